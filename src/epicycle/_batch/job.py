"""The work of a sweep, cut into chunks that any thread or machine answers alike."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Floats, Ints
from .._errors import EpicycleError, InputError
from .._formulas.batch import Batch
from .._model.read.forcings import NOT_NORMALIZED, curve_of
from .._model.setup import Setup
from .._model.structure import curve_parameter
from .cost import chunk_size
from .quantities import Answers, Quantities


@dataclass(frozen=True)
class Chunk:
    size: int
    columns: Mapping[str, Floats]  # by parameter
    forcings: Mapping[str, Floats] = field(default_factory=dict)  # by forcing, [row, bin]
    faults: Mapping[int, str] = field(default_factory=dict)  # the rows that could not be read


@dataclass(frozen=True)
class Job:
    model: Setup  # from `with_columns`
    quantities: Quantities
    is_long: bool = False

    def answer(self, chunk: Chunk) -> Answers:
        if not chunk.faults and not chunk.forcings and self.model.structure.baked.isdisjoint(chunk.columns):
            return self._at(self.model, self.model.batch(chunk.columns, chunk.size))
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
                answers.put(rows[batch.rows], self._at(model, batch))
        return answers

    def _at(self, model: Setup, batch: Batch) -> Answers:
        if self.quantities.runs:
            from .averages import averaged_over_runs

            return averaged_over_runs(model, batch, self.quantities)
        return self.quantities.at(model.structure, replace(batch, of_many=self.is_long))

    def _groups(self, chunk: Chunk) -> Iterator[tuple[dict[str, float], Ints]]:
        """The readable rows, grouped by the values that set the period."""
        rows = np.setdiff1d(np.arange(chunk.size), list(chunk.faults))
        names = [name for name in chunk.columns if name in self.model.structure.baked]
        if not names:
            yield {}, rows
            return
        table = np.column_stack([chunk.columns[name][rows] for name in names])
        distinct, group = np.unique(table, axis=0, return_inverse=True)
        for k, values in enumerate(distinct.tolist()):
            yield dict(zip(names, values, strict=True)), rows[group.ravel() == k]

    def chunk_size(self, columns: Iterable[str], rows: int) -> int:
        if self.quantities.runs:
            return 1 + 1000 // self.quantities.runs.runs
        return chunk_size(self.model.structure, self.quantities, columns, rows)


def _batch_of(model: Setup, chunk: Chunk, rows: Ints, failures: dict[int, EpicycleError]) -> Batch:
    """The rows as a batch, without those whose forcing is refused; these join the `failures`."""
    for name, values in chunk.forcings.items():
        if model.forcings[name].get("normalize"):
            for row in rows[~(values[rows].mean(axis=1) > 0)].tolist():
                failures.setdefault(row, InputError(f"--forcing {name}: {NOT_NORMALIZED}"))
    batch = model.batch({name: values[rows] for name, values in chunk.columns.items()}, rows.size)
    batch = batch.take(~np.isin(rows, list(failures)))
    for name, values in chunk.forcings.items():
        stack = curve_of(model.forcings[name], values[rows[batch.rows]], model.period)
        batch = batch.with_stack(curve_parameter(name), stack)
    return batch
