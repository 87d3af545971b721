import re
from collections.abc import Callable
from typing import Annotated, Any

import typer

import epicycle

from ..options import CasesOption, CountOption, IntroduceOption, introductions, joined
from ..question import question

# A comma parts two times, unless it is inside brackets or between a day and its year ("March 15, 2005").
_TIME = re.compile(r"\s*[A-Za-z]{3,} \d\d?, \d{4}(?=\s*(?:,|$))|(?:\([^()]*\)|[^,])+")


@question
def command(
    model: Any,
    introduce: IntroduceOption = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="T,T,...", help="Times or dates of arrival. By default, a whole period."),
    ] = None,
    within: Annotated[
        str | None,
        typer.Option(
            metavar="SPAN",
            help='The chance of lasting this long, such as "8 weeks"; or the time for --cases.',
        ),
    ] = None,
    cases: CasesOption = None,
    count: CountOption = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="T", help="Count the model's imported cases from then.")
    ] = None,
    to: Annotated[
        str | None, typer.Option(metavar="T", help="And until then; by default for a period.")
    ] = None,
) -> epicycle.Result:
    """The season, and the chance of an outbreak, by date of arrival or from imported cases."""
    either: Callable[..., epicycle.Result] = epicycle.risk  # it refuses options that do not go together
    return either(
        model,
        introduce=introductions(introduce),
        at=None if at is None else [time.strip() for text in at for time in _TIME.findall(text)],
        within=within,
        cases=cases,
        count=joined(count),
        from_=first,
        to=to,
    )
