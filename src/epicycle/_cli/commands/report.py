from pathlib import Path
from typing import Annotated

import typer

import epicycle

from ..options import JsonOption, ModelArgument, SetOption, introductions, loaded
from ..output import show


def command(
    model: ModelArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The HTML file. By default, NAME-report.html.")
    ] = None,
    fit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What `fit --json` printed. Its estimates are used.")
    ] = None,
    introduce: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=COUNT", help="The cases that arrive, for the risk. By default, one."),
    ] = None,
    reduce: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter on which control acts.")
    ] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """The main answers, and one HTML file with the evidence."""
    cases = introductions(introduce) or None
    show(epicycle.report(loaded(model, settings), out=out, fit=fit, introduce=cases, reduce=reduce), as_json)
