"""A fast path to R0 and the growth rate with delays or a kernel, in compiled code (`_engine.renewal`).

The weights are Galerkin's, so the error is that of the solution times that of the adjoint. A few elements
give many digits, and a break need only be followed through the delays a few times, in both directions.

A point at which this cannot verify its answer gets NaN, and is left to `renewal`: where a season or a pulse
ends every chain, a tail is heavy, or a rate is singular.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._arrays import Floats, Ints
from ..._engine.elements import NODES, Edges
from ..._engine.renewal import Samples, Solutions, roots
from ..._errors import AccuracyError
from ..._model.structure import Structure
from ..._model.transmission import Part, part_with
from ..._solve.matrices import Means, dense
from ..._solve.memory.kernel_tables import is_separable, kernel_table
from ..._solve.memory.linear import DelayModel, KernelModel, RenewalModel, without_delays
from ..._solve.memory.linear_systems import linear_rates
from ..._solve.memory.mesh import Mesh, spans_between
from ..._solve.memory.meshing import meshes_through
from ..._solve.memory.networks import LinearPart, linear_part, mean_rates, sampled_rates
from ..._solve.memory.propagation import Propagation
from ..._solve.memory.system import STAYING
from ..._solve.memory.weights import CutTails, ages_of, layouts_of
from ..estimates import Thresholds
from .renewal_waves import Waves

_DEPTHS = (1e-16, 1e-70)  # the share that outlasts a table; the second is for a deep trough or a fast decline
_MOST_CELLS = 4_000_000  # of F, at once
_FINER = (1, 1.5, 2.3, 3.5, 5.2, 8, 12)  # by level
_MOST_ELEMENTS, _MOST_CARRIED = 6000, 100


def applies(structure: Structure) -> bool:
    return not (structure.delayed_gains or structure.is_matrix_free) and is_separable(structure)


def points_at_once(structure: Structure) -> int:
    return int(np.clip(_MOST_CELLS // len(structure.infected) ** 2, 1, 1024))


class Renewals:
    """With the mean and the largest value of each of the model's `linear_rates`, from a survey."""

    def __init__(self, model: RenewalModel) -> None:
        self.model, self.structure, self.delays, self.period = (
            model,
            model.structure,
            model.delays,
            model.period,
        )
        structure, batch, self.origins = model.structure, model.batch, np.zeros(model.size)
        # An entry that has no table is left out.
        self.kernel = [x for k in range(len(structure.kernel)) if (x := kernel_table(structure, batch, k))]
        self.serves = np.full(batch.size, len(self.kernel) == len(structure.kernel))
        for table in self.kernel:
            self.serves &= np.isfinite(table.total)
        self.carried = [Propagation(self.delays, self.origins, backwards) for backwards in (False, True)]
        self.constants, self.pulses = linear_rates(structure).constants(batch), self.carried[0].pulses()
        self.breaks = np.broadcast_to(
            model.schedule.breaks / self.period, (batch.size, model.schedule.breaks.shape[1])
        )
        self.instants, self._carried_breaks = self.carried[0].instants(self.pulses), dict[int, Floats]()
        if self.pulses.size:  # a cohort must take some time over each delay
            self.serves &= (self.delays.durations > 1e-6 * self.period).all(axis=1)
        self.surveyed = max(8, round(self.period / model.schedule.longest_step / 2))  # elements
        self.mean, self.largest = np.empty((2, batch.size, linear_rates(structure).tape.outputs.size))
        spans = spans_between(
            np.hstack([self.breaks % 1, self.instants]), np.full(batch.size, self.surveyed), 1
        )
        for mesh in meshes_through(self.delays, np.arange(batch.size), spans, self.origins, 0):
            rates, pulsed = sampled_rates(model, self.constants, mesh)
            self.mean[mesh.points] = np.nan_to_num(mean_rates(rates, mesh), posinf=0)
            steady = np.where((~pulsed & (mesh.lengths > 0))[:, None, :, None], rates, 0)
            self.largest[mesh.points] = np.nan_to_num(
                steady.reshape(*rates.shape[:2], -1).max(axis=2), posinf=0
            )

    def parts(self) -> Iterator[tuple[Ints, Part, Means]]:
        """As the model's, with rough matrices, and for the points that this path serves."""
        model = self.model
        if isinstance(model, KernelModel):
            offspring = [np.nan_to_num(x.total) * y for x, y in zip(self.kernel, self.mean.T, strict=False)]
            rough = model.generations(offspring, model.size)
        else:
            assert isinstance(model, DelayModel)
            stay = partial(model.stay, durations={}, as_gamma=True)
            rough = without_delays(self.structure, dense(self.structure, self.mean.T), stay)
        for points, part, averaged in model.parts(rough):
            if (served := self.serves[points]).any():
                yield points[served], part, Means(averaged.F[served], averaged.V[served])

    def slowest_decay(self, name: str) -> Floats:
        """The rate at which the tails that are read of a compartment fall; inf if it has none."""
        if name in self.delays.column:
            return self.model.lone_decay(name)
        tails = (
            y.tail_rate for x, y in zip(self.structure.kernel, self.kernel, strict=True) if x.source == name
        )
        return np.full(self.model.size, min(tails, default=np.inf))

    def breaks_at(self, level: int) -> Floats:
        """Those that its meshes need."""
        if (stage := level // 2) not in self._carried_breaks:
            # A break at 0 alone is most likely no real one.
            real = self.breaks.any(axis=1, keepdims=True) | (stage > 0)
            times, most = (
                np.hstack([np.where(real, self.breaks, np.nan), self.pulses]),
                _MOST_CARRIED * (1 + stage),
            )
            later, earlier = (
                x.sign * x.of(x.sign * times, 3 + stage, times.shape[1] + most) % 1 for x in self.carried
            )
            self._carried_breaks[stage] = np.hstack([self.instants, later, earlier])
        return self._carried_breaks[stage]

    def roots(self, points: Ints, part: Part, averaged: Means, tolerance: float, *, growth: bool) -> Floats:
        """The unknowns of `_engine.gauss_seidel` and their errors, as [2, point]."""
        linear, delays = linear_part(self.structure, part.members), self.delays
        per_step, found = averaged.per_step(), np.full((2, points.size), np.nan)
        keys, hazards = [*filter(None, linear.channels.keys)], linear.network.hazards
        timed = [(kind, delays.durations[points, delays.column[x]]) for kind, x in keys if isinstance(x, str)]
        stays = [duration for kind, duration in timed if kind == STAYING]
        stays += [self.kernel[x].mean_age[points] for _, x in keys if isinstance(x, int)]
        with np.errstate(all="ignore"):
            fastest = np.max(
                [0 * per_step, *self.largest[points].T[hazards[hazards >= 0]], *(1 / x for x in stays)],
                axis=0,
            )
            fastest *= np.sqrt(np.maximum(per_step, 1)) if growth else 1
            elements, guess = (
                np.maximum(fastest * self.period / 4, 4),
                0 * per_step if growth else -np.log(per_step),
            )
        brief = np.max([0 * per_step, *(duration for _, duration in timed)], axis=0) < 100 * self.period
        if not (growth or self.pulses.size):
            found = Waves(self.model, linear, self.constants, self.mean, points, per_step).solve(tolerance)
        active = np.flatnonzero(np.isnan(found[0]) & brief & (elements < 4000) & np.isfinite(guess))
        linear = linear._replace(network=linear.network._replace(growth=growth))
        for depth in _DEPTHS:
            if active.size:
                search = _Refinement(self, linear, CutTails(delays, depth, self.kernel), 0.9 * tolerance)
                some = search.solve(points[active], elements[active], guess[active])
                allowed = tolerance * (np.maximum(np.abs(some[0]), 1) if growth else 1)
                found[:, active] = np.where(some[1] <= allowed, some, np.nan)
                active = active[some[1] > allowed]
        return found


class _Refinement:
    """Finer meshes for each point, each starting from the solution on the one before, until they agree."""

    def __init__(self, renewals: Renewals, linear: LinearPart, tails: CutTails, tolerance: float) -> None:
        self.renewals, self.linear, self.tails, self.tolerance = renewals, linear, tails, tolerance
        size = renewals.model.size
        self.found, self.elements, self.step = np.full((2, size), np.nan), np.zeros(size), np.zeros(size)
        self.guess = np.zeros(size)

    def solve(self, points: Ints, elements: Floats, guess: Floats) -> Floats:
        self.elements[points], self.guess[points] = elements, guess
        self._refine(0, points, None)
        return self.found[:, points]

    def _blank(self, mesh: Edges, points: Ints) -> Solutions:
        entry = np.empty((points.size, self.linear.channels.scaled.size, mesh.edges.shape[1], NODES.size))
        return Solutions(mesh, entry, self.guess[points], *np.full((3, points.size), np.nan))

    def _refine(self, level: int, points: Ints, coarse: Solutions | None) -> None:
        renewals = self.renewals
        fixed, counts = spans_between(renewals.breaks_at(level)[points], self.elements[points], _FINER[level])
        fit = np.flatnonzero(counts.sum(axis=1) < _MOST_ELEMENTS)
        job_of = np.zeros(self.guess.size, np.int64)
        job_of[points] = np.arange(points.size)
        for mesh in meshes_through(
            renewals.delays, points[fit], (fixed[fit], counts[fit]), renewals.origins, level
        ):
            start = (
                _taken(coarse, job_of[mesh.points]) if coarse else self._blank(mesh.for_kernels, mesh.points)
            )
            try:
                fine, going = self._on(mesh, start)
            except AccuracyError:  # too many weights
                continue
            if going.size and level + 1 < len(_FINER):
                self._refine(level + 1, mesh.points[going], _taken(fine, going))

    def _left_out(self, mesh: Mesh) -> Floats:
        keys, delays = self.linear.channels.keys, self.renewals.delays
        tails = np.zeros((mesh.points.size, len(keys), 2))
        for channel, key in enumerate(keys):
            if key and (spread := delays.has_profile(key)[mesh.points]).any():
                (spreads, left_out), which = self.tails.tables(key)
                own = which[mesh.points[spread]]
                tails[spread, channel] = np.column_stack([left_out[own], ages_of(spreads, own)[:, 1]])
        return tails

    def _on(self, mesh: Mesh, coarse: Solutions) -> tuple[Solutions, Ints]:
        """The solutions, and the jobs that need a finer mesh."""
        renewals, network, points = self.renewals, self.linear.network, mesh.points
        rates, pulsed = sampled_rates(renewals.model, renewals.constants, mesh)
        roughness = math.sqrt(self.tolerance) / 100
        layouts = layouts_of(self.linear.channels, renewals.delays, mesh, self.tails, tolerance=roughness)
        fine = self._blank(mesh.for_kernels, points)
        roots(network, layouts, Samples(rates, pulsed, self._left_out(mesh)), self.tolerance, coarse, fine)
        # What a pulse leaves is 1 less what it takes, and loses its digits where it takes nearly all.
        jobs, elements = np.nonzero(pulsed)
        taken = rates[jobs, :, elements, 0][:, network.hazards[network.hazards >= 0]]
        emptied = np.isin(
            mesh.jobs, jobs[(taken * (mesh.lengths[pulsed] * mesh.period)[:, None] > 1 - 1e-4).any(axis=1)]
        )
        solved = ~np.isnan(fine.residual) & ~emptied
        compared, change = solved & ~np.isnan(coarse.residual), np.abs(fine.unknown - coarse.unknown)
        # Two meshes can agree by chance, so the change before counts too, or else a wider margin.
        error = np.where(self.step[points] > 0, 2, 5) * change + self.step[points] / 100
        error += (3 * fine.residual + 1e-15 * mesh.sizes) / fine.slope + 1e-14 * (1 + np.abs(fine.unknown))
        if (rough := mesh.sizes < renewals.surveyed).any():  # it could step over a peak
            missed = np.abs(mean_rates(rates, mesh) - renewals.mean[points])
            missed *= mesh.period if network.growth else 1 / (np.abs(renewals.mean[points]) + 1e-300)
            error += np.where(rough, missed.sum(axis=1), 0)
        self.step[points] = np.where(compared, change, 0)
        done = compared & (
            error <= self.tolerance * (np.maximum(np.abs(fine.unknown), 1) if network.growth else 1)
        )
        error += 10 * fine.cut_off * np.maximum(1 / fine.slope, 1)
        self.found[:, points[done]] = fine.unknown[done], error[done]
        return fine, np.flatnonzero(~done & ~emptied & (solved | (mesh.level < 3)))


def _taken(solutions: Solutions, jobs: Ints) -> Solutions:
    (edges, sizes), *rest = solutions
    return Solutions(Edges(edges[jobs], sizes[jobs]), *(np.asarray(x)[jobs] for x in rest))


def _renewals(model: RenewalModel) -> Renewals:
    return model.batch.remembered(Renewals, lambda: Renewals(model))


def offer_thresholds(rows: Ints, model: RenewalModel, tolerance: float, found: Thresholds) -> None:
    """At the `rows` of `found`."""
    renewals = _renewals(model)
    found.per_step[rows[~renewals.serves]] = np.nan
    for points, part, averaged in renewals.parts():
        if part.cycle_length:
            length = part_with(model.structure, part.members[0]).cycle_length
            unknown, error = renewals.roots(points, part, averaged, 0.99 * tolerance / length, growth=False)
            found.offer(rows[points], np.exp(-unknown), error, length, part.members)


def growth_rates(model: RenewalModel, tolerance: float) -> tuple[Floats, Floats]:
    renewals = _renewals(model)
    rates, errors = np.where(renewals.serves, -math.inf, np.nan), np.zeros(model.size)
    for points, part, averaged in renewals.parts():
        if part.cycle_length or len(part.members) > 1:
            decay, error = (
                renewals.roots(points, part, averaged, 0.99 * tolerance, growth=True) / model.period
            )
            # A table ends, and so cannot show that a tail outlasts the decline.
            for name in part.members:
                decay[~(decay < 0.9 * renewals.slowest_decay(name)[points])] = np.nan
        else:
            decay, error = model.lone_decay(part.members[0])[points], np.zeros(points.size)
        errors[points] = np.where(-decay > rates[points], error, errors[points])
        rates[points] = np.maximum(rates[points], 0.0 - decay)
    return rates, errors
