"""Which compartments a picture shows, and against what."""

from collections.abc import Iterable
from dataclasses import dataclass

from .._errors import InputError, suggestion
from .._formulas.expression import parted
from .._model.groups import bare_names
from .._model.read.scope import at, checked_name
from .._model.structure import Structure

_MOST_PANELS = 6
PanelNames = str | Iterable[str] | None


@dataclass(frozen=True)
class View:
    show: tuple[str, ...]  # a panel for each
    against: str | None  # in place of the time
    parts: dict[str, list[str]]  # the compartments that each of those names adds up


def view_of(structure: Structure, show: PanelNames, against: str | None) -> View | None:
    if not show:
        if against:
            raise InputError("--against needs something to draw against it. Add --show NAME.")
        return None
    with at(f"{structure.label}: --show"):
        names = tuple(dict.fromkeys(map(checked_name, parted(show) if isinstance(show, str) else show)))
        if len(names) > _MOST_PANELS:
            raise InputError(f"a picture has room for {_MOST_PANELS} panels.")
        parts = {name: _parts(structure, name) for name in names}
    if against:
        with at(f"{structure.label}: --against"):
            against = checked_name(against)
            parts[against] = _parts(structure, against)
    return View(names, against, parts)


def _parts(structure: Structure, name: str) -> list[str]:
    found = list(structure.groups.elements(name))
    if not structure.place.keys() >= set(found):
        known = bare_names(structure.compartments)
        raise InputError(f"{name} is not a compartment. {suggestion(name, known)}")
    return found
