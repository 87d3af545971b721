from typing import Annotated

import typer

import epicycle

from ..options import JsonOption, ModelArgument, PlotOption, SetOption, loaded
from ..output import check_destinations, show


def command(
    model: ModelArgument,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="auto, floquet, discretize, fourier, series or continued-fraction."
        ),
    ] = "auto",
    terms: Annotated[
        int | None,
        typer.Option(metavar="N", help="Cut the method at N grid points, harmonics, orders or levels."),
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Show every method side by side.")] = False,
    tolerance: Annotated[float, typer.Option(help="The relative error allowed.")] = 1e-8,
    settings: SetOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """The true R0 under seasons, and the growth rate."""
    base = loaded(model, settings)
    check_destinations(base.files, plot=plot)
    result = epicycle.r0(base, method=method, terms=terms, tolerance=tolerance, compare=compare)
    show(result, as_json, plot=plot)
