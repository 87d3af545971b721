"""The arguments and options that commands share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._errors import InputError

if TYPE_CHECKING:
    from .._model.setup import Setup

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file, or the name of an example.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Give a parameter another value. May be repeated."),
]
# For a command without a model, which says what to do instead.
RefusedSetOption = Annotated[list[str] | None, typer.Option("--set", hidden=True)]
StepOption = Annotated[
    str | None, typer.Option(metavar="SPAN", help='Let chance act in steps of this length, as in "1 day".')
]
RunsOption = Annotated[
    int | None, typer.Option(metavar="N", help="Give each outcome as its mean over N stochastic runs.")
]
ThreadsOption = Annotated[
    int | None, typer.Option("--threads", help="How many cores to use; all by default.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Write the table: .csv or .parquet.")
]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw it: .png, .svg or .pdf.")
]
TitleOption = Annotated[bool, typer.Option("--title/--no-title", help="Whether the picture has its title.")]
ShowOption = Annotated[
    list[str] | None, typer.Option(metavar="NAME,...", help="Draw these compartments, each in a panel.")
]
AgainstOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Draw them against this compartment, in place of the time.")
]


def _before_sign(text: str) -> tuple[str, str, str]:
    """As `partition`, but a label such as >=65 may hold the sign too."""
    end = text.find("]", 0, text.rfind("=")) + 1 if "[" in text.partition("=")[0] else 0
    name, sign, value = text[end:].partition("=")
    return text[:end] + name, sign, value


def assignments(given: list[str] | None, option: str, form: str = "NAME=VALUE") -> dict[str, str]:
    """The NAME=... arguments of a repeated option."""
    found: dict[str, str] = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in _before_sign(text))
        if not (name and equals and value):
            raise InputError(f"{option} {text}: write it as {form}.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{option} gives {name} twice, as {found[name]} and as {value}.")
    return found


def loaded(model: str, settings: list[str] | None) -> "Setup":
    from .._model.model import setup_of

    return setup_of(model).with_values(**assignments(settings, "--set"))


def ranges(given: list[str] | None, option: str) -> dict[str, tuple[str, str]]:
    """NAME=LO:HI arguments. The ends stay text, since only the model knows the time of a date."""
    found = {}
    for name, text in assignments(given, option, "NAME=LO:HI").items():
        low, _, high = text.partition(":")
        if not (low and high) or ":" in high:
            raise InputError(f"{option} {name}={text}: write it as NAME=LO:HI.")
        found[name] = low, high
    return found


def varied(given: list[str] | None) -> dict[str, list[str]]:
    """The NAME=LO:HI:N arguments of --vary."""
    return {name: text.split(":") for name, text in assignments(given, "--vary", "NAME=LO:HI:N").items()}


def introductions(given: list[str] | None) -> dict[str, str]:
    """The NAME=COUNT arguments of --introduce, repeated or parted by commas."""
    cases = [
        case for text in given or () for case in re.split(r",(?![^\[]*\])(?=(?:[^,]|,(?=[^\[]*\]))*=)", text)
    ]
    return assignments(cases, "--introduce", "NAME=COUNT")


IntroduceOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=COUNT", help="The cases that arrive, by compartment. May be repeated."),
]
CasesOption = Annotated[
    int | None, typer.Option(metavar="N", help="Take the risk to be the chance of at least N more cases.")
]
CountOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME,...", help="Count new infections into these, not those of the introduced kind."
    ),
]


InvaderOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME,...", help="The infected compartments of a strain that meets the others."),
]


def joined(names: list[str] | None) -> str | None:
    return ",".join(names) if names else None


TidyOption = Annotated[bool, typer.Option("--tidy", help="Write --out with a column for each group.")]
