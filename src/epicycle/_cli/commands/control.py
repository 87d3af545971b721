from typing import Annotated

import typer

import epicycle

from ..options import JsonOption, ModelArgument, OutOption, PlotOption, SetOption, loaded
from ..output import check_destinations, show


def command(
    model: ModelArgument,
    reduce: Annotated[
        list[str],
        typer.Option(
            metavar="NAME", help="The parameter or forcing to act on. Repeat it for one common factor."
        ),
    ],
    by: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="The share that a campaign removes, such as 0.8 or 80%."),
    ] = None,
    length: Annotated[
        str | None, typer.Option(metavar="SPAN", help='How long it lasts in each cycle, such as "60 days".')
    ] = None,
    settings: SetOption = None,
    out: OutOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """The factor on a parameter that brings R0 to 1, and the best start of a campaign."""
    base = loaded(model, settings)
    check_destinations(base.files, out, plot)
    result = epicycle.control(base, reduce=reduce, by=by, length=length)
    show(result, as_json, out=out, plot=plot)
