"""The bootstrap particle filter, for many points of the unit cube at once.

Its estimate of the likelihood is unbiased. The standard error of the logarithm comes from the same run:
the particles are parted into families, and the families' shares of the weight drift apart as independent
filters would. Once a few hold most of it, the variance so far is set aside and new families are formed.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...._arrays import Floats, Ints
from ...._formulas.batch import Batch
from ...._model.checks import check_for_simulation
from ...._model.observed import Observed
from ...._model.structure import Structure
from ...._solve.chance.particles import MOST_CELLS, Particles
from ...._solve.chance.steps import Stepper, step_edges
from ..counts import Observations
from ..laws import Moments
from ..likelihood import NO_CASES, Likelihood

_FAMILIES = 32
_UNEVEN = 0.15  # the sum of the families' squared shares, at which they are formed anew
_MOST_TOGETHER = 200_000  # particles


@dataclass(frozen=True)
class ParticleSample:
    """Some particles at each row, as [..., point, row, particle]."""

    predicted: Floats  # the true total before the row's count is known
    filtered: Floats  # and after
    states: Floats  # the compartments and the logarithms of the noise, at the row's end
    effective: Floats  # [point, row] the number of particles that its weights are worth


@dataclass(frozen=True)
class Filtered:
    log_likelihood: Floats
    error: Floats
    batch: Batch
    trace: ParticleSample | None


@dataclass(frozen=True)
class Filter:
    """A row whose count is NaN is followed, and not weighed."""

    likelihood: Likelihood
    stepper: Stepper
    start: float  # the earliest
    step: float
    threads: int
    random: np.random.Generator
    ran: list[int] = field(default_factory=list)  # the particles of each filter so far

    @cached_property
    def _grid(self) -> tuple[Floats, Ints, Ints, Ints]:
        """The edges of the steps; and for each row the edge at which it opens, is read, and ends."""
        counts, structure = self.likelihood.counts, self.stepper.structure
        times = np.maximum(np.concatenate([[self.start], counts.starts, counts.ends]), self.start)
        _, first, back = np.unique(np.round(times / self.step, 6), return_index=True, return_inverse=True)
        edges, places = step_edges(structure, times[first], self.step)
        opens, ends = places[back[1:]].reshape(2, -1)
        levels = np.array([x.is_level for x in self.likelihood.observed])[counts.series]
        return edges, opens, np.where(levels, opens, ends), ends

    @property
    def edges(self) -> Floats:
        return self._grid[0]

    def log_likelihoods(self, cube: Floats, particles: int) -> tuple[Floats, Floats]:
        """With their standard errors. A point at which the model is refused has minus infinity."""
        structure = self.stepper.structure
        cells = len(structure.compartments) * (210 if structure.delays else 10)
        together = max(1, min(_MOST_TOGETHER, MOST_CELLS // cells) // max(particles, self.edges.size // 8))
        runs = [self.run(cube[k : k + together], particles) for k in range(0, len(cube), together)]
        return np.concatenate([x.log_likelihood for x in runs]), np.concatenate([x.error for x in runs])

    def run(self, cube: Floats, particles: int, kept: int = 0) -> Filtered:
        """With a trace of `kept` particles for each point, if that is not 0."""
        likelihood, structure = self.likelihood, self.stepper.structure
        batch, (edges, opens, reads, ends) = likelihood.batch(cube), self._grid
        check_for_simulation(structure, batch, (float(edges[0]), float(edges[-1])))
        tallies = [tallied_flows(structure, x) for x in likelihood.observed]
        cloud = Particles(self.stepper, batch, edges, tallies, particles, self.random)
        run = _FilterPass(
            likelihood, cloud, likelihood.moments(cube, np.ones(1)), min(kept, cloud.size), self.random
        )
        for edge in np.unique([opens, reads, ends]).tolist():
            rows = np.flatnonzero(reads == edge)
            cloud.advance(edge, likelihood.pool, self.threads, lambda some, rows=rows: run.weigh(rows, some))  # type: ignore[misc]
            run.update(rows, np.flatnonzero(ends == edge))
            cloud.tallies[likelihood.counts.series[opens == edge]] = 0
        cloud.mark_faults()
        self.ran.extend([cloud.size] * batch.size)
        values = np.where(batch.sound & ~np.isnan(run.total), run.total, -np.inf)
        return Filtered(values, np.sqrt(run.variance + run.pending), batch, run.trace if kept else None)

    def over(self, counts: Observations) -> "Filter":
        """The same filter for other rows."""
        return replace(self, likelihood=replace(self.likelihood, counts=counts))


def tallied_flows(structure: Structure, observed: Observed) -> list[tuple[str, float]]:
    """As `Particles` takes them; none where a level is observed."""
    return [] if observed.is_level else [(key, 1.0) for key in observed.parts(structure)]


def counted_compartments(structure: Structure, observed: Observed) -> list[int]:
    """Their places; none where a flow is observed."""
    return [structure.place[name] for name in observed.parts(structure)] if observed.is_level else []


class _FilterPass:
    """What one pass over the rows has added up."""

    def __init__(
        self,
        likelihood: Likelihood,
        cloud: Particles,
        moments: Moments,
        kept: int,
        random: np.random.Generator,
    ) -> None:
        self.likelihood, self.cloud, self.moments, self.random = likelihood, cloud, moments, random
        structure, points, rows = cloud.structure, cloud.batch.size, likelihood.counts.values.size
        self.levels = [counted_compartments(structure, x) for x in likelihood.observed]
        self.total, self.variance, self.pending = np.zeros((3, points))
        self.logs = np.zeros(points * cloud.size)
        self.founders = np.arange(points * cloud.size) * _FAMILIES // cloud.size
        self.families = self.founders.copy()
        self.firsts = np.arange(points)[:, None] * cloud.size
        self.kept = self.firsts + ((np.arange(kept) + 0.5) * cloud.size / max(kept, 1)).astype(np.int64)
        states = np.zeros((len(cloud.compartments) + len(cloud.drifts), points, rows, kept))
        predicted, filtered = np.zeros((2, points, rows, kept))
        self.trace = ParticleSample(predicted, filtered, states, np.full((points, rows), float(cloud.size)))

    def totals(self, row: int, some: slice | Ints) -> Floats:
        series, cloud = self.likelihood.counts.series[row], self.cloud
        if not self.levels[series]:
            return np.asarray(cloud.tallies[series].ravel()[some])
        return np.sum([cloud.compartments[k].ravel()[some] for k in self.levels[series]], axis=0)  # type: ignore[no-any-return]

    def weigh(self, rows: Ints, some: slice) -> None:
        size, values = self.cloud.size, self.likelihood.counts.values
        self.logs[some] = 0
        for row in rows[~np.isnan(values[rows])].tolist():
            for point in range(some.start // size, (some.stop - 1) // size + 1):
                own = slice(max(some.start, point * size), min(some.stop, (point + 1) * size))
                _, scatter, reporting = (x[point, row] for x in self.moments)
                means = reporting * np.maximum(self.totals(row, own), NO_CASES)
                self.logs[own] += self.likelihood.law.log_probabilities(
                    values[row], Moments(means, scatter, reporting)
                )

    def update(self, rows: Ints, ending: Ints) -> None:
        """Resample by the weights of the `rows`, and note the states at the end of others."""
        chosen, cloud = self.kept, self.cloud
        if not np.isnan(self.likelihood.counts.values[rows]).all():
            logs = np.maximum(self.logs.reshape(-1, cloud.size), -1e100)
            top = logs.max(axis=1, keepdims=True)
            weights = np.exp(logs - top)
            mean = weights.mean(axis=1, keepdims=True)
            self.total += (top + np.log(mean))[:, 0]
            weights /= mean
            parents = cloud.resample(weights, self.random)
            self._follow_families(weights, parents)
            chosen = parents[self.kept]
            if chosen.size:
                self.trace.effective[:, rows] = (cloud.size / np.mean(weights**2, axis=1))[:, None]
        if chosen.size:
            for row in rows.tolist():
                self.trace.predicted[:, row] = self.totals(row, self.kept)
                self.trace.filtered[:, row] = self.totals(row, chosen)
            states = cloud.state[: len(self.trace.states)].reshape(len(self.trace.states), -1)
            self.trace.states[:, :, ending] = states[:, chosen][:, :, None]

    def _follow_families(self, weights: Floats, parents: Ints) -> None:
        shares = np.bincount(self.families, weights.ravel(), len(weights) * _FAMILIES) / self.cloud.size
        uneven = np.minimum((shares.reshape(-1, _FAMILIES) ** 2).sum(axis=1), 0.95)
        self.pending = np.maximum(np.log((1 - 1 / _FAMILIES) / (1 - uneven)), 0)
        self.families = self.families[parents]
        if (anew := uneven > _UNEVEN).any():
            self.variance, self.pending = self.variance + anew * self.pending, ~anew * self.pending
            self.families = np.where(np.repeat(anew, self.cloud.size), self.founders, self.families)
