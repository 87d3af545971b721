"""What every result can do: become JSON, text, a picture, or a notebook's output."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from .._plain import plain, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._calendar.clock import Clock


class Result:
    """A frozen dataclass whose fields are the JSON keys, apart from those that start with an underscore."""

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        fields: dict[str, Any] = plain(self)
        return fields

    def plot(self, ax: "Axes | None" = None, *, title: bool = True) -> "Axes":
        """Draw the result, on new axes unless some are given."""
        axes: Axes = display().plot(self, ax, title)
        return axes

    def __str__(self) -> str:
        return printable(display().text(self))

    def _repr_html_(self) -> str:
        return str(display().html(self))


@dataclasses.dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval. The three are equal where it was fixed."""

    value: float
    low: float
    high: float


def display() -> ModuleType:
    """The one call upwards between layers: a result asks to be shown, and only when it is."""
    return import_module("epicycle._present.display")


def rows_of(columns: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def dates_of(clock: "Clock", times: Sequence[float]) -> list[str | None] | None:
    """A column of ISO dates; None where the model has no origin."""
    if clock.date_at(0) is None:
        return None
    return [day.isoformat() if day else None for day in map(clock.date_at, times)]


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
