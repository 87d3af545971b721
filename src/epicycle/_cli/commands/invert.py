from typing import Annotated, Any

import typer

import epicycle

from ..options import CasesOption, CountOption, IntroduceOption, assignments, introductions, joined, ranges
from ..question import question


@question
def command(
    model: Any,
    search: Annotated[
        list[str], typer.Option("--for", metavar="NAME=LO:HI", help="The parameter to find, and its range.")
    ],
    final_size: Annotated[
        str | None, typer.Option(metavar="SHARE", help="The share infected by the end, such as 0.4 or 40%.")
    ] = None,
    early_growth: Annotated[
        float | None,
        typer.Option(metavar="RATE", help="The growth rate at the start, per unit of the model's time."),
    ] = None,
    outcome: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="An outcome or another key, and its value.")
    ] = None,
    introduce: IntroduceOption = None,
    cases: CasesOption = None,
    count: CountOption = None,
) -> epicycle.Result:
    """The values of a parameter, and of R0, that give a final size, an early growth or an outcome."""
    return epicycle.invert(
        model,
        ranges(search, "--for"),
        final_size=final_size,
        early_growth=early_growth,
        outcome=assignments(outcome, "--outcome", "KEY=VALUE"),
        introduce=introductions(introduce),
        cases=cases,
        count=joined(count),
    )
