"""Counts of cases in a model without delays: their mean in the next cycle, and their generating function."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..._arrays import Complexes, Floats, Ints
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._solve.averaged import timing
from ..._solve.disease_free import with_orbit_curves
from ..._solve.ode import System
from ..._solve.peaks import Course, sample_times
from ..introduced import NO_CHANCE, Counted, Introduction, any_of
from ..links import leading_to_cases
from ..offspring import GAP
from .counting import all_cases, as_complex, next_cases
from .reach import reaches
from .settled import Settled, SettledComplex

NOISE = 1e-13  # relative, in the generating function
_MOST_NUMBERS = 4e6  # complex ones, solved for at once


def case_course(
    structure: Structure,
    batch: Batch,
    shares: Mapping[Counted, Mapping[str, float]],
    tolerance: float,
    least: float,
) -> Course:
    batch = with_orbit_curves(structure, batch)
    schedule, parts = timing(structure).schedule(batch), []
    times = sample_times(structure, batch, schedule, tolerance)
    for counted, share in shares.items():
        if members := leading_to_cases(structure, tuple(share), counted):
            system, weights = next_cases(structure, members, counted), [share.get(x, 0.0) for x in members]
            solution = Settled(
                system, batch, schedule, np.zeros(len(members)), times, tolerance / 10, tolerance / 10, least
            )
            parts.append((solution, np.array(weights)))
    return Course(
        structure.period,
        times,
        np.maximum(
            sum((x.states @ weights for x, weights in parts), np.zeros((batch.size, times.shape[1]))), 0
        ),
        lambda points, at: np.maximum(sum((x.at(points, at) @ y for x, y in parts), np.zeros(at.size)), 0),
        tolerance,
    )


def generating_functions(
    structure: Structure, batch: Batch, introduce: Introduction, counted: Counted, tolerance: float
) -> Iterator[tuple[Ints, "Generating"]]:
    batch = with_orbit_curves(structure, batch)
    for points, reach in reaches(structure, batch, timing(structure).schedule(batch), introduce):
        if members := reach.leading_to(x for x, target in reach.infections if target in counted):
            counts = np.array([introduce.get(name, 0) for name in members])
            yield (
                points,
                Generating(all_cases(structure, members, counted), batch.take(points), counts, tolerance),
            )


class Generating:
    def __init__(self, system: System, batch: Batch, counts: Ints, tolerance: float) -> None:
        self.system, self.batch, self.counts, self.tolerance = system, batch, counts, tolerance
        self.schedule = timing(system.structure).schedule(batch)
        self._solutions: list[SettledComplex] = []

    def _pieces(self, gaps: Complexes, samples: int) -> Iterator[tuple[Ints, Batch]]:
        """Batches with every point for each of some values of z."""
        pieces = math.ceil(gaps.size * self.batch.size * samples * self.counts.size / _MOST_NUMBERS)
        for some in np.array_split(gaps, min(pieces, gaps.size)):
            points, each = np.tile(np.arange(self.batch.size), some.size), np.repeat(some, self.batch.size)
            values = {GAP[0].name: each.real.copy(), GAP[1].name: each.imag.copy()}
            yield points, self.batch.take(points).with_values(values)

    def _of_all(self, states: Floats) -> Complexes:
        (own,) = np.nonzero(self.counts)
        return any_of(as_complex(states)[..., own], self.counts[own])

    def ever(self, times: Floats, gaps: Complexes, *, keep: bool = False) -> Complexes:
        found, start = [], np.ones(2 * self.counts.size)
        for points, batch in self._pieces(gaps, times.shape[1]):
            stops = times if len(times) == 1 else times[points]
            solution = SettledComplex(
                self.system,
                batch,
                self.schedule.take(points),
                start,
                stops,
                self.tolerance,
                10 * self.tolerance,
                NO_CHANCE,
            )
            found.append(self._of_all(solution.states))
            self._solutions += [solution] if keep else []
        return np.concatenate(found).reshape(gaps.size, self.batch.size, -1)

    def at(self, points: Ints, times: Floats) -> Complexes:
        found = []
        for solution in self._solutions:
            firsts = np.arange(0, solution.batch.size, self.batch.size)
            states = solution.at((firsts[:, None] + points).ravel(), np.tile(times, firsts.size))
            found.append(self._of_all(states).reshape(firsts.size, -1))
        return np.concatenate(found)

    def within(self, span: float, times: Floats, gaps: Complexes) -> Complexes:
        found = []
        for points, batch in self._pieces(gaps, times.size):
            states = self.system.solve(
                batch,
                self.schedule.backwards(),
                np.zeros((points.size * times.size, 2 * self.counts.size)),
                np.tile(-times[:, None] - [span, 0], (points.size, 1)),
                self.tolerance,
                points=np.repeat(np.arange(points.size), times.size),
            )
            found.append(self._of_all(states[:, 0]))
        return np.concatenate(found).reshape(gaps.size, -1)
