"""Particles that move in steps, with binomial exits from each compartment and Poisson inflows.

The state is [row, particle]. Its rows are the compartments, one for each noise, the cohorts of each delay,
and then the caller's tallies. A block of LANES particles shares a parameter point and a stream of random
numbers, so it does not matter which thread takes it.
"""

import math
from typing import NamedTuple

from .._arrays import AnyArray, Flags, Floats, Ints
from .draws import CHANCES, DRAWN, ENDLESS, LANES, TRIALS, WORK, draw_binomials, gammas, greatest, normals
from .elementary import exp
from .jit import inlined, inner, kernel
from .simd import WIDTH, Vector, absolute, if_less, load, maximum, minimum, splat, store
from .tape import Tape, aligned_zeros, new_registers, run, set_point

_RATES, _GONE = WORK, WORK + LANES  # further rows of the work
OUTSIDE = -1
_MOST_RATE = 1e25


class Steps(NamedTuple):
    tape: Tape  # of the timed parts, the compartments and the noises; it gives each flow's rate or amount
    constants: Floats  # [point, constant]
    curves: Floats
    timed: Floats  # [point, step, part]: what depends on time alone
    lengths: Floats  # [point, step]
    pulsed: Flags  # [point, step]
    ends: Ints  # [flow, source and target]
    exits: Ints  # rows of source, first and last place in `order`, and whether they are pulses
    order: Ints  # of flows
    noise: Floats  # [point, noise, size and memory]; white noise has no memory
    delay_of: Ints  # by compartment, or -1
    delays: Ints  # rows of source, flow, the first row of its cohorts, and their number
    clocks: Floats  # [point, delay, of entry and of exit, edge of a step], in units of the longest stay
    stays: Floats  # [point, delay, knot]: the integral of the chance of staying, from age 0 to 1
    tallies: Ints  # rows of the state's row, a flow, and its sign


@kernel
def advance(
    steps: Steps,
    before: Floats,
    parents: Ints,
    after: Floats,
    streams: AnyArray,
    span: tuple[int, int],
    blocks: tuple[int, int],
    faults: Ints,
) -> None:
    """Some blocks, from their parents in `before`, through a span of steps.

    `faults` [block] gets the first step and flow at which a rate or an amount made no sense.
    """
    rows, flows = before.shape[0], steps.ends.shape[0]
    registers, own = new_registers(steps.tape, LANES), aligned_zeros(rows * LANES)
    moved, totals = aligned_zeros(flows * LANES), aligned_zeros(flows * LANES)
    work = aligned_zeros(WORK + 2 * LANES)
    for block in range(blocks[0], blocks[1]):
        point, first = block * steps.lengths.shape[0] // streams.shape[0], block * LANES
        for lane in range(LANES):
            set_point(steps.tape, registers, LANES, lane, steps.constants, point)
            for row in range(rows):
                own[row * LANES + lane] = before[row, parents[first + lane]]
        for k in range(0, flows * LANES, WIDTH):
            store(totals, k, splat(0.0))
        for step in range(span[0], span[1]):
            if steps.lengths[point, step] > 0:
                fault = _step(steps, point, step, registers, own, moved, totals, streams[block], work)
                if fault >= 0 and faults[block, 0] < 0:
                    faults[block, 0], faults[block, 1] = step, fault
        for k in range(steps.tallies.shape[0]):
            row, flow, sign = steps.tallies[k, 0], steps.tallies[k, 1], steps.tallies[k, 2]
            for lane in range(LANES):
                own[row * LANES + lane] += sign * totals[flow * LANES + lane]
        for row in range(rows):
            for lane in range(0, LANES, WIDTH):
                store(after, row * after.shape[1] + first + lane, load(own, row * LANES + lane))


@inlined
def _step(
    steps: Steps,
    point: int,
    step: int,
    registers: Floats,
    own: Floats,
    moved: Floats,
    totals: Floats,
    stream: AnyArray,
    work: Floats,
) -> int:
    """First the pulses, and then the flows. Gives a flow that is at fault, or -1."""
    parts, size, fault = steps.timed.shape[2], steps.delay_of.size, -1
    for part in range(parts):
        for lane in range(0, LANES, WIDTH):
            store(registers, part * LANES + lane, splat(steps.timed[point, step, part]))
    _draw_noise(steps, point, steps.lengths[point, step], registers, own, stream)
    for pulses in range(int(steps.pulsed[point, step]), -1, -1):
        for k in range(0, size * LANES, WIDTH):
            store(registers, parts * LANES + k, load(own, k))
        for k in range(0, moved.size, WIDTH):
            store(moved, k, splat(0.0))
        run(steps.tape.code, registers, LANES, steps.curves)
        for group in range(steps.exits.shape[0]):
            if steps.exits[group, 3] == pulses:
                fault = max(
                    fault, _draw_exits(steps, point, step, group, registers, own, moved, stream, work)
                )
        for delay in range(0 if pulses else steps.delays.shape[0]):
            _draw_matured(steps, point, step, delay, own, moved, stream, work)
        _apply(steps, step + 1 - pulses, own, moved, totals)
    return fault


@inlined
def _draw_noise(
    steps: Steps, point: int, length: float, registers: Floats, own: Floats, stream: AnyArray
) -> None:
    for k in range(steps.noise.shape[1]):
        size, memory = steps.noise[point, k, 0], steps.noise[point, k, 1]
        row, shape = (steps.delay_of.size + k) * LANES, length / size**2
        kept = math.exp(-length / memory)
        for lane in range(0, LANES, WIDTH):
            factor = splat(1.0)
            if memory > 0:
                drift = load(own, row + lane)
                factor = exp(drift)
                store(own, row + lane, drift * kept + normals(stream) * (size * math.sqrt(1 - kept**2)))
            elif shape < 1e12:
                factor = gammas(stream, shape) * (1 / shape)
            store(registers, steps.timed.shape[2] * LANES + row + lane, factor)


@inlined
def _rate(steps: Steps, registers: Floats, place: int, lane: int) -> Vector:
    return maximum(load(registers, steps.tape.outputs[steps.order[place]] * LANES + lane), 0.0)


@inlined
def _draw_exits(
    steps: Steps,
    point: int,
    step: int,
    group: int,
    registers: Floats,
    own: Floats,
    moved: Floats,
    stream: AnyArray,
    work: Floats,
) -> int:
    """How many leave one compartment, or come from outside, and by which flow."""
    source, first, last = steps.exits[group, 0], steps.exits[group, 1], steps.exits[group, 2]
    is_pulse, length, fault = steps.exits[group, 3], steps.lengths[point, step], -1
    last_flow = steps.order[last - 1] * LANES
    for lane in range(0, LANES, WIDTH):
        members = splat(1.0) if source == OUTSIDE else load(own, source * LANES + lane)
        rate = splat(0.0)
        for place in range(first, last):
            rate += _rate(steps, registers, place, lane)
        rate = if_less(0.0, members, rate, 0.0)
        most = members * (1 + 1e-9) + 1e-9 if is_pulse and source != OUTSIDE else splat(_MOST_RATE)
        if greatest(if_less(absolute(rate), most, 0.0, 1.0)) > 0:
            rate, fault = splat(0.0), steps.order[first]
        exposure = rate / maximum(members, 1.0) * (1.0 if is_pulse else length)
        chance = if_less(exposure, 1e-5, exposure * (1.0 - exposure * 0.5), 1.0 - exp(exposure * -1.0))
        chance = (
            exposure * (1 / ENDLESS) if source == OUTSIDE else minimum(exposure, 1.0) if is_pulse else chance
        )
        store(work, _RATES + lane, rate)
        store(moved, last_flow + lane, chance)  # until what it moves is known
    _thin(steps, source, moved[last_flow:], own, stream, work)
    for place in range(first, last - 1):
        for lane in range(0, LANES, WIDTH):
            rate, part = load(work, _RATES + lane), _rate(steps, registers, place, lane)
            store(work, TRIALS + lane, load(work, _GONE + lane))
            store(work, CHANCES + lane, if_less(0.0, rate, minimum(part / rate, 1.0), 0.0))
            store(work, _RATES + lane, rate - part)
        draw_binomials(stream, work)
        for lane in range(0, LANES, WIDTH):
            store(moved, steps.order[place] * LANES + lane, load(work, DRAWN + lane))
            store(work, _GONE + lane, load(work, _GONE + lane) - load(work, DRAWN + lane))
    for lane in range(0, LANES, WIDTH):
        store(moved, last_flow + lane, load(work, _GONE + lane))
    return fault


@inlined
def _thin(steps: Steps, source: int, chances: Floats, own: Floats, stream: AnyArray, work: Floats) -> None:
    """Fills the row _GONE with how many go, each with a chance. With a delay they go from their cohorts."""
    delay = -1 if source == OUTSIDE else steps.delay_of[source]
    first, count = (source, 1) if delay < 0 else (steps.delays[delay, 2], steps.delays[delay, 3])
    for lane in range(0, LANES, WIDTH):
        store(work, _GONE + lane, splat(0.0))
    for row in range(first, first + count):
        for lane in range(0, LANES, WIDTH):
            store(work, TRIALS + lane, splat(ENDLESS) if source == OUTSIDE else load(own, row * LANES + lane))
            store(work, CHANCES + lane, load(chances, lane))
        draw_binomials(stream, work)
        for lane in range(0, LANES, WIDTH):
            store(work, _GONE + lane, load(work, _GONE + lane) + load(work, DRAWN + lane))
        if delay >= 0:
            _add(own, row, -1.0, work, DRAWN // LANES)


@inner
def _stayed(stays: Floats, age: float) -> float:
    if age <= 0 or age >= 1:
        return age if age <= 0 else float(stays[-1])
    knot = int(age * (stays.size - 1))
    return float(stays[knot] + (age * (stays.size - 1) - knot) * (stays[knot + 1] - stays[knot]))


@inner
def _remaining(stays: Floats, now: float, first: float, last: float) -> float:
    """The share still there of those who entered evenly between two times."""
    first = min(first, last - 1e-7)
    return (_stayed(stays, now - first) - _stayed(stays, now - last)) / (last - first)


@inlined
def _draw_matured(
    steps: Steps,
    point: int,
    step: int,
    delay: int,
    own: Floats,
    moved: Floats,
    stream: AnyArray,
    work: Floats,
) -> None:
    """Cohort c entered in step c - 1, and cohort 0 at the start."""
    flow, first_row, cohorts = steps.delays[delay, 1], steps.delays[delay, 2], steps.delays[delay, 3]
    entry, now = steps.clocks[point, delay, 0], steps.clocks[point, delay, 1]
    stays = steps.stays[point, delay]
    for cohort in range(max(0, step + 2 - cohorts), step + 1):
        first, last = entry[max(cohort - 1, 0)], entry[cohort]
        was = 1.0 if cohort == step else _remaining(stays, now[step], first, last)
        chance = 1 - _remaining(stays, now[step + 1], first, last) / was if was > 1e-12 else 1.0
        if chance > 1e-8:
            row = first_row + cohort % cohorts
            for lane in range(0, LANES, WIDTH):
                store(work, TRIALS + lane, load(own, row * LANES + lane))
                store(work, CHANCES + lane, splat(min(chance, 1.0)))
            draw_binomials(stream, work)
            _add(own, row, -1.0, work, DRAWN // LANES)
            _add(moved, flow, 1.0, work, DRAWN // LANES)


@inlined
def _add(values: Floats, row: int, sign: float, moved: Floats, flow: int) -> None:
    for lane in range(0, LANES, WIDTH):
        place = row * LANES + lane
        store(values, place, load(values, place) + load(moved, flow * LANES + lane) * sign)


@inlined
def _apply(steps: Steps, cohort: int, own: Floats, moved: Floats, totals: Floats) -> None:
    for flow in range(steps.ends.shape[0]):
        source, target = steps.ends[flow, 0], steps.ends[flow, 1]
        _add(totals, flow, 1.0, moved, flow)
        if source != OUTSIDE:
            _add(own, source, -1.0, moved, flow)
        if target != OUTSIDE:
            _add(own, target, 1.0, moved, flow)
            delay = steps.delay_of[target]
            if delay >= 0:
                _add(own, steps.delays[delay, 2] + cohort % steps.delays[delay, 3], 1.0, moved, flow)


@kernel
def resample(weights: Floats, offsets: Floats, parents: Ints) -> None:
    """Systematically, for weights [point, particle] with the mean 1. The particles keep their order."""
    points, size = weights.shape
    for point in range(points):
        parent, reached = 0, weights[point, 0]
        for child in range(size):
            while reached <= child + offsets[point] and parent < size - 1:
                parent += 1
                reached += weights[point, parent]
            parents[point * size + child] = point * size + parent
