"""Where the delays without a spread carry the times at which a solution is not smooth.

Those who pass several such delays in a row carry a break along unchanged. Only a rate, which reads a
compartment's size, makes it one order smoother. So a generation is a whole route from one rate to the next.
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from ..._arrays import Floats, Ints
from ..._engine.elements import INSTANT
from ..._engine.passages import SHIFT, carry
from ..._formulas.program import Program
from ..._model.structure import Structure, prepared_once
from ..._networks import reachable, successors_of
from .delays import Delays
from .mesh import in_ticks
from .padded import distinct, lengths, sums
from .system import pulse_offset

MOST_CARRIED = 160
_GENERATIONS = 8
_NARROW = 0.03  # a spread that is a smaller share of its mean blurs a break less than an element is long
Route = tuple[str, ...]  # compartments with a delay, each of which leads to the next


@prepared_once
def _pulse_times(structure: Structure) -> Program:
    return Program([instant.time for pulse in structure.pulses for instant in pulse.instants])


@prepared_once
def _routes(structure: Structure) -> tuple[list[Route], list[Route]]:
    """All that there are; and those that begin where a rate or a spread delay brings new members."""
    delays = structure.delays
    onward = successors_of((name, str(x.target)) for name, x in delays.items() if x.target in delays)
    whole = [tuple(reachable([name], onward)) for name in delays]
    routes = [route[:count] for route in whole for count in range(1, len(route) + 1)]
    fed = {x.target for x in structure.flows if not x.delay or x.delay.law != "fixed" or x.new_infection}
    fed |= {route[0] for route in whole if delays[route[-1]].target == route[0]}  # a ring begins anywhere
    return routes, [route for route in routes if route[0] in fed]


def _in_one_period(times: Sequence[Floats]) -> Floats:
    rounded = in_ticks(np.hstack(times))
    return distinct(rounded - np.floor(rounded), INSTANT / 16)


class Propagation:
    """Times are `padded`, in periods since the origins."""

    def __init__(self, delays: Delays, origins: Floats, backwards: bool, jumps: Floats | None = None) -> None:
        """A kernel's `jumps`, as ages in periods, carry them as fixed delays do."""
        self.delays, self.zero, self.backwards = delays, origins[:, None] / delays.period, backwards
        self.sign, shifts = (
            -1 if backwards else 1,
            delays.passages.heads[:, SHIFT].reshape(delays.sharp.shape),
        )
        narrow = delays.sharp | (delays.sds < _NARROW * delays.durations)
        self.shifts = np.where(narrow & np.isfinite(shifts), in_ticks(shifts % 1), np.nan)
        self.jumps = self.zero[:, :0] if jumps is None else distinct(in_ticks(jumps % 1))
        self.routes, self.renewed_routes = map(self._unlike, _routes(delays.structure))

    def _unlike(self, routes: Iterable[Route]) -> Collection[Route]:
        return {tuple(self.delays.likeness[x] for x in route): route for route in routes}.values()

    def through(self, name: str, times: Floats, zero: Floats | None = None) -> Floats:
        """Where a delay takes them; with a `zero`, one that changes from that origin and forwards."""
        delays = self.delays
        if name not in delays.structure.courses:
            return np.asarray(times + self.shifts[:, delays.column[name], None])
        moved = np.ascontiguousarray(np.where(delays.ends(name)[:, None], times, np.nan))
        origins, backwards = (self.zero[:, 0], self.backwards) if zero is None else (zero, False)
        carry(delays.passages, delays.passages_of(name), np.ascontiguousarray(origins), backwards, moved)
        return moved

    def _along(self, routes: Iterable[Route], times: Floats) -> tuple[Floats, Floats]:
        """The times with where the routes end; and where they stop on the way, if no route ends there."""
        ends, stops = [times, sums(times, self.jumps)], [times[:, :0]]
        for route in routes:
            reached = [times]
            for name in reversed(route) if self.backwards else route:
                reached.append(self.through(name, reached[-1]))
            ends.append(reached[-1])
            stops += reached[1:-1] if self.backwards else []
        return _in_one_period(ends), np.hstack(stops)

    def onward(self, name: str, times: Floats) -> Floats:
        """Where a delay takes them, and then those that follow it at once."""
        if self.backwards:
            rest = [route[:-1] for route in self.routes if route[-1] == name]
        else:
            rest = [route[1:] for route in self.routes if route[0] == name]
        return self._along(rest, self.through(name, times))[0]

    def of(self, times: Floats, generations: int = _GENERATIONS, most: Ints | int = MOST_CARRIED) -> Floats:
        """The times, and where they are carried in some generations, up to about the `most`."""
        found, passed, growing = _in_one_period([times]), [], np.ones(len(times), bool)
        for generation in range(generations if found.size else 0):
            ends, stops = self._along(self.renewed_routes if generation else self.routes, found)
            count, allowed = lengths(ends), most if generation else 8 * most
            growing &= (count != lengths(found)) & (count + lengths(stops) <= allowed)
            if not growing.any():
                break
            if not growing.all():
                ends[~growing], stops[~growing] = np.nan, np.nan
                ends = distinct(np.hstack([found, ends]))
            found = ends
            passed += [stops] if stops.size else []
        return _in_one_period([found, *passed]) if passed else found

    def pulses(self) -> Floats:
        """The starts of the instants in which they act."""
        structure, period = self.delays.structure, self.delays.period
        times = self.sign * _pulse_times(structure).values(self.delays.batch).T
        times = sums(times, structure.period * np.arange(round(period / structure.period))[None])
        return np.asarray(times / period - self.zero + pulse_offset(self.backwards))

    def cohorts(self, starts: Floats) -> Floats:
        """The middles of the instants with these starts, and of those in which their cohorts move on."""
        return self.of(starts + INSTANT / 2, 1 if self.routes else 0, 2000 + 2 * lengths(starts))

    def instants(self, starts: Floats) -> Floats:
        """Both edges of each of those."""
        middles = self.cohorts(starts)
        return np.hstack([middles - INSTANT / 2, middles + INSTANT / 2]) % 1
