"""Pulses for any system of differential equations: a map at each instant, and the solver in between.

The state at a time is the one after the pulses of that time. So forwards a pulse at the end of a run acts and
one at its start does not, and backwards it is the other way round.
"""

import functools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Flags, Floats, Ints
from .._engine.jit import uninterrupted
from .._engine.stretches import Timetable, next_stretch, note_stretch
from .._errors import InputError
from .._formulas.batch import Batch
from .._formulas.graph import SIDE, TIME_OF_YEAR, ZERO, Node, apply, state, substitute, total, walk
from .._formulas.impulses import impulses_in, kicks, with_impulses
from .._formulas.program import Program, TimeProgram
from .._model.structure import Structure, curve_parameter
from .._model.timing import Schedule
from .._networks import successors_of

Guard = tuple[Node, str]  # a formula of the flags that must not be negative, and what to say, with {when}
Solve = TypeVar("Solve", bound=Callable[..., Floats])
_SAME_TIME = 1e-13  # relative
_ASIDE = 1e-6  # of a period: jumps in the rates are read this far after a pulse, and orbits as far before
_ROUNDING = 1e-12


class Pulses:
    """Some formulas of the flags, the time and other inputs, at the instants of their impulses."""

    def __init__(
        self,
        structure: Structure,
        formulas: Sequence[Node],
        inputs: Sequence[Node],
        guards: Sequence[Guard] = (),
    ) -> None:
        formulas = [*formulas, *(formula for formula, _ in guards)]
        found = impulses_in(formulas)
        self.structure, self.instants = structure, list(dict.fromkeys(found.values()))
        self.messages, self.once = (
            [text for _, text in guards],
            np.array([x.once for x in self.instants], bool),
        )
        self.direction = -1 if any(node.args[0] is not SIDE for node in found) else 1
        flags = {instant: state(f"#acts {k}") for k, instant in enumerate(self.instants)}
        orbits = {curve_parameter(name) for name in structure.compartments}
        before = {
            x: apply("curve", x.args[0], 2 * x.args[0] - x.args[1], x.args[2])
            for x in walk(formulas, lambda node: node.uses & TIME_OF_YEAR)
            if x.op == "curve" and x.args[2].name in orbits
        }
        formulas = substitute(with_impulses(formulas, flags.__getitem__), before)
        self.program = TimeProgram(formulas, [*inputs, *flags.values()])
        self._times = Program([instant.time for instant in self.instants])

    def times(self, batch: Batch) -> Floats:
        """As [point, instant], in the direction of the system's own time."""
        return np.asarray(self.direction * self._times.values(batch).T)

    def following(self, times: Floats, after: Floats) -> Floats:
        """For `times` [job, instant], when each instant next comes after a time [job]; inf for never."""
        period, after = self.structure.period, after[:, None]
        again = times + period * (np.floor((after - times) / period) + 1)
        return np.where(self.once, np.where(times > after, times, np.inf), again)

    def margin(self, time: Floats) -> Floats:
        return _SAME_TIME * (np.abs(time) + self.structure.period)

    def side(self, time: Floats) -> Floats:
        return time + self.direction * _ASIDE * self.structure.period

    def acting(self, times: Floats, now: Floats) -> Flags:
        """Which instants fall on a time, as [job, instant]."""
        return self.following(times, now - self.margin(now)) <= (now + self.margin(now))[:, None]

    def at(self, batch: Batch, time: Floats, acting: Flags, inputs: Floats) -> Floats:
        """The formulas [point, formula] for a time, flags and inputs at each point. Guards fail points."""
        stacked = np.vstack([time, self.side(time), inputs.T, acting.T])[:, :, None]
        values = self.program.of_arrays(batch.curves, self.program.constants(batch), stacked)[:, :, 0].T
        count = values.shape[1] - len(self.messages)
        if not (broken := ~(values[:, count:] >= 0)).any():
            return values[:, :count]
        batch.fail(
            broken.any(axis=1), lambda k: self.refusal(int(np.argmax(broken[k])), time[k], batch.point(k))
        )
        return np.where(broken.any(axis=1, keepdims=True), np.nan, values[:, :count])

    def refusal(self, guard: int, time: float, point: Batch) -> InputError:
        time *= self.direction
        message = self.messages[guard].replace("{when}", self.structure.when(time))
        return self.structure.refusal(
            re.sub(r"\{pulses from (.*?)\}", lambda source: self._leaving(source[1], time, point), message)
        )

    def _leaving(self, source: str, now: float, point: Batch) -> str:
        """The pulses that take from a compartment at a time, with their own times where several meet."""
        period, named = self.structure.period, {}
        for pulse in (x for x in self.structure.pulses if x.source == source):
            times = Program([x.time for x in pulse.instants]).values(point)[:, 0].tolist()
            named[pulse.flow.place] = [
                f"{time:.6g}"
                for time, instant in zip(times, pulse.instants, strict=True)
                if abs(time - now if instant.once else math.remainder(time - now, period)) < _ASIDE * period
            ]
        acting = {place: times for place, times in named.items() if times}
        if sum(map(len, acting.values())) < 2:
            return " and ".join(acting or named) or "a pulse"
        parts = [f"{place} (at = {' and '.join(times)})" for place, times in acting.items()]
        return f"{' and '.join(parts)}, falling at the same time of the period,"


def guards_of(amounts: Iterable[tuple[str, str | None, Node]], sizes: Mapping[str, Node]) -> list[Guard]:
    """That no pulse, given by its place, source and rate, is negative or more than its source holds."""
    pulsed = [entry for entry in amounts if entry[2].has_pulse]
    moved = kicks([rate for _, _, rate in pulsed])
    guards, taken = [], successors_of((x[1] or "", y) for x, y in zip(pulsed, moved, strict=True))
    for (place, source, _), amount in zip(pulsed, moved, strict=True):
        slack = _ROUNDING * apply("abs", sizes.get(source or "", ZERO)) + 1e-270
        guards.append((amount + slack, f"the amount of {place} is negative or undefined at {{when}}."))
    for source in taken.keys() & sizes.keys():
        places, total_taken = f"{{pulses from {source}}}", total(taken[source])
        guards.append(
            (
                apply("abs", sizes[source]) * (1 + _ROUNDING) + 1e-270 - total_taken,
                f"at {{when}}, {places} would move more than {source} holds. An amount is the whole number "
                f"moved: write it as a share times {source}, or put min({source}, ...) round it.",
            )
        )
    return guards


def across_pulses(solve: Solve) -> Solve:
    """Make `System.solve`, which knows no pulses, stop at each."""

    @functools.wraps(solve)
    def pulsed(
        system: Any,
        batch: Batch,
        schedule: Schedule,
        state: Floats,
        times: ArrayLike,
        tolerance: float,
        **options: Any,
    ) -> Floats:
        if system.pulses is None:
            return solve(system, batch, schedule, state, times, tolerance, **options)
        points, work = options.pop("points", None), options.pop("work", None)
        points = np.arange(batch.size) if points is None else points

        def between(jobs: Ints, start: Floats, stops: Floats) -> Floats:
            steps = np.zeros(jobs.size)
            found = solve(
                system, batch, schedule, start, stops, tolerance, points=points[jobs], work=steps, **options
            )
            if work is not None:
                work[jobs] += steps
            return found

        times = np.atleast_2d(np.asarray(times, np.float64))
        stops = np.broadcast_to(times, (points.size, times.shape[1]))
        return _in_stretches(system.pulses, between, batch.take(points), state, stops, system.counters)

    return cast(Solve, pulsed)


def _in_stretches(
    pulses: Pulses,
    between: Callable[[Ints, Floats, Floats], Floats],
    batch: Batch,
    state: Floats,
    times: Floats,
    counters: slice,
) -> Floats:
    """The batch has a point for each job."""
    now, stops, state = times[:, 0].copy(), np.array(times[:, 1:], order="C"), np.array(state, np.float64)
    reach, passed = (x + pulses.direction * pulses.margin(x) for x in (stops, now))
    instants, first = np.array(pulses.times(batch), order="C"), np.zeros(now.size, np.int64)
    course = Timetable(
        instants, pulses.once, float(pulses.structure.period), stops, reach, now, passed, first
    )
    found, jobs = np.zeros((*stops.shape, state.shape[1])), np.arange(now.size)
    while jobs.size:
        ends, acting, met = uninterrupted(next_stretch)(course, jobs, _SAME_TIME)
        solved = between(jobs, state, ends)
        going = uninterrupted(note_stretch)(course, jobs, met, solved, counters.start, found)
        if not (jobs := jobs[going]).size:
            break
        now[jobs], state = ends[going, -1], solved[:, -1].take(going, axis=0)
        state[:, counters] = 0
        state = pulses.at(batch.take(jobs), now[jobs], acting.take(going, axis=0), state)
        if counters.start < counters.stop:
            found[jobs, first[jobs], counters] += state[:, counters]
            state[:, counters] = 0
        if not (finite := np.isfinite(state)).all():
            jobs, state = jobs[finite.all(axis=1)], state[finite.all(axis=1)]
    if batch.failures:
        found[~batch.sound] = np.nan
    return found
