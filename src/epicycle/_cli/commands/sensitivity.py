from typing import Annotated, Any

import typer

import epicycle

from ..options import ranges
from ..progress import progress_bar
from ..question import question


@question
def command(
    model: Any,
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
) -> epicycle.Result:
    """Which parameters, and which weeks of the year, R0 depends on most."""
    with progress_bar("Varying the parameters") as move:
        return epicycle.sensitivity(
            model, weekly=weekly, vary=ranges(vary, "--vary"), samples=samples, seed=seed, progress=move
        )
