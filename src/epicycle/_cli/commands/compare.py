from pathlib import Path
from typing import Annotated, Any

import typer

import epicycle

from ..options import CasesOption, CountOption, IntroduceOption, ThreadsOption, introductions, joined
from ..question import question


@question
def command(
    model: Any,
    get: Annotated[
        list[str] | None, typer.Option(metavar="KEY,...", help="What to compare. By default, all outcomes.")
    ] = None,
    draws: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The draws of a fit, which give intervals.")
    ] = None,
    introduce: IntroduceOption = None,
    cases: CasesOption = None,
    count: CountOption = None,
    threads: ThreadsOption = None,
) -> epicycle.Result:
    """The model's scenarios side by side, and what each averts."""
    return epicycle.compare(
        model,
        get=joined(get),
        draws=draws,
        introduce=introductions(introduce),
        cases=cases,
        count=joined(count),
        threads=threads,
    )
