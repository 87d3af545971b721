"""A batch of parameter points, and what went wrong at each. A single answer is a batch of one."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, SupportsIndex, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Flags, Floats, Ints
from .._errors import EpicycleError
from .curves import Curve

Found = TypeVar("Found")


@dataclass(frozen=True)
class Batch:
    size: int
    values: Mapping[str, float | Floats]  # by parameter: one number for all points, or one for each
    curves: Floats  # the tables of all curves; the parameter of a curve is the place of its table
    rows: Ints  # each point's place in the batch that this one was taken from first
    failures: dict[int, EpicycleError] = field(default_factory=dict)  # by row, shared with those batches
    of_many: bool = False  # part of a sweep so long that it pays to compile a solver for the model
    kept: dict[Hashable, Any] = field(default_factory=dict, init=False)  # by `remembered`; no copy has them

    def remembered(self, key: Hashable, work: Callable[[], Found]) -> Found:
        """For what several questions about these very points would each work out."""
        if key not in self.kept:
            self.kept[key] = work()
        return cast(Found, self.kept[key])

    def alone(self) -> Self:
        """The same points, with failures of their own."""
        twin = replace(self, failures={})
        object.__setattr__(twin, "kept", self.kept)
        return twin

    def take(self, chosen: ArrayLike) -> Self:
        """The points picked by an index array or a mask."""
        chosen = np.asarray(chosen)
        if chosen.dtype == bool and chosen.all():
            return self
        rows = self.rows[chosen]
        values = {k: v[chosen] if isinstance(v, np.ndarray) else v for k, v in self.values.items()}
        return replace(self, size=rows.size, values=values, rows=rows)

    def in_parts(self, size: int, solve: Callable[[Ints, Self], None]) -> None:
        """`solve` the sound points, so many at a time. It may raise, and the points to blame are marked."""
        sound = np.flatnonzero(self.sound)
        waiting = np.split(sound, range(size, sound.size, size))[::-1] if sound.size else []
        while waiting:
            points = waiting.pop()
            part = (self if points.size == self.size else self.take(points)).alone()
            try:
                solve(points, part)
            except EpicycleError as error:
                if points.size > 1:
                    waiting += np.array_split(points, min(points.size, 8))[::-1]
                    continue
                part.refuse(error)
            self.failures.update(part.failures)

    def point(self, index: SupportsIndex) -> Self:
        return self.take(np.array([index]))

    def with_values(self, values: Mapping[str, float | Floats]) -> Self:
        return replace(self, values={**self.values, **values})

    def with_curves(self, curves: Mapping[str, Sequence[Curve]]) -> Self:
        """The batch with one curve, or one for each point, behind each of some parameters."""
        tables = [self.curves, *(curve.table for some in curves.values() for curve in some)]
        starts = iter(np.cumsum([table.size for table in tables[:-1]], dtype=np.float64).tolist())
        values = {
            x: next(starts) if len(y) == 1 else np.fromiter(starts, float, len(y)) for x, y in curves.items()
        }
        return replace(self, values={**self.values, **values}, curves=np.concatenate(tables))

    def with_stack(self, name: str, stack: Curve) -> Self:
        """The same from a stack that has a curve for each point."""
        places = self.curves.size + stack.table.shape[1] * np.arange(self.size, dtype=np.float64)
        values = {**self.values, name: places[0].item() if self.size == 1 else places}
        return replace(self, values=values, curves=np.append(self.curves, stack.table))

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
