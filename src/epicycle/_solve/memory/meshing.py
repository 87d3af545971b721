"""Meshes whose edges hold every time at which the solution is not smooth: the breaks of the rates, the
instants at which cohorts enter, and where the delays carry both."""

import math
from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Ints
from ..._engine.elements import BRIEF, INSTANT
from ..._errors import AccuracyError
from ..._networks import reachable, successors_of
from .courses import slowings, stalls
from .delays import Delays
from .mesh import Mesh, cut_evenly, in_ticks, spans_between
from .padded import by_owner, distinct, lengths, sums
from .propagation import MOST_CARRIED, Propagation
from .seasons import Seasons

SPLITS = (1, 2, 3, 5, 8, 13, 21, 34, 55)  # of each element, by level
_MOST_ELEMENTS = 60_000  # in a period; a run with a delay that does not repeat may have four times as many
_BLOCKS_AT_ONCE = 2**15  # of weights, each 512 bytes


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
        # Where the edges crowd in a few places, shorter elements between them cost little and save levels.
        self.elements = np.maximum(elements, lengths(distinct(self._breaks, 1e-6)) // 2)
        self._most_at_first = 8 * self.elements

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

    def shorten_longest(self, points: Ints) -> bool:
        """For rates that were too fast; a level would split the short ones too. Gives whether it did."""
        allowed = bool((self.elements[points] < self._most_at_first[points]).all())
        self.elements[points] *= 2 if allowed else 1
        return allowed

    def _spans(self, level: int, points: Ints) -> tuple[Floats, Ints]:
        further = [self._lesser_breaks] if level >= 3 else []  # which may be why the first did not suffice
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
        most = MOST_CARRIED + (np.minimum(3 * lengths(breaks), room) if structure.courses else 0)
        for name, exits in self._stall_exits.items():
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
                carried.of(cohorts, most=MOST_CARRIED + 3 * lengths(cohorts)),
                carried.of(breaks, most=most),
                carried.of(self.seasons.bends / period - carried.zero, 0),
                self._departures(self.first, self.cohorts),
                self._departures(later, [*filter(None, ends), *structure.courses]),
            ]
        )

    @cached_property
    def _stall_exits(self) -> dict[str, Floats]:
        """For each delay that changes, when all those leave at once who entered during a stall."""
        delays, zero = self.delays, np.zeros(self.origins.size)
        return {
            name: self.carried.through(name, stalls(delays.passages, delays.passages_of(name)), zero)
            for name in self.structure.courses
        }

    def clear_of_stalls(self, times: Floats, margin: float) -> Floats:
        """Times [point, time] of a run forwards, moved to a margin from where a stall's cohort moves on.

        Beside such an instant the solution changes as a square root, which no mesh follows all the way.
        """
        exits, period = np.hstack([self.first[:, :0], *self._stall_exits.values()]), self.delays.period
        for instants in self.carried.cohorts(exits - self.carried.zero - INSTANT / 2).T:
            after = (times - self.origins[:, None] - (instants[:, None] - 0.5) * period) % period - period / 2
            times = np.where(np.abs(after) < margin, times - after + np.copysign(margin, after), times)
        return times

    @cached_property
    def _lesser_breaks(self) -> Floats:
        """For a few breaks: their later generations, or else edges across the spans that narrow laws blur."""
        delays, carried = self.delays, self.carried
        breaks = np.hstack([self.seasons.breaks / delays.period - carried.zero, self.first, carried.pulses()])
        if breaks.shape[1] >= 20:
            return breaks[:, :0]
        if delays.sharp.all():
            return carried.of(breaks, 16, most=6 * MOST_CARRIED)
        means = np.where(~delays.sharp & (delays.sds < delays.durations / 10), delays.durations, np.nan)
        ages = np.hstack([means + k * delays.sds for k in (-8, -4, -1.5, 1.5, 4)]) / delays.period
        return carried.of(sums(breaks, distinct(ages)), 1)

    def _where_slow(self, level: int) -> Iterator[Floats]:
        """Edges that crowd where development comes to a halt."""
        delays, carried = self.delays, self.carried

        def crowded(name: str, halvings: int) -> Floats:
            shortest = 2.0**-halvings * self.structure.period / delays.period
            return carried.sign * slowings(delays.passages, delays.passages_of(name), shortest) - carried.zero

        for name in self.structure.courses:
            yield carried.onward(name, crowded(name, 10 + level))
            yield carried.of(carried.through(name, crowded(name, 6 + level)), 1, 400)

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
