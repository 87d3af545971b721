"""From a likelihood to a fit with chance: what is chosen, estimated and shown."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...._arrays import Floats
from ...._errors import InputError
from ...._solve.chance.particles import check_size, head_counts
from ...._solve.chance.steps import Stepper
from ...._threshold.effective import MOST_INFECTED, Effective
from ...result import Estimate
from ..cautions import on_one_range
from ..counts import Observations, ObservedSeries, all_counts, fitted_counts
from ..estimation import Estimation, spanned, why_no_r0
from ..laws import Moments
from ..likelihood import Likelihood
from ..posterior.sampling import Walk
from ..record import Band, Chance, FittedRows, Miss, Row
from ..rows import rows_of
from ..rt import QUANTILES, bands
from .filtering import Filter, Filtered, ParticleSample
from .sampling import particle_walk
from .search import LikelihoodSearch, Parabola

_SHOWN_POINTS, _FORECAST_POINTS = 24, 120
_SHOWN_STATES = 100_000  # particles times rows
_LAST_WORK = 60_000_000  # steps of particles in the filter that gives the log-likelihood
_WORST = 5


class ChanceFit:
    def __init__(
        self,
        likelihood: Likelihood,
        columns: Sequence[ObservedSeries],
        notes: list[str],
        start: float,
        *,
        step: float | None,
        particles: int | None,
        threads: int,
        seed: int,
        advance: Callable[[], None],
    ) -> None:
        model, counts, unknowns = likelihood.model, likelihood.counts, likelihood.unknowns
        check_size(particles or 0, len(model.structure.compartments))
        self.likelihood, self.structure, stepper = likelihood, model.structure, Stepper(model)
        self.columns, self.notes = columns, notes
        self.guess = np.full(len(unknowns.names), 0.5)
        own = np.array([model.numbers[name] for name in unknowns.parameters])
        self.guess[: unknowns.free] = unknowns.place(np.arange(unknowns.free), own)
        self.span, point = (start, float(counts.ends.max())), likelihood.batch(self.guess[None])
        head_counts(model.structure, point)
        shortest, duration = float(np.min(counts.ends - counts.starts)), model.structure.clock.duration
        if step and step > shortest * (1 + 1e-6):
            raise InputError(
                f"--step is {duration(step)}, longer than the shortest interval of the counts, "
                f"{duration(shortest)}. Give a shorter step."
            )
        step = step or min(stepper.usual_step(point, *self.span), shortest)
        self.filter = Filter(likelihood, stepper, start, step, threads, np.random.default_rng([seed, 5]))
        self.search, self.error = LikelihoodSearch(self.filter, particles, advance), 0.0
        self.peak: Parabola | None = None
        self._last: Filtered | None = None

    def estimate(self) -> Estimation:
        search, likelihood, unknowns = self.search, self.likelihood, self.likelihood.unknowns
        peak = self.peak = self._peak() if search.moving.size else None
        self.best = search.cube(np.array([peak.top if peak else []]))
        size = (
            search.most
            if search.is_given
            else int(np.clip(_LAST_WORK // self.filter.edges.size, search.most, 50_000))
        )
        last = self._last = self._traced(self.best, size)
        search.particles = search.particles if peak else size
        last.batch.raise_failure()
        self.error = float(last.error[0])
        self.notes += self._on_rows(last)
        self.notes += self.filter.stepper.notes_on(self.step, last.batch, *self.span)
        self.notes += head_counts(self.structure, last.batch)[1]
        ends = {k: np.vstack([self.best] * 3) for k in range(len(unknowns.names))}
        for k, direction in zip(search.moving.tolist(), np.eye(search.moving.size), strict=True):
            ends[k] = self._ends(direction)
            name = unknowns.names[k]
            self.notes += on_one_range(name, unknowns.bounds(name), *ends[k][[1, 2, 0], k].tolist())
        self.notes += _on_peak(peak) if peak else []
        estimates = {
            name: spanned([unknowns.named(x)[name] for x in ends[k]]) for k, name in enumerate(unknowns.names)
        }
        if no_r0 := why_no_r0(likelihood, self.best):
            self.notes.append(no_r0)
        return Estimation(
            estimates, None if no_r0 else self._r0(), float(last.log_likelihood[0]), [], self.best
        )

    @property
    def step(self) -> float:
        return float(np.diff(self.filter.edges).max())

    def walk(self, effective: int | None) -> Walk:
        assert self.peak
        error = self.search.tried(np.tile(self.peak.top, (4, 1)))[1]
        return particle_walk(self.search, self.peak, error, effective)

    def ahead(self, ahead: Sequence[ObservedSeries], draws: Floats) -> Moments:
        """Of the counts to come, as [particle, row]. They go on from the filtered states of each draw."""
        pairs = zip(self.columns, ahead, strict=True)
        counts = Observations.joined([_followed_by(past.fitted, future.fitted) for past, future in pairs])
        draws = draws[:_FORECAST_POINTS]
        found = self.filter.over(counts).run(draws, self.search.particles, 12_000 // len(draws))
        found.batch.raise_failure()
        assert found.trace
        totals = found.trace.predicted[:, np.isnan(counts.values)].transpose(0, 2, 1)
        future = replace(self.likelihood, counts=fitted_counts(ahead))
        return future.moments(np.repeat(draws, totals.shape[1], axis=0), totals.reshape(-1, totals.shape[2]))

    def shown(self, draws: Floats | None) -> FittedRows:
        """The rows, Rt and the rest, with the doubt in the parameters as well as in the states."""
        assert self._last
        cube, found = self.best, self._last
        if self.peak:
            cube = (
                self.search.cube(self.peak.draws(_SHOWN_POINTS, self.search.random))
                if draws is None
                else draws[:_SHOWN_POINTS]
            )
            found = self._traced(cube, self.search.particles)
            if not (sound := found.batch.sound).all():
                cube = np.where(sound[:, None], cube, self.best)
                found = self._traced(cube, self.search.particles)
        assert found.trace
        rows, misses = self._rows(cube, found.trace)
        times, states = all_counts(self.columns).ends, found.trace.states
        count = len(self.structure.compartments)
        drift = {
            name: bands(times, np.exp(np.quantile(states[count + k], QUANTILES, axis=(0, 2))))
            for k, (name, noise) in enumerate(self.structure.noise.items())
            if noise.memory
        }
        rt, season = None, []
        if len(self.structure.infected) <= MOST_INFECTED:
            effective, flat = Effective(self.likelihood.model), states.reshape(*states.shape[:2], -1)
            values = effective.at(found.batch, np.repeat(times, states.shape[3]), flat[:count], flat[count:])
            rt = bands(times, np.quantile(values.reshape(states.shape[1:]), QUANTILES, axis=(0, 2)))
            season = self._season(effective, found, flat[:count].mean(axis=2))
        chance = Chance(self.search.particles, self.step, len(self.filter.ran), misses, drift, season)
        return FittedRows(rows, rt, chance, self.error)

    def _peak(self) -> Parabola:
        try:
            return self.search.peak(self.guess)
        except KeyboardInterrupt as interrupt:
            if self.search.best:
                unknowns, (value, cube) = self.likelihood.unknowns, self.search.best
                named = zip(unknowns.named(cube).items(), unknowns.varied, strict=True)
                values = ", ".join(f"{name} = {x:.5g}" for (name, x), varies in named if varies)
                interrupt.add_note(
                    f"The best values so far are {values}, with a log-likelihood near {value:.1f}."
                )
            raise

    def _ends(self, direction: Floats) -> Floats:
        """The best point, and the two at which an interval ends."""
        assert self.peak
        return self.search.cube(np.array([self.peak.top, *map(self.peak.farthest, (-direction, direction))]))

    def _r0(self) -> Estimate:
        if not self.peak:
            return spanned(self.likelihood.r0(self.best).tolist())
        top = self.peak.top
        nudges = np.where(top > 0.5, -1e-4, 1e-4)
        near = self.likelihood.r0(self.search.cube(np.vstack([top, top + np.diag(nudges)])))
        ends = self.likelihood.r0(self._ends(np.nan_to_num(near[1:] - near[0]) / nudges))
        return spanned(ends[~np.isnan(ends)].tolist())

    def _traced(self, cube: Floats, particles: int) -> Filtered:
        """Over every row of the table. Those that are not fitted are only followed."""
        counts = Observations.joined(
            [replace(x.counts, values=np.where(x.used, x.counts.values, np.nan)) for x in self.columns]
        )
        kept = max(_SHOWN_STATES // counts.values.size, 100) // len(cube) + 1
        return self.filter.over(counts).run(cube, particles, kept)

    def _rows(self, cube: Floats, trace: ParticleSample) -> tuple[list[Row], list[Miss]]:
        counts, law = all_counts(self.columns), self.likelihood.law
        _, scatter, reporting = (
            x[:, :, None] for x in replace(self.likelihood, counts=counts).moments(cube, np.ones(1))
        )
        after, before = (
            Moments(reporting * x, scatter, reporting) for x in (trace.filtered, trace.predicted)
        )
        drawn = law.draws(
            after, (1 + 400 // trace.filtered[:, 0].size, *after.means.shape), self.search.random
        )
        levels = np.vstack(
            [
                after.means.mean(axis=(0, 2)),
                np.quantile(drawn, [0.025, 0.975], axis=(0, 1, 3), method="inverted_cdf"),
            ]
        )
        levels[:, counts.starts < self.span[0] - 1e-6 * self.step] = np.nan
        rows = [
            row
            for k, column in enumerate(self.columns)
            for row in rows_of(column, *levels[:, counts.series == k])
        ]
        expected = before.means.mean(axis=(0, 2))
        variance = before.means.var(axis=(0, 2)) + law.variances(before).mean(axis=(0, 2))
        if law.whole:
            variance += 0.25
        apart = np.where([row["used"] for row in rows], (counts.values - expected) / np.sqrt(variance), 0)
        worst = [k for k in np.argsort(-np.abs(apart))[:_WORST].tolist() if abs(apart[k]) > 2]
        return rows, [Miss(k, float(expected[k]), float(apart[k])) for k in worst]

    def _season(self, effective: Effective, found: Filtered, sizes: Floats) -> list[Band]:
        period = self.structure.period
        within = (np.arange(146) + 0.5) / 146 * period
        times = within + period * np.floor(np.mean(self.span) / period)
        held = np.repeat(sizes[:, :, None], times.size, axis=2)
        values = effective.at(
            found.batch, times, held, np.zeros((len(self.structure.noise), *held.shape[1:]))
        )
        levels = np.quantile(values / values.mean(axis=1, keepdims=True), QUANTILES, axis=0)
        return bands(within, levels) if np.ptp(levels[1]) > 0.01 else []

    def _on_rows(self, last: Filtered) -> Iterator[str]:
        assert last.trace
        counts, clock = all_counts(self.columns), self.structure.clock
        lines = [(x.series.source, line) for x in self.columns for line in x.series.lines]
        used = np.concatenate([x.used for x in self.columns])

        def named(row: int) -> str:
            (source, line), when = lines[row], clock.moment(counts.starts[row])
            return f"the count of {counts.values[row]:,.10g} from {when} (row {line} of {source})"

        impossible = used & (counts.values > 0) & (last.trace.filtered[0].max(axis=1) <= 0)
        if self.likelihood.law.relative and impossible.any():
            row = int(np.flatnonzero(impossible)[counts.starts[impossible].argmin()])
            raise self.structure.refusal(
                f"no particle can explain {named(row)}: none has a case then. If the infection can die out "
                "and come back, let cases be imported, with a slow flow from outside into "
                f"{self.structure.infected[0]}. Else check [initial] and `start`, or give more --particles."
            )
        if (thin := used & (last.trace.effective[0] < 3)).any():
            row = int(np.flatnonzero(thin)[counts.starts[thin].argmin()])
            later = f", or {thin.sum() - 1} later ones" if thin.sum() > 1 else ""
            yield (
                f"Hardly any particle can explain {named(row)}{later}, so the "
                "log-likelihood is too low and less certain than its error says. If the count is right, "
                "the model needs more [noise] or a lower dispersion; if it is a slip, leave its cell empty."
            )


def _on_peak(peak: Parabola) -> Iterator[str]:
    if not peak.settled:
        yield (
            "The search had not settled when it ended, so the estimates and their intervals are rough. "
            "Give more --particles, or fix an unknown that others can make up for."
        )
    elif peak.misfit > 1.5:
        yield (
            "The log-likelihood is far from a parabola round its peak, so the intervals are rough. Those "
            "of --posterior assume no shape."
        )


def _followed_by(past: Observations, future: Observations) -> Observations:
    both = Observations.joined([past, replace(future, values=np.full(future.values.size, np.nan))])
    return replace(both, series=0 * both.series)
