"""The [flows] table."""

import re
from collections.abc import Collection, Mapping
from typing import Any, Self

from ..._errors import InputError, suggestion
from ..._formulas.expression import as_typed
from ..._formulas.graph import STATES, TIME_OF_YEAR, ZERO
from ..structure import Delay, Flow, flow_key
from .scope import TOP_LEVEL_KEYS, Scope, at, checked_flag, checked_keys, checked_name, misplaced

LAWS = ("fixed", "gamma", "lognormal", "weibull")
_KINDS = ("rate", "after", "development")


class ReadKey(str):
    """A key whose ends are known already, as are those made for the labels of a group."""

    ends: tuple[str | None, str | None]

    @classmethod
    def of(cls, source: str | None, target: str | None) -> Self:
        key = cls(flow_key(source, target))
        key.ends = source or None, target or None
        return key


def ends(key: object, table: str = "flows") -> tuple[str | None, str | None]:
    """The source and the target in a key such as "S -> I"."""
    if isinstance(key, ReadKey):
        return key.ends
    if key in TOP_LEVEL_KEYS:
        raise misplaced(str(key), table)
    parts = [part.strip() for part in re.split("-+>", as_typed(str(key)))]
    if len(parts) != 2 or not any(parts):
        raise InputError('a key here has one arrow, as in "S -> I", "-> S" or "I ->".')
    source, target = (checked_name(part) if part else None for part in parts)
    return source, target


def compartments_of(table: Mapping[str, Any], kind: str = "flows") -> list[str]:
    names: dict[str, None] = {}
    for key in table:
        with at(f'[{kind}] "{key}"'):
            names |= dict.fromkeys(name for name in ends(key, kind) if name)
    return list(names)


def is_new_infection(source: str | None, target: str | None, infected: Collection[str]) -> bool:
    return target in infected and source not in infected


def stated_infections(table: Mapping[str, Any]) -> set[str]:
    """The bare names of the targets of the flows that have new_infection = true."""
    stated = [
        key for key, entry in table.items() if isinstance(entry, Mapping) and entry.get("new_infection")
    ]
    return {as_typed(key).rpartition(">")[2].partition("[")[0].strip() for key in stated}


def read_new_infection(
    entry: Mapping[str, Any], source: str | None, target: str | None, infected: Collection[str]
) -> bool:
    new = checked_flag(entry, "new_infection", is_new_infection(source, target, infected))
    if new and target not in infected:
        raise InputError("a new infection must flow into a compartment that is listed in `infected`.")
    return new


def read_flows(table: Mapping[str, Any], scope: Scope, infected: Collection[str]) -> tuple[Flow, ...]:
    flows: dict[str, Flow] = {}
    timed: dict[str | None, str] = {}
    for key, entry in table.items():
        with at(f'[flows] "{key}"'):
            flow = _read_flow(key, entry, scope, infected)
            if flow.key in flows:
                raise InputError("this flow is given twice. Keep one, or add the two rates together.")
            if flow.delay and timed.setdefault(flow.source, flow.key) != flow.key:
                raise InputError(
                    f'{flow.source} already has an exit with a delay, "{timed[flow.source]}". '
                    "Split it into two compartments, one for each."
                )
            flows[flow.key] = flow
    return tuple(flows.values())


def _read_flow(key: str, entry: object, scope: Scope, infected: Collection[str]) -> Flow:
    source, target = ends(key)
    if source == target:
        raise InputError(f'a flow cannot end where it starts. For births, write "-> {target}".')
    if not isinstance(entry, Mapping) or "function" in entry:
        entry = {"rate": entry}
    entry = checked_keys(entry, (*_KINDS, "sd", "law", "new_infection"), "flows")
    new = read_new_infection(entry, source, target, infected)
    kinds = [kind for kind in _KINDS if kind in entry]
    if len(kinds) != 1 or ("after" not in entry and entry.keys() & {"sd", "law"}):
        raise InputError(
            "give either `rate`, or `after` (with `sd` and `law` if the time has a spread), or `development`."
        )
    place = f'[flows] "{key}"'
    if "rate" in entry:
        return Flow(flow_key(source, target), source, target, scope.read(entry["rate"], place), new)
    if source is None:
        raise InputError(f"`{kinds[0]}` counts the time spent in a compartment, and this flow leaves none.")
    if target in infected and source not in infected:
        raise InputError(
            f"people would leave {source} infected with no one to infect them. List {source} in `infected`."
        )
    return Flow(flow_key(source, target), source, target, ZERO, new, _read_delay(entry, scope, place))


def _read_delay(entry: Mapping[str, Any], scope: Scope, place: str) -> Delay:
    kind = "after" if "after" in entry else "development"
    course = scope.read(entry[kind], f"{place} {kind}")
    if course.uses & STATES:
        raise InputError(f"`{kind}` may depend on t, but not on compartments.")
    if kind == "development":
        return Delay.changing(kind, course)
    law = str(entry.get("law", "gamma" if "sd" in entry else "fixed")).lower()
    if law not in LAWS:
        raise InputError(f"unknown law {law!r}. {suggestion(law, LAWS)}")
    if (law == "fixed") == ("sd" in entry):
        raise InputError("a fixed delay has no `sd`." if law == "fixed" else f"a {law} delay needs `sd`.")
    if not course.uses & TIME_OF_YEAR:
        return Delay(law, course, scope.read_constant(entry.get("sd", 0), f"{place} sd"))
    if law != "fixed":
        raise InputError(
            "a delay with an `sd` must be constant. Drop `sd`, or give the spread a compartment of its own."
        )
    return Delay.changing("dated", course)
