from typing import Annotated, Any

import typer

import epicycle

from ..options import CasesOption, CountOption, IntroduceOption, introductions, joined, ranges
from ..question import question


@question
def command(
    model: Any,
    reduce: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="The parameter or forcing to act on. Repeat it for one common factor."
        ),
    ] = None,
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
    minimize: Annotated[
        str | None,
        typer.Option(metavar="KEY", help="What the campaign or the schedule makes least: r0 by default."),
    ] = None,
    schedule: Annotated[
        list[str] | None, typer.Option(metavar="NAME=LO:HI", help="Find its best value in each of --steps.")
    ] = None,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="The steps of a schedule: 52 by default.")
    ] = None,
    budget: Annotated[
        str | None,
        typer.Option(metavar="X", help="The most that the scheduled parameter may add up to over time."),
    ] = None,
    introduce: IntroduceOption = None,
    cases: CasesOption = None,
    count: CountOption = None,
) -> epicycle.Result:
    """The cut that brings R0 to 1, the best start of a campaign, or the best plan."""
    return epicycle.control(
        model,
        reduce=reduce,
        by=by,
        length=length,
        season=season,
        minimize=minimize,
        schedule=ranges(schedule, "--schedule"),
        steps=steps,
        budget=budget,
        introduce=introductions(introduce),
        cases=cases,
        count=joined(count),
    )
