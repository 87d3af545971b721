from pathlib import Path
from typing import Annotated, Any

import typer

import epicycle

from ..options import (
    CasesOption,
    CountOption,
    IntroduceOption,
    RunsOption,
    StepOption,
    ThreadsOption,
    introductions,
    joined,
)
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
    runs: RunsOption = None,
    step: StepOption = None,
    seed: Annotated[int, typer.Option(help="The seed of --runs.")] = 0,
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
        runs=runs,
        step=step,
        seed=seed,
        threads=threads,
    )
