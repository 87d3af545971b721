"""The options that `fit` and `forecast` share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .._errors import InputError
from .._model.observed import split_assignment


def by_series(given: list[str] | None, option: str) -> dict[str, str] | None:
    """Arguments that are SERIES=VALUE, or a VALUE for all the others."""
    found: dict[str, str] = {}
    for text in given or ():
        name, value = split_assignment(text)
        if name and found.get(name, value) != value:
            raise InputError(f"{option} gives {name} twice, as {found[name]} and as {value}.")
        found[name or ""] = value
    return found or None


def repeatable(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{meaning} May be repeated.")


FreeOption = Annotated[list[str] | None, repeatable("NAME=LO:HI", "A parameter to estimate, or start.")]
SkipOption = Annotated[bool, typer.Option("--skip-negative", help="Treat negative counts as missing.")]
HubOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the forecast in the hubverse's layout.")
]
TargetOption = Annotated[list[str] | None, repeatable("NAME|SERIES=NAME", "The target in that file.")]
LocationOption = Annotated[list[str] | None, repeatable("NAME|SERIES=NAME", "The location in that file.")]
ReferenceOption = Annotated[
    str | None, typer.Option(metavar="DATE", help="From which that file counts its horizons.")
]
