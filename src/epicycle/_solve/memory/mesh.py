"""A mesh of one period for each of some points, and what is read off it.

Edges are fractions of the period, rounded to ticks so that their sums and differences are exact. A cohort
that enters at one instant is then an element a few ticks long, which fixed delays carry along unharmed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._engine import dense_output
from ..._engine.elements import BRIEF, INSTANT, NODES, Edges
from .padded import by_owner, distinct

_TICK = 2.0**-48


def in_ticks(fractions: Floats) -> Floats:
    return np.asarray(np.rint(fractions / _TICK) * _TICK)


@dataclass(frozen=True, eq=False)
class Mesh:
    points: Ints  # [job] its place in the batch
    edges: Floats  # [job, edge] from 0 to 1; a row is filled up with ones
    sizes: Ints  # [job] its number of elements
    origins: Floats  # [job]
    period: float
    level: int

    def take(self, jobs: Ints) -> Self:
        points, sizes, origins = self.points[jobs], self.sizes[jobs], self.origins[jobs]
        return replace(self, points=points, edges=self.edges[jobs], sizes=sizes, origins=origins)

    @property
    def jobs(self) -> Ints:
        return np.arange(self.points.size)

    @property
    def for_kernels(self) -> Edges:
        return Edges(self.edges, self.sizes)

    @cached_property
    def lengths(self) -> Floats:
        """[job, element] in periods; 0 beyond a job's last."""
        return np.diff(self.edges)

    @property
    def brief(self) -> Flags:
        """The elements that last an instant."""
        return self.lengths < BRIEF

    def reversed(self) -> Self:
        """The same elements for the time -t."""
        mirrored = np.maximum(self.sizes[:, None] - np.arange(self.edges.shape[1]), 0)
        edges = 1 - np.take_along_axis(self.edges, mirrored, axis=1)
        return replace(self, edges=edges, origins=-self.origins - self.period)

    def start_of(self, jobs: Ints, elements: Ints) -> Floats:
        """In periods since the origin, for elements counted on through the periods."""
        cycles, within = np.divmod(elements, self.sizes[jobs])
        return np.asarray(cycles + self.edges[jobs, within])

    @cached_property
    def _ordered(self) -> Floats:
        """Complex numbers sort by job and then by time, so that one search serves all."""
        return np.asarray(self.jobs[:, None] + 1j * self.edges).ravel()

    def element_at(self, jobs: Ints, fractions: Floats) -> Ints:
        """The inverse of `start_of`."""
        cycles = np.floor(fractions)
        found = np.searchsorted(self._ordered, jobs + 1j * (fractions - cycles), side="right") - 1
        within = np.minimum(found - jobs * self.edges.shape[1], self.sizes[jobs] - 1)
        return np.asarray(cycles.astype(np.int64) * self.sizes[jobs] + within)

    def locate(self, jobs: Ints, times: Floats) -> Ints:
        """The element of each time; at an edge, the later one."""
        return self.element_at(jobs, (times - self.origins[jobs]) / self.period + INSTANT / 4)

    def read(
        self,
        observed: Floats,
        slabs: Ints,
        jobs: Ints,
        times: Floats,
        levels: Sequence[int],
        flows: Sequence[int],
    ) -> Floats:
        """As `dense_output.read`, for times in the model's unit."""
        since = np.ascontiguousarray((times - self.origins[jobs, None]) / self.period)
        table = np.zeros((*since.shape, len(levels) + len(flows)))
        rows = np.array(levels, np.int64), np.array(flows, np.int64)
        dense_output.read(self.for_kernels, observed, slabs, jobs, since, *rows, table, np.empty(NODES.size))
        table[:, :, len(levels) :] *= self.period
        return table


def spans_between(breaks: Floats, elements: Floats, finer: float) -> tuple[Floats, Ints]:
    """Edges [point, edge] at the breaks, and into how many elements each span between them is cut."""
    fixed = distinct(np.pad(breaks, [(0, 0), (1, 0)]), INSTANT / 16)
    fixed = np.pad(np.where(fixed < 1 - INSTANT / 16, fixed, 1.0), [(0, 0), (0, 1)], constant_values=1.0)
    lengths = np.diff(fixed)
    counts = np.ceil(np.maximum(np.ceil(lengths * elements[:, None] - 1e-9), 1) * finer)
    return fixed, np.where(lengths < BRIEF, lengths > 0, counts).astype(np.int64)


def cut_evenly(fixed: Floats, counts: Ints) -> Floats:
    """The edges of a `Mesh`, from what `spans_between` gives."""
    each, owners = counts.ravel(), np.repeat(np.arange(len(counts)), counts.sum(axis=1))
    within = np.arange(owners.size) - np.repeat(np.cumsum(each) - each, each)
    steps = np.diff(fixed).ravel() / np.maximum(each, 1)
    starts = np.repeat(fixed[:, :-1].ravel(), each) + within * np.repeat(steps, each)
    return np.hstack([by_owner(owners, in_ticks(starts), len(counts), 1.0), np.ones((len(counts), 1))])
