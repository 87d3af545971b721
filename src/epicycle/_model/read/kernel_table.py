"""The [kernel] table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._errors import InputError, suggestion
from ..._formulas.graph import STATES, number
from ..structure import KernelEntry, flow_key
from .callables import over_arrays
from .flows import ends
from .forcings import number_list
from .scope import Scope, at, checked_flag, checked_keys


def read_kernel(table: Mapping[str, Any], scope: Scope, infected: Sequence[str]) -> tuple[KernelEntry, ...]:
    entries: dict[str, KernelEntry] = {}
    for key, value in table.items():
        with at(f'[kernel] "{key}"'):
            entry = _read_entry(
                key, value if isinstance(value, Mapping) else {"rate": value}, scope, infected
            )
            if entries.setdefault(entry.key, entry) is not entry:
                raise InputError("this entry is given twice. Keep one, or add the two rates together.")
    return tuple(entries.values())


def _read_entry(key: str, table: Mapping[str, Any], scope: Scope, infected: Sequence[str]) -> KernelEntry:
    source, target = ends(key, "kernel")
    if source is None or target is None:
        raise InputError('name both ends, as in "cases -> cases".')
    for name in (source, target):
        if name not in infected:
            raise InputError(f"{name} is not listed in `infected`. {suggestion(name, infected)}")
    checked_keys(table, ("rate", "ages", "table", "normalize", "jumps"), "kernel")
    if not table.keys() & {"rate", "table"}:
        raise InputError("`rate` is missing.")
    place, rate = f'[kernel] "{key}"', table.get("rate", 1)
    entry = KernelEntry(
        key=flow_key(source, target),
        source=source,
        target=target,
        rate=number(1) if callable(rate) else scope.read(rate, place),
        ages=(number(0), number(math.inf)),
        function=over_arrays(rate, place, "t, age") if callable(rate) else None,
        jumps=tuple(number_list(table["jumps"], "jumps")) if "jumps" in table else (),
    )
    if entry.rate.uses & STATES:
        raise InputError("a kernel is a function of t and age, and cannot hold a compartment.")
    if "table" in table:
        edges, values = _read_bins(table)
        return replace(entry, ages=(number(edges[0]), number(edges[-1])), table=(edges, values))
    if "normalize" in table:
        raise InputError("`normalize` goes with `table`.")
    ages = table.get("ages", [0, math.inf])
    if not isinstance(ages, list | tuple) or len(ages) != 2:
        raise InputError("`ages` must be [from, to], where `to` may be inf.")
    endless = ages[1] in (math.inf, "inf")
    oldest = number(math.inf) if endless else scope.read_constant(ages[1], f"{place} ages")
    return replace(entry, ages=(scope.read_constant(ages[0], f"{place} ages"), oldest))


def _read_bins(table: Mapping[str, Any]) -> tuple[Floats, Floats]:
    values = number_list(table["table"], "table")
    edges = number_list(table.get("ages", [0, values.size]), "ages")
    if edges.size == 2:
        edges = np.linspace(edges[0], edges[1], values.size + 1)
    if edges.size != values.size + 1 or edges[0] < 0 or np.any(np.diff(edges) <= 0):
        raise InputError(f"`ages` must be [from, to], or the {values.size + 1} rising edges of the bins.")
    if np.any(values < 0):
        raise InputError(f"value {np.argmax(values < 0) + 1} of `table` is negative.")
    if checked_flag(table, "normalize"):
        if not values.any():
            raise InputError("a table of zeros cannot be normalized.")
        values = values / (values @ np.diff(edges))
    return edges, values
