"""A batch of parameter points, and what went wrong at each. A single answer is a batch of one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Flags, Floats, Ints
from .._errors import EpicycleError
from .curves import Curve


@dataclass(frozen=True)
class Batch:
    size: int
    values: Mapping[str, float | Floats]  # by parameter: one number for all points, or one for each
    curves: Floats  # the tables of all curves; the parameter of a curve is the place of its table
    rows: Ints  # each point's place in the batch that this one was taken from first
    failures: dict[int, EpicycleError] = field(default_factory=dict)  # by row, shared with those batches

    def take(self, chosen: ArrayLike) -> Self:
        """The points picked by an index array or a mask."""
        chosen = np.asarray(chosen)
        if chosen.dtype == bool and chosen.all():
            return self
        rows = self.rows[chosen]
        values = {k: v[chosen] if isinstance(v, np.ndarray) else v for k, v in self.values.items()}
        return replace(self, size=rows.size, values=values, rows=rows)

    def point(self, index: SupportsIndex) -> Self:
        return self.take(np.array([index]))

    def with_values(self, values: Mapping[str, float | Floats]) -> Self:
        return replace(self, values={**self.values, **values})

    def with_curves(self, name: str, curves: Sequence[Curve]) -> Self:
        """The batch with one curve, or one for each point, behind the parameter `name`."""
        tables = [self.curves, *(curve.table for curve in curves)]
        places = np.cumsum([table.size for table in tables[:-1]], dtype=np.float64)
        values = {**self.values, name: float(places[0]) if len(curves) == 1 else places}
        return replace(self, values=values, curves=np.concatenate(tables))

    def fail(self, failed: ArrayLike, error: Callable[[int], EpicycleError]) -> None:
        """Record `error(index)` for each failed point that has none yet."""
        for index in np.flatnonzero(failed).tolist():
            if (row := int(self.rows[index])) not in self.failures:
                self.failures[row] = error(index)

    def refuse(self, error: EpicycleError) -> None:
        """Record the error for every point."""
        self.fail(np.ones(self.size, bool), lambda _: error)

    @property
    def sound(self) -> Flags:
        """Which points have not failed."""
        return ~np.isin(self.rows, list(self.failures)) if self.failures else np.ones(self.size, bool)

    def raise_failure(self) -> None:
        for error in self.failures.values():
            raise error
