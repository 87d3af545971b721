"""The kinds of argument that several analyses take, and their checks."""

import os
from collections.abc import Callable, Iterable
from datetime import date
from numbers import Integral
from typing import Any

import numpy as np

from .._calendar.amounts import percentage
from .._errors import InputError
from .._formulas.expression import parted
from .groups import bare_names
from .read.scope import at, checked_name
from .setup import Setup
from .structure import Structure
from .transmission import entered

Time = float | str | date  # or any other value that may be written as an expression or a date
Progress = Callable[[int, int], object]  # told how much is done, and the total

_MOST_THREADS = 1024


def whole_number(value: object, option: str, least: int, most: int | None = None) -> int:
    whole = int(value) if isinstance(value, Integral) and not isinstance(value, bool) else None
    if whole is None or whole < least or (most is not None and whole > most):
        allowed = f", {least} or more" if most is None else f" from {least} to {most:,}"
        raise InputError(f"{option} is a whole number{allowed}, not {value!r}.")
    return whole


def share_of(model: Setup, value: float | str, option: str) -> float:
    """A share written as 0.3 or as "30%"."""
    amount = percentage(str(value))
    return model.number(value, option) if amount is None else model.number(amount, option) / 100


def range_of(model: Setup, ends: Any, option: str, *, rising: bool = True) -> tuple[float, float]:
    """The two ends of a parameter's range. They may be dates, since a parameter may be a time."""
    if np.array(ends, object).shape != (2,):
        raise InputError(f"{option}: give the lowest and the highest value, not {ends!r}.")
    low, high = (model.time(end, option) for end in ends)
    if rising and not low < high:
        raise InputError(
            f"{option}={low:g}:{high:g}: the first end must be below the second: lower number first."
        )
    if max(abs(low), abs(high)) > 1e300:
        raise InputError(f"{option}: the range is too wide.")
    return low, high


def checked_seed(seed: object) -> int:
    return whole_number(seed, "--seed", 0)


def checked_threads(threads: int | None) -> int:
    return usable_cores() if threads is None else whole_number(threads, "--threads", 1, _MOST_THREADS)


def usable_cores() -> int:
    """A cluster or a container may allow the process fewer cores than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checked_entered(structure: Structure, names: str | Iterable[str], option: str) -> list[str]:
    """The compartments among those named that new infections enter."""
    targets, found = set(entered(structure)), list[str]()
    for given in parted(names) if isinstance(names, str) else names:
        with at(f"{structure.label}: {option}"):
            if not (named := [x for x in structure.groups.elements(checked_name(given)) if x in targets]):
                choices = bare_names(entered(structure))
                raise InputError(
                    f"no new infection enters {given}. They enter: {', '.join(list(choices)[:20])}."
                )
        found += named
    if not found:
        raise InputError(f"{option} names no compartment.")
    return list(dict.fromkeys(found))
