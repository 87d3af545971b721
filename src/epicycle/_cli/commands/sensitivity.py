from typing import Annotated

import typer

import epicycle

from ..options import JsonOption, ModelArgument, OutOption, PlotOption, SetOption, loaded, ranges
from ..output import check_destinations, progress_bar, show


def command(
    model: ModelArgument,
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
    settings: SetOption = None,
    out: OutOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Which parameters, and which weeks of the year, R0 depends on most."""
    base = loaded(model, settings)
    check_destinations(base.files, out, plot)
    with progress_bar("Varying the parameters") as move:
        result = epicycle.sensitivity(
            base, weekly=weekly, vary=ranges(vary, "--vary"), samples=samples, seed=seed, progress=move
        )
    show(result, as_json, out=out, plot=plot)
