"""The kinds of argument that several analyses take, and their checks."""

import os
from collections.abc import Callable
from datetime import date
from numbers import Integral

from .._errors import InputError
from .setup import Setup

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
    if isinstance(value, str) and value.strip().endswith("%"):
        return model.time(value.strip()[:-1], option) / 100
    return model.time(value, option)


def checked_seed(seed: object) -> int:
    return whole_number(seed, "--seed", 0)


def checked_threads(threads: int | None) -> int:
    return usable_cores() if threads is None else whole_number(threads, "--threads", 1, _MOST_THREADS)


def usable_cores() -> int:
    """A cluster or a container may allow the process fewer cores than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
