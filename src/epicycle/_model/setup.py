"""A model as the analyses see it: its structure, the values of its numbers, and where it came from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Floats
from .._calendar.amounts import split_span
from .._calendar.clock import ISO_DATE
from .._errors import InputError, suggestion
from .._formulas.batch import Batch
from .._formulas.expression import as_typed
from .._formulas.graph import TIME_OF_YEAR, ZERO, number, with_numbers
from .groups import bare_names, element_name, split_name
from .importation import importation, without_imports
from .naming import bare_key, in_words
from .read.build import build
from .read.forcings import file_of
from .read.noise import NOISE_LEFT_OUT
from .read.scope import Scope, at, checked_name, plain_number
from .stretches import as_periodic
from .structure import Structure


@dataclass(frozen=True, eq=False, repr=False)
class Setup:
    structure: Structure
    source: Mapping[str, Any]  # as in a model file, with its files read in, so that it builds the same
    numbers: Mapping[str, float]
    notes: list[str]
    files: tuple[Path, ...]  # those that it was read from
    text: str | None  # the file as it was written, while the model is still that file

    @classmethod
    def read(cls, source: Mapping[str, Any], label: str, folder: Path, text: str | None = None) -> Setup:
        structure, inline, notes = build(source, label, folder)
        entries = [x for table in source.values() if isinstance(table, Mapping) for x in table.values()]
        files = [file_of(entry, folder) for entry in entries if isinstance(entry, Mapping)]
        return cls(
            structure, inline, structure.numbers, notes, tuple(x for x in files if isinstance(x, Path)), text
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Setup.read, (self.source, self.structure.label, Path(), self.text)

    @property
    def name(self) -> str:
        return self.structure.name

    @property
    def period(self) -> float:
        return self.structure.period

    @property
    def written(self) -> dict[str, Any]:
        """The [parameters] table."""
        return {checked_name(key): value for key, value in self.source.get("parameters", {}).items()}

    @property
    def parameters(self) -> dict[str, Any]:
        """Each parameter's number, or else its definition."""
        return self.written | dict(self.numbers)

    @property
    def forcings(self) -> dict[str, dict[str, Any]]:
        """The [forcing] tables."""
        return {checked_name(key): table for key, table in self.source.get("forcing", {}).items()}

    def with_values(self, /, **values: Any) -> Setup:
        """A copy with some parameters, or `start`, set to numbers, expressions, dates or functions."""
        structure = self.structure
        if "start" in values and "start" not in structure.definitions:
            return self.edited(start=values.pop("start")).with_values(**values)
        values = {self.parameter_name(name): value for name, value in values.items()}
        plain = structure.numbers.keys() - structure.baked
        simple = all(name in plain and isinstance(value, Real) for name, value in values.items())
        if not simple or len(self._without_exceptions(values)) < len(self.written):
            edited = self.edited(parameters=self._without_exceptions(values) | values)
            lost = [x for x in values if self._is_seasonal(x) and not edited._is_seasonal(x)]
            notes = [
                f"{name} no longer changes with the seasons: a constant replaces its formula."
                for name in lost
            ]
            return replace(edited, notes=[*edited.notes, *notes])
        numbers = {}
        for name, value in values.items():
            with at(f"{structure.label}: {name}"):
                numbers[name] = plain_number(value)
        source = {**self.source, "parameters": self.written | numbers}
        return replace(
            self, numbers={**self.numbers, **numbers}, source=source, text=None if values else self.text
        )

    def _without_exceptions(self, names: Iterable[str]) -> dict[str, Any]:
        """A value for all the labels of a table also replaces those that single labels were given."""
        groups = self.structure.groups
        whole = {
            base: name
            for name in names
            if (base := split_name(name)[0]) in groups.shapes and groups.is_whole(name)
        }
        return {key: x for key, x in self.written.items() if whole.get(split_name(key)[0], key) == key}

    def _is_seasonal(self, name: str) -> bool:
        return bool(self.structure.meaning(name).uses & TIME_OF_YEAR)

    @property
    def notes_under_chance(self) -> list[str]:
        return [note for note in self.notes if note != NOISE_LEFT_OUT]

    def without_imports(self) -> Setup:
        """Itself, or with a note the model without its imported cases."""
        if not (flows := list(importation(self.structure))):
            return self
        places = list(dict.fromkeys(f'"{bare_key(flow)}"' for flow in flows))
        note = (
            f"What {in_words(places)} would bring with no one infected counts as imported cases. R0 leaves "
            "them out."
        )
        zeros = {name: value for name, value in self.numbers.items() if not value}
        acts = any(x is not ZERO for x in with_numbers(list(importation(self.structure).values()), zeros))
        notes = [*self.notes, note] if acts else self.notes
        return replace(self, structure=without_imports(self.structure), notes=notes)

    def with_invader(self, names: str | Iterable[str] | None) -> Setup:
        return (
            self if names is None else self.edited(invader=names if isinstance(names, str) else list(names))
        )

    def as_periodic(self) -> Setup:
        """The model that has the threshold: itself, or the whole years of its records as one period."""
        return replace(self, structure=as_periodic(self.structure)) if self.structure.records else self

    def edited(self, **replaced: Any) -> Setup:
        """The model built again with some top-level keys or tables replaced."""
        # An origin may have come from a date that is now replaced, and the other times still count from it.
        origin = {"origin": self.structure.clock.origin} if self.structure.clock.origin else {}
        edited = Setup.read({**origin, **self.source, **replaced}, self.structure.label, Path())
        return replace(edited, files=self.files, notes=list(dict.fromkeys([*self.notes, *edited.notes])))

    def parameter_name(self, name: str, also: Iterable[str] = ()) -> str:
        """The name as the model spells it, if it is a parameter's or among some others."""
        typed, known, groups = as_typed(str(name)).strip(), [*self.parameters, *also], self.structure.groups
        base, labels = split_name(typed)
        if keys := [key for key in known if base in groups.shapes and split_name(key)[0] == base]:
            with at(self.structure.label):
                if labels and not groups.is_whole(typed):
                    return element_name(base, labels)
            return next((key for key in keys if groups.is_whole(key)), groups.general(base))
        if typed not in known:
            kind = (
                "a compartment, not a parameter"
                if base in bare_names(self.structure.compartments)
                else "not a parameter"
            )
            raise self.structure.refusal(f"{name!r} is {kind}. {suggestion(typed, known)}".strip())
        return typed

    def batch(self, columns: Mapping[str, Floats] | None = None, size: int = 1) -> Batch:
        """The model's own point, or `size` points with columns for some of its plain numbers."""
        values: dict[str, float | Floats] = {**self.numbers, **self.structure.constants, **(columns or {})}
        curves = {name: [forcing.curve] for name, forcing in self.structure.forcings.items()}
        batch = Batch(size, values, np.empty(0), np.arange(size))
        return batch.with_curves(curves) if curves else batch

    def time(self, value: float | str | date | timedelta, option: str) -> float:
        """A time or a span as a user gives it: a number, a date, "8 weeks", or an expression."""
        clock = self.structure.clock
        if isinstance(value, timedelta):
            value = f"{value / timedelta(days=1)!r} days"
        if isinstance(value, str) and (span := split_span(value)):
            value = f"({span[0]}) * {span[1]}"
        elif isinstance(value, str) and clock.origin:
            (start,) = with_numbers([self.structure.start], self.numbers)
            value = clock.read_date(value, clock.date_at(start.value)) or value
        return self._constant(value, option, 'a time. Give a number, a date, or a span like "8 weeks"')

    def number(self, value: object, option: str) -> float:
        """A number or an expression, where no time is meant."""
        if ISO_DATE.search(text := as_typed(str(value))) or self.structure.clock.read_date(text):
            raise InputError(f"{option}: {value} is a date, and a number is needed.")
        return self._constant(value, option, "a number")

    def _constant(self, value: object, option: str, kind: str) -> float:
        scope = Scope(self.structure.clock, ())
        scope.meanings |= {name: number(x) for name, x in {**self.numbers, "period": self.period}.items()}
        if (found := scope.read(value, option)).op != "number":
            raise InputError(f"{option}: {value!r} is not {kind}.")
        return found.value
