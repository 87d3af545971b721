from typing import Annotated, Any

import typer

import epicycle

from ..options import CasesOption, CountOption, IntroduceOption, introductions, joined, ranges
from ..progress import progress_bar
from ..question import question


@question
def command(
    model: Any,
    of: Annotated[str, typer.Option(metavar="KEY", help="An outcome or another key, in place of R0.")] = "r0",
    weekly: Annotated[
        str | None, typer.Option(metavar="NAME", help="Go through the weeks for this, not for transmission.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LO:HI", help="A range, for PRCC and Sobol indices. May be repeated."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="More samples give narrower intervals.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The seed of the samples.")] = 0,
    introduce: IntroduceOption = None,
    cases: CasesOption = None,
    count: CountOption = None,
) -> epicycle.Result:
    """Which parameters, and which weeks of the year, R0 or an outcome depends on most."""
    with progress_bar("Varying the parameters") as move:
        return epicycle.sensitivity(
            model,
            weekly=weekly,
            vary=ranges(vary, "--vary"),
            samples=samples,
            seed=seed,
            progress=move,
            of=of,
            introduce=introductions(introduce),
            cases=cases,
            count=joined(count),
        )
