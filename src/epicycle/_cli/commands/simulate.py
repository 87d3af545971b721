from functools import partial
from typing import Annotated, Any

import typer

import epicycle

from ..options import AgainstOption, ShowOption, StepOption, joined, varied
from ..question import question


@partial(question, has_tidy=True)
def command(
    model: Any,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="The last time or date. By default, three periods on.")
    ] = None,
    every: Annotated[
        str | None, typer.Option(metavar="SPAN", help='The time between rows, such as 7 or "1 week".')
    ] = None,
    show: ShowOption = None,
    against: AgainstOption = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="NAME=LO:HI:N", help="A curve for each of a few values.")
    ] = None,
    runs: Annotated[int | None, typer.Option(help="Do this many stochastic runs instead.")] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same runs.")] = None,
    threads: Annotated[int | None, typer.Option(help="How many threads share the runs.")] = None,
    step: StepOption = None,
) -> epicycle.Result:
    """The epidemic curve: each compartment over time, and each flow's total."""
    return epicycle.simulate(
        model,
        until=until,
        every=every,
        show=joined(show),
        against=against,
        vary=varied(vary),
        runs=runs,
        seed=seed,
        threads=threads,
        step=step,
    )
