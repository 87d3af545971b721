"""Within a season: the case reproduction number by date, and the chance of at least so many cases."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._arrays import Floats, Ints
from ..._dynamics.choice import dynamics_of
from ..._dynamics.interface import Counts, Generating
from ..._dynamics.introduced import Counted, Introduction
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._model.naming import shortest_names
from ..._model.structure import Structure
from ..._model.variants import without_closed_flows
from ..._solve.averaged import timing
from ..._solve.ode import SMALLEST
from ..._solve.peaks import Course, quadrature
from .kinds import kinds_of
from .tails import Tail

_NUMBERS_AT_ONCE = 2e7
_NO_CASES = 1e-12  # following a winter's values below this would double the work of a summary


@dataclass(frozen=True)
class Counting:
    """What is introduced and what is counted. Its batches come from `disease_free`, and mark failures."""

    structure: Structure
    introduce: Introduction
    count: tuple[str, ...]  # empty for the same kind as the introduced
    tolerance: float

    @property
    def _solver(self) -> Counts:
        return dynamics_of(self.structure).counts

    def kinds(self, batch: Batch) -> Iterator[tuple[Ints, dict[Counted, list[str]]]]:
        """Sets of points, each with the introduced compartments by what is counted for them."""
        for points, variant in without_closed_flows(self.structure, batch):
            yield points, kinds_of(self.structure, variant, self.introduce, self.count)

    def courses(self, batch: Batch, least: float = SMALLEST) -> Iterator[tuple[Ints, Course]]:
        """The case reproduction number, for sets of points. Its accuracy is relative down to `least`."""
        everyone = sum(self.introduce.values())
        cause = (
            "the infection goes on among those whom --count leaves out"
            if self.count
            else "a case stays infectious"
        )
        endless = (
            f"the case reproduction number has no finite value: {cause} for ever, or for extremely long."
        )
        for points, kinds in self.kinds(batch):
            shares = {kind: {x: self.introduce[x] / everyone for x in names} for kind, names in kinds.items()}
            course = self._solver.case_course(
                self.structure, batch.take(points), shares, self.tolerance, least
            )
            batch.take(points).fail(np.isnan(course.highest), lambda _: self.structure.refusal(endless))
            yield points, course

    def season_summaries(self, batch: Batch, peak: bool, length: bool) -> Floats:
        """The peak of the case reproduction number and the season's length, each if it is asked for."""
        found = np.full((2, batch.size), np.nan)
        for points, course in self.courses(batch, _NO_CASES):
            if peak:
                found[0, points] = course.peaks()[1]
            if length:
                spans = course.spans_above(1)
                found[1, points] = np.bincount(spans.point, spans.end - spans.start, points.size)
        stretch = self.structure.stretch
        found[1] *= stretch.dated.period / self.structure.period if stretch else 1
        return found

    def _generating(self, batch: Batch, tolerance: float) -> Iterator[tuple[Ints, Generating]]:
        for points, kinds in self.kinds(batch):
            if len(kinds) > 1:
                first, second, *_ = (shortest_names(self.structure, kind)[0] for kind in kinds)
                raise self.structure.refusal(
                    "--cases: the introduced are at different steps of the cycle, so say which cases to "
                    f'count, as in --count "{first}" or --count "{second}".'
                )
            some = batch.take(points)
            for chosen, function in self._solver.generating_functions(
                self.structure, some, self.introduce, next(iter(kinds)), tolerance
            ):
                yield points[chosen], function

    def _check_settled(self, batch: Batch, chances: Floats) -> None:
        message = "the chance of so many cases did not settle, since a chain can last for very many periods."
        batch.fail(
            np.isnan(chances).any(axis=1), lambda _: AccuracyError(f"{self.structure.label}: {message}")
        )

    def chances(self, point: Batch, cases: int, times: Floats, within: float | None) -> tuple[Floats, Floats]:
        """Of at least so many cases, for an arrival at each time, and the size under which one is 0."""
        tail = Tail(cases, self.tolerance, self._solver.NOISE)
        phases, place = np.unique(times % self.structure.period, return_inverse=True)
        found: Floats = np.zeros(phases.size)
        noise = found
        for _, function in self._generating(point, tail.step_tolerance) if within != 0 else ():
            solve = (
                partial(function.within, within, phases) if within else partial(function.ever, phases[None])
            )
            found, noise = tail.widened(solve)
        self._check_settled(point, found[None])
        return found[place], noise[place]

    def chances_of_each(self, batch: Batch, cases: int, times: Floats) -> Floats:
        """The same with no limit in time, for many points and times [point or 1, time] in the period."""
        found = np.zeros((batch.size, times.shape[1]))
        for points, tail, function in self._in_parts(batch, cases):
            own = times[points] if len(times) > 1 else times
            found[points] = tail.widened(partial(function.ever, own))[0].reshape(points.size, -1)
        self._check_settled(batch, found)
        return found

    def _in_parts(self, batch: Batch, cases: int) -> Iterator[tuple[Ints, Tail, Generating]]:
        """Sets of points that fit in memory, each with its generating function."""
        tail = Tail(cases, self.tolerance, self._solver.NOISE)
        size = max(1, int(_NUMBERS_AT_ONCE / (tail.used * 1000 * len(self.structure.infected))))
        for some in np.split(np.arange(batch.size), range(size, batch.size, size)):
            for chosen, function in self._generating(batch.take(some), tail.step_tolerance):
                yield some[chosen], Tail(cases, self.tolerance, self._solver.NOISE), function

    def chance_summaries(self, batch: Batch, cases: int) -> Floats:
        """The mean of that chance over the period, and its peak."""
        found = np.zeros((2, batch.size))
        for points, tail, function in self._in_parts(batch, cases):
            found[:, points] = self._summaries(batch.take(points), tail, function)
        return found

    def _summaries(self, batch: Batch, tail: Tail, function: Generating) -> Floats:
        structure = self.structure
        times, weights = quadrature(structure, batch, timing(structure).schedule(batch), self.tolerance)
        chances = tail.widened(partial(function.ever, times, keep=True))[0].reshape(batch.size, -1)
        self._check_settled(batch, chances)
        course = Course(
            structure.period,
            times,
            chances,
            lambda x, at: tail.chances(function.at(x, at))[0],
            self.tolerance,
        )
        return np.array([(chances * weights).sum(axis=1), course.peaks()[1]])
