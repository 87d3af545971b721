from functools import partial
from typing import Annotated, Any

import typer

import epicycle

from ..options import InvaderOption, joined
from ..question import question


@partial(question, has_table=False)
def command(
    model: Any,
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
    among: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Would protecting these compartments alone be enough?"),
    ] = None,
    invader: InvaderOption = None,
    tolerance: Annotated[float, typer.Option(help="The relative error allowed.")] = 1e-8,
) -> epicycle.Result:
    """The true R0 under seasons, and the growth rate."""
    return epicycle.r0(
        model,
        method=method,
        terms=terms,
        tolerance=tolerance,
        compare=compare,
        among=joined(among),
        invader=joined(invader),
    )
