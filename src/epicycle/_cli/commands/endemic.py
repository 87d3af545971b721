from typing import Annotated, Any

import typer

import epicycle

from ..options import assignments
from ..question import question


@question
def command(
    model: Any,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LO:HI:N", help="Follow the attractors along a parameter."),
    ] = None,
    starts: Annotated[
        int | None, typer.Option(metavar="N", help="How many scattered starts look for other attractors.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Decides those starts.")] = 0,
) -> epicycle.Result:
    """Where the infection settles when susceptibles are renewed: its cycles, or chaos."""
    ranges = {name: text.split(":") for name, text in assignments(vary, "--vary", "NAME=LO:HI:N").items()}
    return epicycle.endemic(model, vary=ranges, starts=starts, seed=seed)
