from typing import Annotated, Any

import typer

import epicycle

from ..options import (
    IntroduceOption,
    introductions,
)
from ..question import question


@question
def command(
    model: Any,
    reduce: Annotated[
        list[str],
        typer.Option(
            metavar="NAME", help="The parameter or forcing to act on. Repeat it for one common factor."
        ),
    ],
    by: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="The share that a campaign removes, such as 0.8 or 80%."),
    ] = None,
    length: Annotated[
        str | None, typer.Option(metavar="SPAN", help='How long it lasts in each cycle, such as "60 days".')
    ] = None,
    season: Annotated[
        bool, typer.Option("--season", help="Close the season for the cases of --introduce instead.")
    ] = False,
    introduce: IntroduceOption = None,
) -> epicycle.Result:
    """The cut that brings R0 to 1 or closes the season, and the best start of a campaign."""
    cases = introductions(introduce)
    return epicycle.control(model, reduce=reduce, by=by, length=length, season=season, introduce=cases)
