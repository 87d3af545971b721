"""Meshes of one period whose edges hold every time at which the solution is not smooth.

Edges are fractions of the period, rounded to ticks so that their sums and differences are exact. A cohort
that enters at one instant is then an element a few ticks long, which fixed delays carry along unharmed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._arrays import Flags, Floats, Ints
from ..._engine.passages import BRIEF
from ..._engine.volterra import INSTANT, TO_LEGENDRE
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._formulas.curves import tabulate
from ..._formulas.program import TimeProgram

Carry = Callable[[Floats], Floats]  # where a delay takes some times
SPLITS = (1, 2, 3, 5, 8, 13, 21, 34, 55)  # of each element, by level
_TICK = 2.0**-48
_GENERATIONS = 8  # each passage through an integral makes a break one order smoother
_MOST_ECHOES = 160


def in_ticks(fractions: Floats) -> Floats:
    return np.round(fractions / _TICK) * _TICK


def echoes(
    breaks: Floats, carries: Sequence[Carry], generations: int = _GENERATIONS, most: int = _MOST_ECHOES
) -> Floats:
    """The breaks, and where the delays carry them in a few generations, all as fractions of the period."""
    found = np.unique(in_ticks(breaks % 1) % 1)
    for generation in range(generations):
        grown = _distinct(np.concatenate([found, *(in_ticks(carry(found) % 1) % 1 for carry in carries)]))
        if grown.size == found.size or grown.size > most * (1 if generation else 8):
            break
        found = np.union1d(found, grown)
    return found


def _distinct(edges: Floats) -> Floats:
    edges = np.sort(edges)
    return edges[np.diff(edges, prepend=-1) > INSTANT / 16]


@dataclass(frozen=True, eq=False)
class Mesh:
    edges: Floats  # from 0 to 1
    origin: float
    period: float

    @classmethod
    def through(
        cls, breaks: Sequence[Floats], elements: int, level: int, origin: float, period: float
    ) -> "Mesh":
        """With the breaks as edges, at least so many elements, and each split further by level."""
        fixed = _distinct(np.concatenate([[0.0], *breaks]))
        fixed = np.append(fixed[fixed < 1 - INSTANT / 16], 1.0)
        lengths = np.diff(fixed)
        splits = np.where(lengths < BRIEF, 1, SPLITS[level])
        counts = np.maximum(np.ceil(lengths * elements - 1e-9), 1).astype(int) * splits
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        edges = np.repeat(fixed[:-1], counts) + within * np.repeat(lengths / counts, counts)
        return cls(np.append(in_ticks(edges), 1.0), origin, period)

    @property
    def size(self) -> int:
        return self.edges.size - 1

    @property
    def brief(self) -> Flags:
        """The elements that last an instant."""
        return np.diff(self.edges) < BRIEF

    def start_of(self, elements: Ints) -> Floats:
        """In periods since the origin, for elements counted on through the periods."""
        return np.asarray(elements // self.size + self.edges[elements % self.size])

    def element_at(self, fractions: Floats) -> Ints:
        cycles = np.floor(fractions)
        within = np.searchsorted(self.edges[:-1], fractions - cycles, side="right") - 1
        return np.asarray(cycles.astype(np.int64) * self.size + within)

    def locate(self, times: Floats) -> tuple[Ints, Floats]:
        """The element of each time, and the place in it from 0 to 1; at an edge, the later element."""
        fractions = (times - self.origin) / self.period
        elements = self.element_at(fractions + INSTANT / 4)
        return elements, (fractions - self.start_of(elements)) / np.diff(self.edges)[elements % self.size]


def lagrange(places: Floats) -> Floats:
    """The polynomials through an element's nodes, at places from 0 to 1, as [..., node]."""
    return np.asarray(legendre.legvander(2 * places - 1, len(TO_LEGENDRE) - 1) @ TO_LEGENDRE)


_MOST_BENDS = 120


class Seasons(NamedTuple):
    """Where in the period the rates need an edge."""

    breaks: Floats  # jumps and kinks, which delays carry on
    bends: Floats  # where a rate is smooth, but turns too sharply for even elements

    @classmethod
    def of(cls, rates: TimeProgram, point: Batch, breaks: Floats, period: float) -> "Seasons":
        def sample(times: Floats) -> Floats:
            return np.nan_to_num(rates.at(point, times)[:, 0], posinf=0, neginf=0)

        edges = np.union1d(np.linspace(0, period, 17), breaks % period)
        try:
            bends = np.setdiff1d(tabulate(sample, edges, "a rate", 1e-9)[0].edges, edges)
        except AccuracyError:
            bends = np.empty(0)  # the even refinement will tell
        return cls(breaks, bends if bends.size <= _MOST_BENDS else np.empty(0))

    def repeated(self, period: float, count: int) -> "Seasons":
        return Seasons(*((times % period + period * np.arange(count)[:, None]).ravel() for times in self))

    def backwards(self) -> "Seasons":
        return Seasons(-self.breaks, -self.bends)
