from typing import Annotated

import typer

import epicycle

from ..options import JsonOption, ModelArgument, OutOption, PlotOption, SetOption, loaded
from ..output import check_destinations, show


def command(
    model: ModelArgument,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="The last time or date. By default, three periods on.")
    ] = None,
    every: Annotated[
        str | None, typer.Option(metavar="SPAN", help='The time between rows, such as 7 or "1 week".')
    ] = None,
    runs: Annotated[int | None, typer.Option(help="Do this many stochastic runs instead.")] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same runs.")] = None,
    threads: Annotated[int | None, typer.Option(help="How many threads share the runs.")] = None,
    settings: SetOption = None,
    out: OutOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """The epidemic curve: each compartment over time, and each flow's total."""
    base = loaded(model, settings)
    check_destinations(base.files, out, plot)
    result = epicycle.simulate(base, until=until, every=every, runs=runs, seed=seed, threads=threads)
    show(result, as_json, out=out, plot=plot)
