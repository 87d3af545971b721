"""The [noise] table: random factors on parameters."""

from collections.abc import Mapping
from typing import Any

from ..._errors import InputError, suggestion
from ..._formulas.graph import PARAMETERS, Node
from ..groups import split_name
from ..structure import Noise
from .scope import Scope, at, checked_keys, checked_name

NOISE_LEFT_OUT = "This answer leaves out the [noise], which acts only in stochastic runs and in fits."
_FORMS = '{ white = 0.1 }, or for a slow drift { sd = 0.2, memory = "30 * day" }'


def read_noise(table: Mapping[str, Any], scope: Scope, names: list[str]) -> dict[str, Noise]:
    """`names` are those of the parameters and the forcings."""
    known = list(dict.fromkeys(split_name(checked_name(name))[0] for name in names))
    found = {}
    for key, entry in table.items():
        with at(f"[noise] {key}"):
            if split_name(name := checked_name(key))[0] not in known:
                raise InputError(f"{name!r} is not a parameter. {suggestion(name, known)}")
            keys = isinstance(entry, Mapping) and set(checked_keys(entry, ("white", "sd", "memory"), "noise"))
            if keys not in ({"white"}, {"sd", "memory"}):
                raise InputError(f"give the size of the noise, as in {_FORMS}.")
        parts = {part: scope.read_constant(value, f"[noise] {key} {part}") for part, value in entry.items()}
        found[name] = Noise(parts["white"]) if "white" in parts else Noise(parts["sd"], parts["memory"])
        for part, value in parts.items():
            _check_sign(value, f"[noise] {key}: {part}", may_be_zero=part != "memory")
    return found


def _check_sign(value: Node, place: str, may_be_zero: bool) -> None:
    """Of a plain number. One that depends on parameters is checked where it is used."""
    if not value.uses & PARAMETERS and (value.value < 0 or (value.value == 0 and not may_be_zero)):
        raise InputError(
            f"{place} is {value.value:g}, and must not be negative{'' if may_be_zero else ' or 0'}."
        )
