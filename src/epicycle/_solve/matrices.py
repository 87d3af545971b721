"""F and V as dense matrices of numbers, for a model that is small enough."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import AnyArray, Floats, Ints
from .._formulas.batch import Batch
from .._formulas.graph import Node
from .._formulas.program import TimeProgram
from .._model.linearisation import linearisation
from .._model.structure import Structure, prepared_once
from .._model.transmission import Part, parts, parts_of
from .._networks import successors_of
from .disease_free import on_orbit


@dataclass(frozen=True)
class Means:
    F: Floats  # [point, to, from]
    V: Floats

    def patterns(self, infected: Sequence[str]) -> Iterator[tuple[Ints, list[Part]]]:
        """The points grouped by which links are open, with the parts into which those split the model."""
        count = len(infected)
        is_open = np.stack([self.V < 0, self.F > 0], axis=1).reshape(len(self.F), -1)
        alike = (is_open == is_open[0]).all()
        kinds, kind = (
            (is_open[:1], np.zeros(len(is_open)))
            if alike
            else np.unique(is_open, axis=0, return_inverse=True)
        )
        for k, pattern in enumerate(kinds):
            moves, infections = pattern.reshape(2, count, count)
            links = [(infected[j], infected[i], 0) for i, j in np.argwhere(moves).tolist()]
            # Those with the same sources share a relay, which spares a link for each pair.
            for alike in successors_of((row.tobytes(), i) for i, row in enumerate(infections)).values():
                relay = f"#relay {alike[0]}"
                sources = np.flatnonzero(infections[alike[0]]).tolist()
                links += [(infected[j], relay, 0) for j in sources]
                links += [(relay, infected[i], 1) for i in alike if sources]
            yield np.flatnonzero(kind == k), parts_of(infected, links)

    def within(self, points: Ints, members: Sequence[int]) -> "Means":
        block = np.ix_(points, np.array(members), np.array(members))
        return Means(self.F[block], self.V[block])

    def per_step(self) -> Floats:
        """The spectral radius of the next-generation matrix, F V^-1."""
        rows = np.flatnonzero(self.F.any(axis=(0, 2)))
        entering = np.broadcast_to(np.eye(self.V.shape[1])[:, rows], (*self.V.shape[:2], rows.size))
        generation = self.F[:, rows] @ np.linalg.solve(self.V, entering)
        if rows.size == 2:
            (a, b), (c, d) = generation.transpose(1, 2, 0)
            return np.asarray((a + d) / 2 + np.sqrt(np.abs((a - d) ** 2 / 4 + b * c)))
        radii = generation[:, 0, 0] if rows.size == 1 else np.linalg.eigvals(generation)
        return np.asarray(np.abs(radii).reshape(len(generation), -1).max(axis=1, initial=0))

    def r0(self, structure: Structure) -> Floats:
        """For a whole cycle of infection, in whichever part of the model has the most for each step."""
        points, (per_step, found) = np.arange(len(self.F)), np.zeros((2, len(self.F)))
        for part in parts(structure):
            if part.cycle_length:
                radius = self.within(points, [structure.infected.index(x) for x in part.members]).per_step()
                found = np.where(radius > per_step, radius**part.cycle_length, found)
                per_step = np.maximum(per_step, radius)
        return np.asarray(found)


def entries(structure: Structure) -> list[Node]:
    """The formulas in F, and then those in V."""
    return [*linearisation(structure).F.values(), *linearisation(structure).V.values()]


@prepared_once
def _cells(structure: Structure) -> tuple[Ints, ...]:
    linear, place = linearisation(structure), {name: k for k, name in enumerate(structure.infected)}
    cells = [(k, place[i], place[j]) for k, matrix in enumerate((linear.F, linear.V)) for i, j in matrix]
    return tuple(np.array(cells, np.int64).reshape(-1, 3).T)


def dense(structure: Structure, values: AnyArray) -> Means:
    """From the values of the `entries`, as [entry, point]."""
    count = len(structure.infected)
    matrices = np.zeros((2, count, count, values.shape[1]), values.dtype)
    matrices[_cells(structure)] = values
    return Means(*matrices.transpose(0, 3, 1, 2))


@prepared_once
def entries_on_orbit(structure: Structure) -> TimeProgram:
    return TimeProgram(on_orbit(structure, entries(structure)))


def matrices_at(structure: Structure, batch: Batch, times: Floats) -> Means:
    """For a batch with orbit curves: at each time of one point, or at one time of each point."""
    values = entries_on_orbit(structure).at(batch, times)
    return dense(structure, values.reshape(len(values), math.prod(values.shape[1:])))
