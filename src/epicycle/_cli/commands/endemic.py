from typing import Annotated, Any

import typer

import epicycle

from ..options import AgainstOption, ShowOption, joined, varied
from ..question import question


@question
def command(
    model: Any,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LO:HI:N", help="Follow the attractors along a parameter."),
    ] = None,
    unstable: Annotated[
        bool, typer.Option("--unstable", help="With --vary, add the unstable cycles.")
    ] = False,
    show: ShowOption = None,
    against: AgainstOption = None,
    starts: Annotated[
        int | None, typer.Option(metavar="N", help="How many scattered starts look for other attractors.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Decides those starts.")] = 0,
) -> epicycle.Result:
    """Where the infection settles when susceptibles are renewed: its cycles, or chaos."""
    return epicycle.endemic(
        model,
        vary=varied(vary),
        unstable=unstable,
        show=joined(show),
        against=against,
        starts=starts,
        seed=seed,
    )
