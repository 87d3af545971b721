"""The public `Model`: a structure, and values for its numbers."""

from __future__ import annotations

import copy
import os
import re
from collections.abc import Mapping
from datetime import date, timedelta
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import InputError, suggestion
from .._tables.clock import DAYS_IN
from .batch import Batch
from .build import build
from .expression import PERIOD, as_typed
from .file import EXAMPLES, locate, read_model
from .forcings import file_of
from .graph import number, with_numbers
from .scope import Scope, at, checked_name, plain_number


class Model:
    """An immutable model. Get one from `epicycle.load` or `Model.from_dict`."""

    __slots__ = ("_files", "_notes", "_numbers", "_source", "_structure", "_text")

    def __init__(
        self, _source: Mapping[str, Any], _label: str, _folder: Path, _text: str | None = None
    ) -> None:
        self._structure, self._source, self._notes = build(_source, _label, _folder)
        self._numbers = self._structure.numbers
        files = [file_of(table, _folder) for table in _source.get("forcing", {}).values()]
        self._files = tuple(file for file in files if isinstance(file, Path))  # those it was read from
        self._text = _text  # the file as it was written, while the model is still that file

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> Model:
        """A model from the structure of a model file. Paths in it start at the working folder."""
        return cls(description, "model", Path())

    @property
    def name(self) -> str:
        return self._structure.name

    @property
    def compartments(self) -> tuple[str, ...]:
        return self._structure.compartments

    @property
    def infected(self) -> tuple[str, ...]:
        return self._structure.infected

    @property
    def period(self) -> float:
        return self._structure.period

    @property
    def parameters(self) -> dict[str, Any]:
        """Each parameter's number, or else its definition."""
        written = self._source.get("parameters", {})
        return {checked_name(key): value for key, value in written.items()} | dict(self._numbers)

    def with_values(self, /, **values: Any) -> Model:
        """A copy with some parameters set to numbers, expressions, dates or functions of time.

        `start` can be set too.
        """
        structure = self._structure
        if "start" in values and "start" not in structure.definitions:
            return self._edited(start=values.pop("start")).with_values(**values)
        values = {self._parameter_name(name): value for name, value in values.items()}
        written = {checked_name(key): value for key, value in self._source.get("parameters", {}).items()}
        plain = structure.numbers.keys() - structure.baked
        if not all(name in plain and isinstance(value, Real) for name, value in values.items()):
            return self._edited(parameters=written | values)
        numbers = {}
        for name, value in values.items():
            with at(f"{structure.label}: {name}"):
                numbers[name] = plain_number(value)
        changed = copy.copy(self)
        changed._numbers = {**self._numbers, **numbers}
        changed._source = {**self._source, "parameters": written | numbers}
        changed._text = None if values else self._text
        return changed

    def __repr__(self) -> str:
        return f"<epicycle.Model {self.name!r}: {', '.join(self.compartments[:12])}>"

    def __copy__(self) -> Model:
        twin = object.__new__(Model)
        for slot in self.__slots__:
            setattr(twin, slot, getattr(self, slot))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._source, self._structure.label, Path(), self._text)

    def _edited(self, **replaced: Any) -> Model:
        """The model built again with some top-level keys or tables replaced."""
        # An origin may have come from a date that is now replaced, and the other times still count from it.
        origin = {"origin": self._structure.clock.origin} if self._structure.clock.origin else {}
        edited = Model(origin | self._source | replaced, self._structure.label, Path())
        edited._files = self._files
        edited._notes = list(dict.fromkeys([*self._notes, *edited._notes]))
        return edited

    def _parameter_name(self, name: str) -> str:
        typed, known = as_typed(name).strip(), list(self.parameters)
        if typed not in known:
            kind = "a compartment, not a parameter" if typed in self.compartments else "not a parameter"
            raise self._structure.refusal(f"{name!r} is {kind}. {suggestion(typed, known)}".strip())
        return typed

    def _batch(self, columns: Mapping[str, Floats] | None = None, size: int = 1) -> Batch:
        """The model's own point, or `size` points with columns for some of its plain numbers."""
        values: dict[str, float | Floats] = {**self._numbers, **(columns or {}), PERIOD.name: self.period}
        batch = Batch(size, values, np.empty(0), np.arange(size))
        for name, forcing in self._structure.forcings.items():
            batch = batch.with_curves(name, [forcing.curve])
        return batch

    def _time(self, value: float | str | date | timedelta, option: str) -> float:
        """A time or a span as a user gives it: a number, a date, "8 weeks", or an expression."""
        scope = Scope(self._structure.clock, ())
        scope.meanings |= {name: number(x) for name, x in self._numbers.items()} | {
            "period": number(self.period)
        }
        if isinstance(value, timedelta):
            value = f"{value / timedelta(days=1)!r} * day"
        if isinstance(value, str) and (day := self._next_day(value)):
            value = day
        if isinstance(value, str):
            amount = value.strip().removesuffix("s")
            for unit in DAYS_IN:
                if (count := amount.removesuffix(unit).strip()) != amount and count[-1:].isdigit():
                    value = f"({count}) * {unit}"
        time = scope.read(value, option)
        if time.op != "number":
            raise InputError(
                f'{option}: {value!r} is not a time. Give a number, a date, or a span like "8 weeks".'
            )
        return time.value

    def _next_day(self, text: str) -> date | None:
        """For a day without a year, such as "1 May", the first such day from the start on."""
        clock = self._structure.clock
        if clock.origin is None or re.search(r"\d{4}", text) or not (day := clock.read_date(text)):
            return None
        (start,) = with_numbers([self._structure.start], self._numbers)
        first = clock.date_at(start.value) or clock.origin
        return clock.read_date(f"{text} {first.year + ((day.month, day.day) < (first.month, first.day))}")


def load(model: str | os.PathLike[str]) -> Model:
    """Read a model from a TOML file, or the bundled example of that name."""
    path = locate(model)
    label = path.name if path.parent == EXAMPLES else str(path)
    source, text = read_model(path, label)
    loaded = Model(source, label, path.parent, text)
    loaded._files = (path, *loaded._files)
    return loaded


def as_model(model: Model | str | os.PathLike[str]) -> Model:
    """Every analysis takes a model, or what `load` takes."""
    if isinstance(model, str | os.PathLike):
        return load(model)
    if not isinstance(model, Model):
        raise InputError("the model must come from epicycle.load or Model.from_dict, or be a path.")
    return model


ModelLike = Model | str | os.PathLike[str]
