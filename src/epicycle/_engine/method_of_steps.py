"""y'(t) = f(t, y, z), where z(t) = g(t - L) and g is another function of t, y and z; in lanes.

The steps are even and divide the delay L. So each stage of Dormand and Prince's method reads the same stage
of one earlier step, and the method keeps its order with nothing interpolated (Bellman's method of steps).

Each g is what enters a compartment with that delay, with the draining since the start of a lap undone.
A lap is one delay long. The tape's inputs are two times, y and z, and its outputs are f and g.
"""

from typing import NamedTuple

from .._arrays import Floats, Ints
from .dop853 import NODES, STAGES, STEP, WEIGHTS
from .elementary import exp
from .jit import any_int, inlined, inner, kernel
from .simd import WIDTH, load, muladd, splat, store
from .tape import Tape, aligned_zeros, new_registers, run, set_point

_LANES = 4 * WIDTH


class Laps(NamedTuple):
    """The first axis is the job."""

    starts: Floats
    lengths: Floats  # of a lap
    steps: Ints  # in a lap
    done: Ints  # laps since the start
    states: Floats  # [job, state]
    past: Floats  # [job, step of the last lap and stage and output of g]
    cohorts: Floats  # [job, delay] those who entered at the instant at which the next lap begins


@inner
def _end_lap(delays: Ints, steps: int, clock: Floats, y: Floats, past: Floats, cohorts: Floats) -> None:
    """Apply the draining, count anew who is in each delay, and let the cohorts move on.

    A running balance of those who enter and leave would keep the rounding errors of the peak for ever.
    `past` is [step, stage, output and lane], and `cohorts` has as much room again to spare.
    """
    width, leaving = past.shape[2], len(delays) * _LANES
    for lane in range(0, _LANES, WIDTH):
        for k in range(len(delays)):
            kept, held, own = splat(1.0), splat(0.0), k * _LANES + lane
            if delays[k, 1] >= 0:
                kept = exp(0.0 - load(y, delays[k, 1] * _LANES + lane))
                store(y, delays[k, 1] * _LANES + lane, splat(0.0))
            for step in range(steps):
                for stage in range(STAGES):
                    at = (step * STAGES + stage) * width + own
                    store(past, at, load(past, at) * kept)
                    held = muladd(load(past, at), WEIGHTS[STEP, stage], held)
            store(y, delays[k, 0] * _LANES + lane, held * load(clock, lane))
            store(cohorts, leaving + own, load(cohorts, own) * kept)
            store(cohorts, own, splat(0.0))
        for k in range(len(delays)):
            moving, target, later = load(cohorts, leaving + k * _LANES + lane), delays[k, 2], delays[k, 3]
            if target >= 0:
                store(y, target * _LANES + lane, load(y, target * _LANES + lane) + moving)
            if later >= 0:
                store(cohorts, later * _LANES + lane, load(cohorts, later * _LANES + lane) + moving)


@inlined
def _combine(row: int, y: Floats, slopes: Floats, lengths: Floats, target: Floats, first: int) -> None:
    """y plus a row's mixture of the slopes, into the `target` from its place `first`."""
    for at in range(0, y.size, _LANES):
        a = b = c = d = splat(0.0)
        for stage in range(row):
            weight, slope = WEIGHTS[row, stage], stage * y.size + at
            if weight:
                a, b = muladd(load(slopes, slope), weight, a), muladd(load(slopes, slope + WIDTH), weight, b)
                c = muladd(load(slopes, slope + 2 * WIDTH), weight, c)
                d = muladd(load(slopes, slope + 3 * WIDTH), weight, d)
        for lane, mixture in ((0, a), (WIDTH, b), (2 * WIDTH, c), (3 * WIDTH, d)):
            store(target, first + at + lane, muladd(mixture, load(lengths, lane), load(y, at + lane)))


@inlined
def _copy(source: Floats, at: int, target: Floats, to: int) -> None:
    for lane in range(0, _LANES, WIDTH):
        store(target, to + lane, load(source, at + lane))


@inner
def _step(
    tape: Tape, curves: Floats, registers: Floats, clock: Floats, y: Floats, slopes: Floats, z: Floats
) -> None:
    """`clock` has each lane's step length and then its time. `z` [stage, output, lane] is replaced by g."""
    width = z.size // STAGES
    for stage in range(STAGES):
        _combine(stage, y, slopes, clock, registers, 2 * _LANES)
        for lane in range(0, _LANES, WIDTH):
            time = muladd(load(clock, lane), NODES[stage], load(clock, _LANES + lane))
            store(registers, lane, time)
            store(registers, _LANES + lane, time)
        for k in range(0, width, WIDTH):
            store(registers, 2 * _LANES + y.size + k, load(z, stage * width + k))
        run(tape.code, registers, any_int(_LANES), curves)
        for k in range(y.size // _LANES):
            _copy(registers, tape.outputs[k] * _LANES, slopes, stage * y.size + k * _LANES)
        for k in range(width // _LANES):
            _copy(registers, tape.outputs[y.size // _LANES + k] * _LANES, z, stage * width + k * _LANES)
    _combine(STEP, y, slopes, clock, y, 0)
    for lane in range(0, _LANES, WIDTH):
        store(clock, _LANES + lane, load(clock, _LANES + lane) + load(clock, lane))


@inner
def _exchange(own: Floats, count: int, lanes: Floats, lane: int, into_lanes: bool) -> None:
    for k in range(count):
        if into_lanes:
            lanes.flat[k * _LANES + lane] = own[k]
        else:
            own[k] = lanes.flat[k * _LANES + lane]


@kernel
def advance(
    tape: Tape, curves: Floats, constants: Floats, delays: Ints, laps: Laps, jobs: Ints, counts: Ints
) -> None:
    """Take `counts` more laps, at least one, for `jobs` that are sorted by their steps and then by that.

    A row of `delays` has the states of the compartment, of its hazard's integral and of its target, and the
    target's own delay; each is -1 if there is none.
    """
    size, outputs = laps.states.shape[1], tape.outputs.size - laps.states.shape[1]
    registers, clock, y = (
        new_registers(tape, any_int(_LANES)),
        aligned_zeros(2 * _LANES),
        aligned_zeros(size * _LANES),
    )
    slopes, cohorts = aligned_zeros(STAGES * y.size), aligned_zeros(2 * len(delays) * _LANES)
    past, first = aligned_zeros(laps.past.shape[1] * _LANES).reshape(-1, STAGES, outputs * _LANES), 0
    while first < jobs.size:
        steps, used = laps.steps[jobs[first]], 1
        while used < _LANES and first + used < jobs.size and laps.steps[jobs[first + used]] == steps:
            used += 1
        for lane in range(_LANES):
            job = jobs[first + min(lane, used - 1)]
            set_point(tape, registers, any_int(_LANES), lane, constants, job)
            clock[lane] = laps.lengths[job] / steps if lane < used else 0.0
            _exchange(laps.states[job], size, y, lane, True)
            _exchange(laps.past[job], steps * STAGES * outputs, past, lane, True)
            _exchange(laps.cohorts[job], len(delays), cohorts, lane, True)
        finished = 0
        for lap in range(counts[first + used - 1]):
            for lane in range(finished, used):
                job = jobs[first + lane]
                clock[_LANES + lane] = laps.starts[job] + (laps.done[job] + lap) * laps.lengths[job]
            for step in range(steps):
                _step(tape, curves, registers, clock, y, slopes, past[step])
            _end_lap(delays, steps, clock, y, past, cohorts)
            while finished < used and counts[first + finished] == lap + 1:
                job = jobs[first + finished]
                _exchange(laps.states[job], size, y, finished, False)
                _exchange(laps.past[job], steps * STAGES * outputs, past, finished, False)
                _exchange(laps.cohorts[job], len(delays), cohorts, finished, False)
                laps.done[job] += lap + 1
                # A lane that is done stands still, since it could run on into slow subnormal numbers.
                clock[finished], finished = 0.0, finished + 1
        first += used
