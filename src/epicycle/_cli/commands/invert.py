from typing import Annotated

import typer

import epicycle

from ..options import JsonOption, ModelArgument, OutOption, PlotOption, SetOption, loaded, ranges
from ..output import check_destinations, show


def command(
    model: ModelArgument,
    search: Annotated[
        list[str], typer.Option("--for", metavar="NAME=LO:HI", help="The parameter to find, and its range.")
    ],
    final_size: Annotated[
        str | None, typer.Option(metavar="SHARE", help="The share infected by the end, such as 0.4 or 40%.")
    ] = None,
    early_growth: Annotated[
        float | None,
        typer.Option(metavar="RATE", help="The growth rate at the start, per unit of the model's time."),
    ] = None,
    settings: SetOption = None,
    out: OutOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """The values of a parameter, and of R0, that give an observed final size or early growth."""
    base = loaded(model, settings)
    check_destinations(base.files, out, plot)
    result = epicycle.invert(base, ranges(search, "--for"), final_size=final_size, early_growth=early_growth)
    show(result, as_json, out=out, plot=plot)
