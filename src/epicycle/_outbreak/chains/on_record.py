"""Chains of infections under records that do not repeat, or under one-off changes.

Each answer is found on a stretch of dates that goes on after the last arrival. The solvers take its end to
be followed by its beginning, so it is lengthened until that no longer matters.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._arrays import Floats
from ..._dynamics.choice import dynamics_of
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._formulas.program import Program
from ..._model.checks import check_for_simulation
from ..._model.linearisation import linearisation
from ..._model.one_off import dates_of_change
from ..._model.stretches import dated_span, folded, stretch_of
from ..._model.structure import Structure
from ..._model.variants import later_value, restarted
from ..._solve.disease_free import disease_free, orbit_start
from ..._solve.orbits import carried
from ..._solve.peaks import Course
from ..._threshold import auto
from .introduction import check_deaths
from .season import Counting

_MOST_PERIODS_AFTER = 130
_AGREEMENT = 1e-7


class OnRecord:
    def __init__(self, counting: Counting, point: Batch) -> None:
        self.counting, self.point, self.dated = counting, point, counting.structure
        self.changes = dates_of_change(self.dated, point)
        span = dated_span(self.dated, self.changes)
        assert span
        self.first, self.last = span

    def _stretch(self, first: float, last: float) -> tuple[Counting, Batch]:
        """With the disease-free point. Its time is counted from `first`."""
        structure = stretch_of(self.dated, first, last, bool(self.changes))
        free = disease_free(structure, self.point.alone())
        check_deaths(structure, free)
        free.raise_failure()
        return replace(self.counting, structure=structure), free

    def _for_ever(
        self, first: float, last: float, answer: Callable[[Counting, Batch], Floats], noise: float = 0
    ) -> tuple[Floats, float]:
        """The answer, and the end of the shortest stretch that gave it."""
        before, periods = None, 1
        if self.changes:  # two stretches that both end before a change would agree, and be wrong
            last += max(np.ceil((self.changes[1] - last) / self.dated.period) - 1, 0) * self.dated.period
        while periods <= _MOST_PERIODS_AFTER:
            counting, free = self._stretch(first, last + periods * self.dated.period)
            found = answer(counting, free)
            free.raise_failure()
            if before is not None and np.allclose(found, before, rtol=_AGREEMENT, atol=noise):
                return found, last + periods // 2 * self.dated.period
            before, periods = found, 2 * periods
        raise AccuracyError(
            f"{self.dated.label}: the answer still depends on what happens {periods // 2} periods after the "
            "last arrival. Limit the time with --within."
        )

    def chances(self, times: Floats, within: float | None, cases: int | None) -> Floats:
        first, last, introduce = float(times.min()), float(times.max()), self.counting.introduce

        def of_cases(counting: Counting, free: Batch, times: Floats = times) -> Floats:
            found = counting.chances(free, cases or 0, times - times.min(), within)[0]
            free.raise_failure()
            return found

        def of_lasting(counting: Counting, free: Batch) -> Floats:
            # Too short a tail of the folded cycle would not make up for a weak record.
            if not auto.thresholds(counting.structure, free).r0[0] > 1:
                return np.full(times.size, np.nan)
            return np.asarray(
                dynamics_of(counting.structure)
                .risks.chains_from(counting.structure, free, introduce, times - first)
                .chances()
            )

        if within == 0:
            return np.full(times.size, float(not cases))
        if within is not None:
            counting, free = self._stretch(first, last + within * (1 + 1e-9))
            chains = dynamics_of(counting.structure).risks.chains_from(
                counting.structure, free, introduce, times - first
            )
            found = of_cases(counting, free) if cases else np.asarray(chains.survival(within))
            free.raise_failure()
            return found
        if cases:
            late = times[times >= last - self.dated.period]  # these feel the end most
            found, end = self._for_ever(late.min(), last, partial(of_cases, times=late), 1e-11)
            return found if late.size == times.size else of_cases(*self._stretch(first, end))
        r0, error = self.final_r0()
        return self._for_ever(first, max(last, self.last), of_lasting)[0] if r0 - error > 1 else 0 * times

    def final_r0(self) -> tuple[float, float]:
        """With its error. The cycle that comes last decides whether any chain can go on for ever."""
        check_for_simulation(self.dated, self.point, (self.first, self.last + self.dated.period))
        final, point = self._after(self.changes[1]) if self.changes else (folded(self.dated), self.point)
        free = disease_free(final, point)
        self.point.raise_failure()
        found = auto.thresholds(final, free)
        self.point.raise_failure()
        return float(found.r0[0]), float(found.r0_error[0])

    def _after(self, time: float) -> tuple[Structure, Batch]:
        """The model from the state that its changes leave, since a campaign's effect may never wear off."""
        counting, free = self._stretch(time, time + self.dated.period)
        put_back = linearisation(self.dated).cases_put_back
        values = dict.fromkeys(self.dated.compartments, 0.0)
        values.update(zip(put_back, Program([*put_back.values()]).values(self.point)[:, 0], strict=True))
        moved = orbit_start(counting.structure, free)[0]
        values.update(zip((x.name for x in carried(counting.structure)), moved, strict=True))
        later = {later_value(name): value for name, value in values.items()}
        return restarted(folded(self.dated), frozenset()), self.point.with_values(later)

    def case_course(self, times: Floats) -> tuple[Course, float]:
        """The case reproduction number from the record's start or the first time, and that start."""
        first, last, found = min(self.first, times.min()), max(self.last, times.max()), []

        def near_the_end(counting: Counting, free: Batch) -> Floats:
            ((_, course),) = counting.courses(free)
            found.append(course)
            return course.at(
                np.zeros(3, np.int64), last - first - self.dated.period * np.array([0, 0.01, 0.3])
            )

        self._for_ever(first, last, near_the_end)
        return found[-1], first
