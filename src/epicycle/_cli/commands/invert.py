from typing import Annotated

import typer

import epicycle

from ..options import JsonOption, ModelArgument, PlotOption, SetOption, loaded, ranges
from ..output import check_destinations, show


def command(
    model: ModelArgument,
    search: Annotated[
        list[str], typer.Option("--for", metavar="NAME=LO:HI", help="The parameter to find, and its range.")
    ],
    final_size: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The share infected by the end, such as 0.4.")
    ] = None,
    early_growth: Annotated[
        float | None,
        typer.Option(metavar="RATE", help="The growth rate at the start, per unit of the model's time."),
    ] = None,
    settings: SetOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """The values of a parameter, and of R0, that give an observed final size or early growth."""
    check_destinations(plot=plot)
    result = epicycle.invert(
        loaded(model, settings), ranges(search, "--for"), final_size=final_size, early_growth=early_growth
    )
    show(result, as_json, plot=plot)
