from typing import Annotated

import typer

import epicycle

from ..options import JsonOption, ModelArgument, PlotOption, SetOption, loaded
from ..output import check_destinations, show


def command(
    model: ModelArgument,
    tolerance: Annotated[float, typer.Option(help="The relative error allowed.")] = 1e-8,
    settings: SetOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """The true R0 under seasons, and the growth rate."""
    check_destinations(plot=plot)
    show(epicycle.r0(loaded(model, settings), tolerance=tolerance), as_json, plot=plot)
