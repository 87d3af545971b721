"""Meshes whose edges hold every time at which the solution is not smooth: the breaks of the rates, the
instants at which cohorts enter, and where the delays carry both."""

import math
from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Ints
from ..._engine.elements import BRIEF, INSTANT
from ..._engine.passages import SHIFT, carry
from ..._errors import AccuracyError
from ..._formulas.program import Program
from ..._model.structure import Structure, prepared_once
from ..._networks import reachable, successors_of
from .courses import slowings, stalls
from .delays import Delays
from .mesh import Mesh, cut_evenly, in_ticks, spans_between
from .padded import by_owner, distinct, lengths, sums
from .seasons import Seasons
from .system import pulse_offset

SPLITS = (1, 2, 3, 5, 8, 13, 21, 34, 55)  # of each element, by level
_MOST_ELEMENTS = 60_000  # in a period; a run with a delay that does not repeat may have four times as many
_GENERATIONS = 8  # each passage through an integral makes a break one order smoother
_MOST_CARRIED = 160
_BLOCKS_AT_ONCE = 2**15  # of weights, each 512 bytes


@prepared_once
def _pulse_times(structure: Structure) -> Program:
    return Program([instant.time for pulse in structure.pulses for instant in pulse.instants])


@prepared_once
def _most_in_a_row(structure: Structure) -> int:
    """A bound on the delays that one cohort passes in turn. Groups multiply the delays, but not this."""
    onward = successors_of((name, str(flow.target)) for name, flow in structure.delays.items())
    return min(
        len(structure.delays), max([8, *(len(reachable([name], onward)) for name in structure.delays)])
    )


class Propagation:
    """How the delays without a spread carry times on. Times are `padded`, in periods since the origins."""

    def __init__(self, delays: Delays, origins: Floats, backwards: bool, jumps: Floats | None = None) -> None:
        """A kernel's `jumps`, as ages in periods, carry them as fixed delays do."""
        self.delays, self.zero, self.backwards = delays, origins[:, None] / delays.period, backwards
        self.sign, changes = -1 if backwards else 1, [x in delays.structure.courses for x in delays.column]
        shifts = delays.passages.heads[:, SHIFT].reshape(delays.sharp.shape)
        shifts = np.where(delays.sharp & ~np.array(changes, bool), shifts, np.nan)
        self.shifts = distinct(in_ticks((shifts if jumps is None else np.hstack([shifts, jumps])) % 1))

    def through(self, name: str, times: Floats, zero: Floats | None = None) -> Floats:
        """Where a delay that changes takes them; with a `zero`, from that origin and forwards."""
        delays = self.delays
        moved = np.ascontiguousarray(np.where(delays.ends(name)[:, None], times, np.nan))
        origins, backwards = (self.zero[:, 0], self.backwards) if zero is None else (zero, False)
        carry(delays.passages, delays.passages_of(name), np.ascontiguousarray(origins), backwards, moved)
        return moved

    def of(self, times: Floats, generations: int = _GENERATIONS, most: Ints | int = _MOST_CARRIED) -> Floats:
        """The times, and where they are carried in some generations, up to about the `most`."""
        found, growing = distinct(in_ticks(times % 1) % 1), np.ones(len(times), bool)
        for generation in range(generations if found.size else 0):
            carried = [
                sums(found, self.shifts),
                *(self.through(x, found) for x in self.delays.structure.courses),
            ]
            grown = distinct(np.hstack([found, in_ticks(np.hstack(carried) % 1) % 1]), INSTANT / 16)
            count = lengths(grown)
            growing &= (count != lengths(found)) & (count <= (most if generation else 8 * most))
            if not growing.any():
                break
            found = distinct(np.hstack([found, np.where(growing[:, None], grown, np.nan)]))
        return found

    def pulses(self) -> Floats:
        """The starts of the instants in which they act."""
        structure, period = self.delays.structure, self.delays.period
        times = self.sign * _pulse_times(structure).values(self.delays.batch).T
        times = sums(times, structure.period * np.arange(round(period / structure.period))[None])
        return np.asarray(times / period - self.zero + pulse_offset(self.backwards))

    def instants(self, starts: Floats) -> Floats:
        """Both edges of the instants with these starts, and of those in which their cohorts move on."""
        most = 2000 + 2 * lengths(starts)
        middles = self.of(starts + INSTANT / 2, _most_in_a_row(self.delays.structure), most)
        return np.hstack([middles - INSTANT / 2, middles + INSTANT / 2]) % 1


def meshes_through(
    delays: Delays, points: Ints, spans: tuple[Floats, Ints], origins: Floats, level: int
) -> Iterator[Mesh]:
    """From what `spans_between` gives for some points: meshes for as many at a time as fit in memory."""
    fixed, counts = spans
    sizes = counts.sum(axis=1)
    reads = len(delays.structure.compartments) + np.where(delays.sharp[points].all(axis=1), 0, sizes // 2)
    order = np.argsort(sizes, kind="stable")
    groups = np.cumsum((sizes * reads)[order]) // _BLOCKS_AT_ONCE
    for jobs in np.split(order, np.flatnonzero(np.diff(groups)) + 1) if points.size else ():
        edges = cut_evenly(fixed[jobs], counts[jobs])
        yield Mesh(points[jobs], edges, sizes[jobs], origins[points[jobs]], delays.period, level)


class Meshes:
    """For a solution that repeats; or for one with `starts`, and with `cohorts` in some compartments from an
    instant before. The first level has at least so many `elements` [point]."""

    def __init__(
        self,
        delays: Delays,
        seasons: Seasons,
        elements: Floats,
        *,
        starts: Floats | None = None,
        cohorts: Collection[str] = (),
        backwards: bool = False,
    ) -> None:
        self.delays, self.structure, self.elements = delays, delays.structure, elements
        self.seasons, self.backwards = seasons.backwards() if backwards else seasons, backwards
        self.origins = np.zeros(elements.size) if starts is None else starts - 2 * INSTANT * delays.period
        self.first, self.cohorts = np.zeros((elements.size, 0 if starts is None else 1)), cohorts
        self.carried = Propagation(delays, self.origins, backwards, delays.kernel_jumps() / delays.period)

    def at(self, level: int, points: Ints) -> Iterator[Mesh]:
        """For as many of the points at a time as fit in memory."""
        return meshes_through(self.delays, points, self._spans(level, points), self.origins, level)

    def whole(self, level: int) -> Mesh:
        """For all the points at once."""
        points = np.arange(self.elements.size)
        fixed, counts = self._spans(level, points)
        return Mesh(
            points, cut_evenly(fixed, counts), counts.sum(axis=1), self.origins, self.delays.period, level
        )

    def _spans(self, level: int, points: Ints) -> tuple[Floats, Ints]:
        # Where the first levels have not sufficed, a break's later generations may be to blame.
        further = [self._carried_far] if level >= 3 and self.delays.sharp.all() else []
        breaks = np.hstack([self._breaks, *further, *self._where_slow(level)])[points]
        fixed, counts = spans_between(breaks, self.elements[points], SPLITS[level])
        most = _MOST_ELEMENTS if self.delays.cycle.repeats else 4 * _MOST_ELEMENTS
        if counts.sum(axis=1).max() > most:
            raise AccuracyError(
                f"the rates are too fast or too rough for the delays: they need over {most:,} steps."
            )
        return fixed, counts

    @cached_property
    def _breaks(self) -> Floats:
        """Those that every level needs."""
        structure, carried, period = self.structure, self.carried, self.delays.period
        breaks, later = self.seasons.breaks / period - carried.zero, carried.pulses()
        # Daily weather has many breaks, and a delay that follows it takes each to a new place.
        room = _MOST_ELEMENTS // 20 if self.delays.cycle.repeats else _MOST_ELEMENTS
        most = _MOST_CARRIED + (np.minimum(3 * lengths(breaks), room) if structure.courses else 0)
        for name in structure.courses:
            stalled = stalls(self.delays.passages, self.delays.passages_of(name))
            exits = carried.through(name, stalled, np.zeros(len(stalled)))
            if not self.backwards:
                later = np.hstack([later, exits - carried.zero - INSTANT / 2])
            elif not structure.develops(name):
                sides = sums(-exits - carried.zero, np.array([[-INSTANT, INSTANT]]))
                breaks = np.hstack([breaks, carried.through(name, sides)])
        ends = [x.source if self.backwards else x.target for x in structure.pulses]
        cohorts = np.hstack([self.first, later])
        return np.hstack(
            [
                carried.instants(cohorts),
                carried.of(cohorts, most=_MOST_CARRIED + 3 * lengths(cohorts)),
                carried.of(breaks, most=most),
                carried.of(self.seasons.bends / period - carried.zero, 0),
                self._departures(self.first, self.cohorts),
                self._departures(later, [*filter(None, ends), *structure.courses]),
            ]
        )

    @cached_property
    def _carried_far(self) -> Floats:
        breaks = np.hstack([self.seasons.breaks / self.delays.period - self.carried.zero, self.first])
        return self.carried.of(breaks, 16, most=6 * _MOST_CARRIED) if breaks.shape[1] < 20 else breaks[:, :0]

    def _where_slow(self, level: int) -> Iterator[Floats]:
        """Edges that crowd where development comes to a halt."""
        delays, carried = self.delays, self.carried
        for name in self.structure.courses:
            for generations, shortest in ((0, 2.0 ** -(10 + level)), (1, 2.0 ** -(6 + level))):
                shortest *= self.structure.period / delays.period
                slow = carried.sign * slowings(delays.passages, delays.passages_of(name), shortest)
                yield carried.of(carried.through(name, slow - carried.zero), generations, 400)

    def _departures(self, instants: Floats, entered: Collection[str]) -> Floats:
        """Edges that follow each spread law from some instants, where even elements are too long for it."""
        delays = self.delays
        if not instants.size or delays.sharp.all():
            return instants[:, :0]
        fixed = [
            (x, str(self.structure.delays[x].target))
            for x, k in delays.column.items()
            if delays.sharp[:, k].any()
        ]
        at_once = reachable(entered, successors_of(fixed))
        kinds = {(delays.likeness[name], name in at_once): name for name in delays.column}
        ages = np.hstack([self._early_ages(name, sudden) for (_, sudden), name in kinds.items()])
        return self.carried.of(sums(distinct(in_ticks(instants % 1)), ages), 1)

    def _early_ages(self, name: str, entered_at_once: bool) -> Floats:
        delays = self.delays
        laws, which = delays.spread_laws(name)
        if laws is None:
            return self.first[:, :0]
        owners, ends = laws.pieces(1e-14)
        staying = laws.take(owners).survival(ends)
        young, old, surviving, gone = (
            np.where(which[:, None] >= 0, by_owner(owners, x, which.max() + 1)[which], math.nan)
            for x in (ends[:, 0], ends[:, 1], staying[:, 0], 1 - staying[:, 1])
        )
        if not entered_at_once:
            gone *= np.minimum(old / np.maximum(delays.durations[:, delays.column[name], None], 1e-300), 1)
        close = (old - young) * self.elements[:, None] < 2 * delays.period
        needed = (gone > 1e-11) & (surviving > 1e-11) & close & (young > BRIEF * delays.period)
        return distinct(np.where(needed, young / delays.period, math.nan))
