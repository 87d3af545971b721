"""R0 and the growth rate with delays or a kernel, for a whole batch in compiled code (`_engine.renewal`).

A point at which that cannot verify its answer gets NaN, and is left to `renewal`: where a season ends every
chain, a tail is heavy, or a rate is singular.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._arrays import Floats, Ints
from .._engine.layouts import STAYS
from .._engine.renewal import Points, roots
from .._formulas.batch import Batch
from .._model.laws import closed_transforms
from .._model.structure import Structure
from .._model.transmission import Part, part_with
from .._solve.averaged import check_exits, means
from .._solve.disease_free import with_orbit_curves
from .._solve.matrices import Means, dense
from .._solve.memory.kernel_tables import is_separable
from .._solve.memory.linear import fixed_stay, without_delays
from .._solve.memory.networks import Surveyed, network_of
from .estimates import Thresholds
from .renewal_waves import Waves

_DEPTHS = (1e-16, 1e-70)  # the share that outlasts a table; the second is for a deep trough or a fast decline
_MOST_CELLS = 4_000_000  # of F, at once


def applies(structure: Structure) -> bool:
    left_out = structure.pulses or structure.delayed_gains or structure.is_matrix_free
    return not left_out and is_separable(structure)


def pieces(structure: Structure, batch: Batch) -> list[Ints]:
    """The points in sets that fit in memory."""
    size = int(np.clip(_MOST_CELLS // len(structure.infected) ** 2, 1, 2048))
    return np.split(np.arange(batch.size), range(size, batch.size, size))


class Renewals(Surveyed):
    def __init__(self, structure: Structure, batch: Batch) -> None:
        super().__init__(structure, batch := with_orbit_curves(structure, batch))
        self.serves = np.full(batch.size, len(self.kernel) == len(structure.kernel))
        for table in self.kernel:
            self.serves &= np.isfinite(table.total)
        self.place = {name: k for k, name in enumerate(structure.infected)}

    def _averaged(self, exactly: bool) -> Means:
        """With each delay as a stay of the same length. Any law with a spread is taken as a gamma law."""
        structure = self.structure

        def passing(name: str, hazard: Floats) -> tuple[Floats, Floats]:
            mean, sd = self.durations[:, self.delay[name]], self.sds[:, self.delay[name]]
            if not sd.any():
                return fixed_stay(mean, hazard)
            leaving, staying = closed_transforms("gamma", mean, sd, hazard.astype(np.complex128))
            return staying.real, leaving.real

        if not structure.kernel:
            rates = self._exact_means() if exactly else dense(structure, self.mean.T)
            return without_delays(structure, rates, passing)
        F = np.zeros((self.batch.size, len(self.place), len(self.place)))
        for entry, table, factor in zip(structure.kernel, self.kernel, self.mean.T, strict=False):
            F[:, self.place[entry.target], self.place[entry.source]] = np.nan_to_num(table.total) * factor
        return Means(F, 0 * F + np.eye(len(self.place)))

    def _exact_means(self) -> Means:
        return self.batch.remembered(means, lambda: means(self.structure, self.batch, self.schedule, 1e-12))

    def parts(self, *, exactly: bool = False) -> Iterator[tuple[Ints, Part, Means]]:
        """Sets of points, each with a part of the model and its averaged matrices."""
        averaged = self._averaged(exactly)
        for points, found in averaged.patterns(self.structure.infected):
            for part in found:
                members, some = [self.place[name] for name in part.members], self.batch.take(points)
                check_exits(self.structure, some, part.members, averaged.within(points, members).V)
                if (sound := points[some.sound & self.serves[points]]).size:
                    yield sound, part, averaged.within(sound, members)

    def slowest_decay(self, points: Ints, name: str) -> Floats:
        """The rate at which what has entered a compartment dwindles in the end."""
        if self.structure.kernel:
            own = zip(self.structure.kernel, self.kernel, strict=True)
            return np.full(
                points.size, min((y.tail_rate for x, y in own if x.source == name), default=np.inf)
            )
        tails = np.zeros(points.size)
        if name in self.delay:
            spread, laws, which = self.laws(name, points)
            tails[self.durations[points, self.delay[name]] < np.inf] = np.inf
            tails[spread] = laws.tail_rate[which, 0] if laws else 0
        return np.asarray(tails + self._exact_means().V[points, self.place[name], self.place[name]])

    def roots(self, points: Ints, part: Part, averaged: Means, tolerance: float, *, growth: bool) -> Floats:
        """The unknowns of `_engine.sweeps` and their errors, as [2, point]."""
        network, channels = network_of(self.structure, part.members)
        per_step, found = averaged.per_step(), np.full((2, points.size), np.nan)
        timed = [self.durations[points, self.delay[x.source]] for x in channels if x.source in self.delay]
        stays = [self.durations[points, self.delay[x.source]] for x in channels if x.kind == STAYS]
        stays += [self.kernel[x.entry].mean_age[points] for x in channels if x.entry >= 0]
        with np.errstate(all="ignore"):
            paces = [*self.largest[points].T[network.hazards[network.hazards >= 0]], *(1 / x for x in stays)]
            fastest = np.max([0 * per_step, *paces], axis=0) * np.sqrt(np.maximum(per_step * growth, 1))
            needs = np.array([np.maximum(fastest * self.period / 4, 4), -np.log(per_step) * (not growth)])
        brief = np.max([0 * per_step, *timed], axis=0) < 100 * self.period
        if not growth:
            found = Waves(self, network, channels, points, per_step).solve(tolerance)
        active = np.flatnonzero(np.isnan(found[0]) & brief & (needs[0] < 4000) & np.isfinite(needs[1]))
        for depth in _DEPTHS:
            if active.size:
                some = np.full((2, active.size), np.nan)
                chosen = points[active]
                delays = self.read_by(channels, chosen, depth)
                given = Points(
                    self.batch.curves, self.constants[chosen], self.breaks[chosen], delays,
                    self.mean[chosen], self.surveyed, *needs[:, active].copy(),
                )  # fmt: skip
                roots(network._replace(growth=growth), given, 0.9 * tolerance, some)
                allowed = tolerance * np.maximum(np.abs(some[0]) * growth, 1)
                found[:, active] = np.where(some[1] <= allowed, some, np.nan)
                active = active[some[1] > allowed]
        return found


def offer_thresholds(structure: Structure, batch: Batch, tolerance: float | None, found: Thresholds) -> None:
    """Without a tolerance, those of the averaged rates; they are exact for laws that are fixed or gamma."""
    for rows in pieces(structure, batch):
        model = Renewals(structure, batch.take(rows))
        found.per_step[rows[~model.serves]] = np.nan
        for points, part, averaged in model.parts(exactly=not tolerance):
            if part.cycle_length:
                length = part_with(structure, part.members[0]).cycle_length
                if tolerance:
                    unknown, error = model.roots(
                        points, part, averaged, 0.99 * tolerance / length, growth=False
                    )
                    found.offer(rows[points], np.exp(-unknown), error, length, part.members)
                else:
                    found.offer(
                        rows[points], averaged.per_step(), np.zeros(points.size), length, part.members
                    )


def growth_rates(structure: Structure, batch: Batch, tolerance: float) -> tuple[Floats, Floats]:
    rates, errors = np.full(batch.size, -math.inf), np.zeros(batch.size)
    for rows in pieces(structure, batch):
        model = Renewals(structure, batch.take(rows))
        rates[rows[~model.serves]] = np.nan
        for points, part, averaged in model.parts():
            decay, error = np.full(points.size, np.inf), np.zeros(points.size)
            if part.cycle_length or len(part.members) > 1:
                decay, error = (
                    model.roots(points, part, averaged, 0.99 * tolerance, growth=True) / model.period
                )
                # A table ends, and so cannot show that a tail outlasts the decline.
                for name in (x for x in part.members if structure.kernel or x in structure.delays):
                    decay[~(decay < 0.9 * model.slowest_decay(points, name))] = np.nan
            elif not structure.kernel:
                decay = model.slowest_decay(points, part.members[0])
            at = rows[points]
            errors[at] = np.where(-decay > rates[at], error, errors[at])
            rates[at] = np.maximum(rates[at], 0.0 - decay)
    return rates, errors
