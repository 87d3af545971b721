"""F and V averaged over the period: the common shortcut, and a map of which links are ever open."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints
from .._formulas.batch import Batch
from .._formulas.factors import constant_and_rest
from .._formulas.graph import ONE, Node, state
from .._formulas.program import Program
from .._model.linearisation import linearisation
from .._model.structure import Structure, prepared_once
from .._model.timing import Schedule, Timing
from .._model.transmission import Part, parts_of
from .._networks import strong_parts
from .disease_free import carried, on_orbit, orbit_start
from .ode import System


@prepared_once
def timing(structure: Structure) -> Timing:
    """The breaks of the linearised model."""
    return Timing(structure, linearisation(structure).formulas)


def running_forwards(structure: Structure, formulas: Sequence[Node]) -> list[Node]:
    """Formulas of the linearised model, for a system that takes the `carried` states along."""
    return list(formulas) if carried(structure) else on_orbit(structure, formulas)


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
            found = np.argwhere(pattern.reshape(2, count, count)).tolist()
            links = [(infected[j], infected[i], new) for new, i, j in found]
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


@prepared_once
def _integrals(structure: Structure) -> tuple[Program, System | None, Ints, tuple[Ints, ...]]:
    linear = linearisation(structure)
    split = constant_and_rest(running_forwards(structure, [*linear.F.values(), *linear.V.values()]))
    seasonal = {rest: k for k, rest in enumerate(dict.fromkeys([ONE, *(rest for _, rest in split)]))}
    slopes = {state(f"#integral {k}"): rest for rest, k in seasonal.items() if k}
    place = {name: k for k, name in enumerate(structure.infected)}
    cells = [
        (which, place[i], place[j]) for which, matrix in enumerate((linear.F, linear.V)) for i, j in matrix
    ]
    return (
        Program([constant for constant, _ in split]),
        System(structure, slopes | carried(structure)) if slopes else None,
        np.array([seasonal[rest] for _, rest in split], np.int64),
        tuple(np.array(cells, np.int64).reshape(-1, 3).T),
    )


def means(structure: Structure, batch: Batch, schedule: Schedule, tolerance: float) -> Means:
    constants, system, factor, cells = _integrals(structure)
    factors = np.ones((1, batch.size))
    if system:
        orbit = orbit_start(structure, batch)
        start = np.hstack([np.zeros((batch.size, len(system.states) - orbit.shape[1])), orbit])
        integrals = system.solve(batch, schedule, start, [0, structure.period], tolerance)[:, 0]
        factors = np.vstack([factors, np.nan_to_num(integrals.T) / structure.period])
    count = len(structure.infected)
    matrices = np.zeros((2, count, count, batch.size))
    matrices[cells] = constants.values(batch) * factors[factor]
    return Means(*matrices.transpose(0, 3, 1, 2))


def check_exits(structure: Structure, batch: Batch, members: tuple[str, ...], V: Floats) -> None:
    """Refuse the points at which the mean V [point, to, from] of a part lets some infected stay for ever."""
    links = [(j, i) for i, j in np.argwhere(V[0] < 0).tolist()]
    for group in strong_parts(range(len(members)), links):
        block = V[:, list(group)][:, :, list(group)]
        stays = np.diagonal(block, axis1=1, axis2=2)
        stuck = (stays <= 0).any(axis=1)
        if len(group) > 1:
            moves = np.eye(len(group)) - block / np.where(stays > 0, stays, 1)[:, None]
            stuck |= np.abs(np.linalg.eigvals(moves)).max(axis=1) > 1 - 1e-13
        if stuck.any():
            batch.take(stuck).refuse(
                structure.refusal(
                    f"those in {', '.join(members[k] for k in group[:6])} never leave the infected "
                    "compartments, so R0 is infinite. Give them a way out with a rate above 0, or, if they "
                    "infect no one, take them out of `infected`."
                )
            )
