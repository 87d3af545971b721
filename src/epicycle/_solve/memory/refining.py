"""Solve on ever finer meshes until two in a row agree."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._arrays import AnyArray, Floats, Ints
from ..._errors import AccuracyError
from .marching import TooCoarse
from .mesh import Mesh
from .meshing import SPLITS, Meshes


def _solutions(
    meshes: Meshes, solve: Callable[[Mesh], AnyArray], level: int, points: Ints
) -> Iterator[tuple[Mesh, AnyArray | None]]:
    for mesh in meshes.at(level, points):
        try:
            yield mesh, solve(mesh)
        except TooCoarse:
            if meshes.shorten_longest(mesh.points):
                yield from _solutions(meshes, solve, level, mesh.points)
            else:
                yield mesh, None


def refined(
    meshes: Meshes,
    solve: Callable[[Mesh], AnyArray],
    differ: Callable[[AnyArray, AnyArray], Floats],
    tolerance: float,
) -> tuple[AnyArray, Floats]:
    """Each point's answer on the first mesh at which it differs from the one before within the tolerance.

    `solve` gives an answer for each job. Where a mesh is too coarse it gives NaN, or raises TooCoarse.
    A point that is marked as failed is given up, and one that does not converge raises.
    """
    batch, label = meshes.delays.batch, meshes.structure.label
    active, errors = np.arange(batch.size), np.full(batch.size, math.inf)
    answers, known = np.empty(0), np.zeros(batch.size, bool)
    for level in range(len(SPLITS)):
        try:
            for mesh, found in _solutions(meshes, solve, level, active):
                if found is None:
                    known[mesh.points] = False
                    continue
                if not answers.size:
                    answers = np.empty((batch.size, *found.shape[1:]), found.dtype)
                if (twice := known[mesh.points]).any():
                    errors[mesh.points[twice]] = differ(answers[mesh.points[twice]], found[twice])
                answers[mesh.points], known[mesh.points] = found, True
        except AccuracyError as cause:
            raise AccuracyError(f"{label}: {meshes.structure.cause(cause)}") from None
        if not (active := active[~(errors[active] <= tolerance) & batch.sound[active]]).size:
            return answers, errors
    error = errors[active].max()
    reached = (
        f"two meshes still differ by {error:.1g}" if error < math.inf else "the rates are too fast for them"
    )
    raise AccuracyError(f"{label}: the solution with delays did not converge; {reached}.")


def relative_gap(first: Floats, second: Floats) -> Floats:
    """For [job, time, ...]: the largest difference, relative to each value or to 1% of a neighbour."""
    padded = np.abs(np.concatenate([second[:, :1], second, second[:, -1:]], axis=1))
    sizes = np.maximum(np.abs(second), 1e-2 * np.maximum(padded[:, :-2], padded[:, 2:])) + 1e-270
    return np.asarray((np.abs(first - second) / sizes).reshape(len(first), -1).max(axis=1, initial=0))
