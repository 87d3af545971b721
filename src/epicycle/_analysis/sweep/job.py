"""The work of a sweep, cut into chunks that any thread or machine answers alike."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..._arrays import AnyArray, Floats, Ints
from ..._errors import EpicycleError, InputError
from ..._model.batch import Batch
from ..._model.forcings import curve_of
from ..._model.graph import PARAMETERS
from ..._model.linearisation import linearisation
from ..._model.model import Model
from ..._model.program import Program
from ..._model.scope import checked_name
from ..._model.structure import curve_parameter
from ..threshold import sinusoidal
from .quantities import RISK_KEYS, SIZE_KEYS, THRESHOLD_KEYS, Answers, Quantities


@dataclass(frozen=True)
class Chunk:
    size: int
    columns: Mapping[str, Floats]  # by parameter
    forcings: Mapping[str, Floats] = field(default_factory=dict)  # by forcing, [row, bin]
    faults: Mapping[int, str] = field(default_factory=dict)  # the rows that could not be read


@dataclass(frozen=True)
class Job:
    model: Model  # from `with_columns`
    quantities: Quantities

    def answer(self, chunk: Chunk) -> Answers:
        if not chunk.faults and not chunk.forcings and self.model._structure.baked.isdisjoint(chunk.columns):
            return self.quantities.at(self.model._structure, self.model._batch(chunk.columns, chunk.size))
        answers = Answers.blank(len(self.quantities.keys), chunk.size)
        answers.failures.update({row: InputError(fault) for row, fault in chunk.faults.items()})
        for fixed, rows in self._groups(chunk):
            try:
                model = self.model.with_values(**fixed)
            except EpicycleError as error:
                answers.failures.update(dict.fromkeys(rows.tolist(), error))
                continue
            batch = _batch_of(model, chunk, rows, answers.failures)
            if batch.size:
                answers.put(rows[batch.rows], self.quantities.at(model._structure, batch))
        return answers

    def _groups(self, chunk: Chunk) -> Iterator[tuple[dict[str, float], Ints]]:
        """The readable rows, grouped by the values that set the period."""
        rows = np.setdiff1d(np.arange(chunk.size), list(chunk.faults))
        names = [name for name in chunk.columns if name in self.model._structure.baked]
        if not names:
            yield {}, rows
            return
        table = np.column_stack([chunk.columns[name][rows] for name in names])
        distinct, group = np.unique(table, axis=0, return_inverse=True)
        for k, values in enumerate(distinct.tolist()):
            yield dict(zip(names, values, strict=True)), rows[group.ravel() == k]

    def chunk_size(self, columns: Iterable[str], rows: int) -> int:
        """Rows for a fraction of a second. Only the work decides it, so chunks are the same everywhere."""
        structure, asked = self.model._structure, self.quantities
        closed_form = set(asked.keys) <= set(THRESHOLD_KEYS) and sinusoidal.applies(structure)
        if structure.delays or structure.kernel:
            return 1024 if closed_form and structure.baked.isdisjoint(columns) else 2
        size = 16384.0
        if set(asked.keys) - set(SIZE_KEYS):
            states = len(structure.infected) + 4 * len(linearisation(structure).moving)
            size /= max(1, states / 4) ** 2 * (
                1 if closed_form else 8 if linearisation(structure).moving else 2
            )
        if asked.any_of(SIZE_KEYS):
            size = min(size, 16384 / len(structure.compartments))
        if asked.any_of(RISK_KEYS):
            size = min(size, 256)
        if structure.forcings:
            size = min(size, 1024)
        if not structure.baked.isdisjoint(columns):
            size = min(size, 64)
        # A short sweep is still shared among the threads.
        return max(1, int(min(size, max(256, rows / 4))))


def _batch_of(model: Model, chunk: Chunk, rows: Ints, failures: dict[int, EpicycleError]) -> Batch:
    """The rows as a batch, without those whose forcing is refused; these join the `failures`."""
    batch = model._batch({name: values[rows] for name, values in chunk.columns.items()}, rows.size)
    for name, values in chunk.forcings.items():
        table, own = forcing_tables(model)[name], model._structure.forcings[curve_parameter(name)].curve
        curves = []
        for row in rows.tolist():
            try:
                curves.append(curve_of(table, values[row], model.period))
            except InputError as error:
                failures.setdefault(row, InputError(f"--forcing {name}: {error}"))
                curves.append(own)
        batch = batch.with_curves(curve_parameter(name), curves)
    return batch.take(~np.isin(rows, list(failures)))


def forcing_tables(model: Model) -> dict[str, dict[str, object]]:
    return {checked_name(key): table for key, table in model._source.get("forcing", {}).items()}


def constant_value(model: Model, name: str) -> float | None:
    """The value of a parameter, unless it changes with time or with the compartments."""
    definition = model._structure.definitions[name]
    if definition.uses & ~PARAMETERS:
        return None
    return float(Program([definition]).values(model._batch())[0, 0])


def with_columns(model: Model, names: Iterable[str], bins: Mapping[str, int] | None = None) -> Model:
    """The model with these parameters as plain numbers, and these forcings cut into so many bins."""
    derived = {name: constant_value(model, name) for name in names if name not in model._structure.numbers}
    model = model.with_values(**{name: x if x and np.isfinite(x) else 1.0 for name, x in derived.items()})
    if not bins:
        return model
    tables = forcing_tables(model)
    for name, count in bins.items():
        known: AnyArray = np.array(tables[name]["values"])
        tables[name] = {**tables[name], "values": np.full(count, known.mean()).tolist()}
    return model._edited(forcing=tables)
