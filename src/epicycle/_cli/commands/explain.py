from typing import Annotated

import typer

import epicycle

from ..._errors import InputError
from ..._plain import printable
from ..options import JsonOption, ModelArgument, PlotOption, SetOption, TitleOption, loaded
from ..output import check_destinations, show


def command(
    model: ModelArgument,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX to paste into a paper.")] = False,
    settings: SetOption = None,
    plot: PlotOption = None,
    title: TitleOption = True,
    as_json: JsonOption = False,
) -> None:
    """The equations, new infections, disease-free state, F and V, to check or to publish."""
    if latex and plot:
        raise InputError("--latex prints only the formulas. Ask for --plot in a second run.")
    base = loaded(model, settings)
    check_destinations(base.files, plot=plot)
    result = epicycle.explain(base)
    if latex and not as_json:
        print(printable(result.latex))
        if result.refusal:
            typer.echo(f"Note: R0 is refused: {result.refusal}", err=True)
    else:
        show(result, as_json, plot=plot, title=title)
