"""Following an epidemic until what remains of it is shown to be negligible.

If over one period every transmitting compartment shrank by a factor q < 1, and the rates for each infected
do not rise afterwards, then by positivity each later period has at most q times the infections of the one
before, so that c q / (1 - q) remain after a period with c. Under mass action those rates only fall. In other
models they are all but constant once infections are few, unless the uninfected move by themselves; q is
then also compared with its limit, that of the disease-free state towards which they move.

A delay far longer than an infection keeps the generations apart, so that no period need be a smaller copy
of the last. Then q is taken as that limit alone, with a wide margin on c.
"""

from dataclasses import replace

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._dynamics.endings import REMAINDER, Advance, Ending, Run
from ..._dynamics.populations import populations_of, summed
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._model.variants import later_value, restarted
from ..._solve.disease_free import disease_free
from ..._solve.epidemic import beginning
from ..._threshold import auto

_FEW = 1e-7  # a share infected in one period at which the equations count as linear
_REFILL = 1e3  # how many times more each infected may come to infect, where the uninfected move
_UNEVEN = 1e6  # how far separate generations may stray from the limit of q
_MOST_PERIODS = 200_000
ENDEMIC_ADVICE = (
    "There is no final size. `epicycle endemic` says where it settles, and `epicycle simulate` follows it "
    "over time."
)


def follow_to_end(
    structure: Structure,
    batch: Batch,
    ending: Ending,
    run: Run,
    lead: Floats,
    absent: frozenset[str] = frozenset(),
) -> None:
    """A `Follow`. A point that stays endemic, or needs too much work, fails."""
    _EndSearch(structure, batch, ending, absent).follow(run, lead)


class _EndSearch:
    def __init__(self, structure: Structure, batch: Batch, ending: Ending, absent: frozenset[str]) -> None:
        self.structure, self.batch, self.ending, self.absent = structure, batch, ending, absent
        self.counted = populations_of(structure)
        self.per_head = ending.shares(np.ones_like(ending.sizes))
        self.once = np.array([population.once for population in self.counted.populations])
        self.recycles = np.array([population.recycles for population in self.counted.populations])
        self.last_shrink, self.was_quiet = np.full(batch.size, np.inf), np.zeros(batch.size, bool)
        # The limit of log q when it last changed, and the share infected by then.
        self.anchor, self.anchor_share = np.full(batch.size, np.nan), np.zeros(batch.size)

    def follow(self, run: Run, lead: Floats) -> None:
        ending, active, skipped = self.ending, np.arange(self.batch.size), lead
        periods = skip = 0
        if self.recycles.any():
            self.anchor = self._limit(active, beginning(self.structure, self.batch)[1], self.batch.sound)
        while active.size:
            stretch = run.advance(active, skipped)
            ending.cases[active] += stretch.infections
            ending.time[active] += (skipped + 1) * self.structure.period
            remaining = ending.remaining[active] = self._remaining(active, stretch)
            going = ~(remaining * self.per_head[active] <= REMAINDER).all(axis=1)
            self._give_up(active, going & ((stretch.effort > 1) | (periods > _MOST_PERIODS)))
            active = active[going & self.batch.sound[active]]
            periods += 1 + skip
            # For the last few of many points, a round costs more than the periods that it may overshoot.
            skip = max(periods // 4, min(periods, 8) if 4 * active.size < self.batch.size else 0)
            skipped = np.full(active.size, float(skip))

    def _remaining(self, points: Ints, stretch: Advance) -> Floats:
        latest = 2 * np.abs(stretch.latest) + 1e-15 * self.ending.sizes[points]
        sets = [population.at_risk for population in self.counted.populations]
        left = np.where(self.once, summed(self.structure, stretch.values, sets), np.inf)
        left = np.where(stretch.log_shrink[:, None] == -np.inf, 0.0, left) if self.structure.pulses else left
        if self.counted.mass_action:
            left = np.minimum(left, self._in_separate_generations(points, stretch, ~(stretch.log_shrink < 0)))
            return np.minimum(left, _geometric_tail(latest, 0.9 * stretch.log_shrink))
        quiet = (np.abs(stretch.latest) * self.per_head[points] <= _FEW).all(axis=1) & (
            stretch.log_shrink < 0
        )
        shrink = np.where(quiet & self.was_quiet[points], stretch.log_shrink, np.inf)
        if self.counted.drifts or self.recycles.any():
            # The limit is dear, and can only raise q, so it waits until it could show the end.
            least = _geometric_tail(_REFILL * np.abs(stretch.latest), 0.5 * shrink) * self.per_head[points]
            near = (shrink < 0) & (np.minimum(least, left * self.per_head[points]) <= REMAINDER).all(axis=1)
            near |= (shrink < 0) & (self.recycles.any() | (stretch.effort > 1))
            limit = self._limit(points, stretch.values, near | (self.recycles.any() & ~quiet))
            self._refuse_endemic(points, limit)
        if self.counted.drifts:
            with np.errstate(invalid="ignore"):
                rising = shrink > self.last_shrink[points] * (1 - 1e-6)
            shrink = np.where(
                ~near | rising & ~(shrink - stretch.slack <= limit), np.inf, np.fmax(shrink, limit)
            )
            latest = _REFILL * np.abs(stretch.latest)
        self.last_shrink[points], self.was_quiet[points] = stretch.log_shrink, quiet
        left = np.minimum(left, self._in_separate_generations(points, stretch, ~(shrink < 0)))
        return np.minimum(left, _geometric_tail(latest, 0.5 * shrink))

    def _in_separate_generations(self, points: Ints, stretch: Advance, wanted: Flags) -> Floats | float:
        if self.counted.drifts or not self.structure.delays:
            return np.inf
        held = summed(self.structure, stretch.values, [self.counted.watched])
        recent = _UNEVEN * (np.abs(stretch.infections) + held)
        wanted = wanted & (recent * self.per_head[points] <= REMAINDER).all(axis=1)
        return _geometric_tail(recent, 0.5 * self._limit(points, stretch.values, wanted))

    def _limit(self, points: Ints, values: Floats, wanted: Flags) -> Floats:
        """log q at the disease-free state that follows from `values`; NaN where there is none.

        A heavy tail falls more slowly than any q, and then R0 bounds what its generations add.
        """
        limit = np.full(points.size, np.nan)
        asked = np.flatnonzero(wanted & np.isfinite(values).all(axis=1))
        if asked.size:
            structure = restarted(self.structure, self.absent)
            later = {later_value(x): values[asked, k] for k, x in enumerate(structure.compartments)}
            batch = replace(self.batch.take(points[asked]).with_values(later), rows=asked, failures={})
            if (batch := disease_free(structure, batch)).size:
                limit[batch.rows] = auto.growth_rates(structure, batch)[0] * structure.period
                if (heavy := batch.take(limit[batch.rows] == 0)).size:
                    limit[heavy.rows] = np.log(np.maximum(auto.thresholds(structure, heavy).per_step, 1e-300))
        return limit

    def _refuse_endemic(self, points: Ints, limit: Floats) -> None:
        """Endemic: many more have been infected, and the infection can grow back as fast as before."""
        share = (self.ending.cases[points] * self.per_head[points])[:, self.recycles].sum(axis=1)
        since = share - self.anchor_share[points]
        with np.errstate(invalid="ignore"):
            same = np.abs(limit - self.anchor[points]) <= 1e-7 * np.maximum(limit, 1) * (1 + 30 * since)
        endemic = same & (limit > 1e-6) & (since > 1e-3)
        moved = ~same & ~np.isnan(limit)
        self.anchor[points[moved]], self.anchor_share[points[moved]] = limit[moved], share[moved]
        self.batch.take(points).fail(
            endemic,
            lambda _: self.structure.refusal(
                "the infection stays endemic: those infected become susceptible again, and R0 is above 1. "
                + ENDEMIC_ADVICE
            ),
        )

    def _give_up(self, points: Ints, spent: Flags) -> None:
        def error(point: int) -> AccuracyError:
            ending = self.ending.take(points[point : point + 1])
            low, more = ending.pooled(ending.cases)[0], ending.pooled(ending.remaining)[0]
            bracket = f"between {low:.9g} and {low + more:.9g}" if more < np.inf else f"at least {low:.9g}"
            return AccuracyError(
                f"{self.structure.label}: the end of the epidemic could not be shown within the work "
                f"allowed, which reached t = {ending.time[0]:.6g}. The final size is {bracket}. "
                "The infection is very near its threshold, or lingers; see `epicycle simulate`."
            )

        if spent.any():
            self.batch.take(points).fail(spent, error)


def _geometric_tail(latest: Floats, log_ratio: Floats) -> Floats:
    """The sum of latest * ratio^k over k >= 1."""
    shrinks = log_ratio < -1e-10
    return np.where(
        shrinks[:, None],
        latest / np.expm1(np.where(shrinks, np.minimum(-log_ratio, 200), 1))[:, None],
        np.inf,
    )
