"""Exact runs of a jump process whose rates change with time, by thinning (Lewis and Shedler 1979).

Time is cut into cells, in each of which one tape bounds the total rate for a given state. Candidate times
come at the rate of that bound, and each becomes an event with the chance that the true rates at that time
give it. Members of a compartment with a delay wait in a heap. Each lane holds a run, and a lane that
finishes takes the next.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import AnyArray, Floats, Ints
from .heaps import push, remove
from .jit import any_int, inlined, inner, kernel
from .passages import Passages, exit_of
from .randomness import PASSAGE, WORDS, binomial, delay, log, poisson, uniform, uniforms
from .simd import WIDTH, absolute, if_less, load, splat, store
from .tape import Tape, aligned_zeros, new_registers, run, set_point

DONE, NOT_FINITE, OUT_OF_STEPS, HEAP_FULL, HALTED, BAD_PULSE = range(6)

# Rows of the lanes' clocks. Nothing but a candidate happens before HORIZON, which is minus infinity after
# a fault. MARK is the candidate's height under the bound, and FIRED its flow plus 1, or else 0.
_TIME, _HORIZON, _MARK, _FIRED = range(4)
# Rows of the lanes' places.
_RUN, _CELL, _BEGUN = range(3)
_IDLE = -1
_CHECK_EVERY = 4096


class Jumps(NamedTuple):
    """The process. Its compartments are followed by one more, which stands for the outside."""

    rates: Tape  # of the time, a time inside the cell, and the compartments; one output for each flow
    bound: Tape  # of a row of `ranges` and the compartments; one output
    rate_constants: Floats
    bound_constants: Floats
    curves: Floats
    initial: Floats  # [compartment]
    ends: Ints  # [flow, source and target]
    edges: Floats  # [cell + 1]
    ranges: Floats  # [cell, input of the bound]
    row_after: Ints  # [cell] the row of the results that its end fills, or 0
    delay_of: Ints  # [compartment and the outside] its delay, or -1
    delays: Ints  # [delay, flow and law]
    shapes: Floats  # [delay, shape and scale]
    passages: Passages  # the law PASSAGE has a place here as its shape, and the cycle as its scale
    most_steps: int  # in one run
    kicks: Tape  # of the time, a later one, the compartments and the flags; what each flow moves at a pulse
    kick_constants: Floats
    pulse_at: Ints  # [edge] its row of `pulses`, or -1
    pulses: Floats  # [row, the two times and then the flags]


class _Lanes(NamedTuple):
    number: int
    clock: Floats
    place: Ints
    tally: Floats  # the compartments, the outside, then each flow since the row before
    rates: Floats  # the registers of each tape
    bound: Floats
    kicks: Floats  # on WIDTH lanes, of which the first serves
    pulse: Floats  # the members not yet moved, and the amount not yet spent, by compartment; then the moves
    streams: AnyArray
    heaps: Floats  # [lane * delays + delay, member]
    sizes: Ints


@inlined
def _propose(jumps: Jumps, lanes: _Lanes) -> None:
    """Move each lane on to its next candidate, or else to its horizon."""
    count, clock, first = lanes.number, lanes.clock, jumps.ranges.shape[1] * lanes.number
    for k in range(0, jumps.initial.size * count, WIDTH):
        store(lanes.bound, first + k, load(lanes.tally, k))
        store(lanes.rates, 2 * count + k, load(lanes.tally, k))
    run(jumps.bound.code, lanes.bound, count, jumps.curves)
    for k in range(0, count, WIDTH):
        bound = load(lanes.bound, jumps.bound.outputs[0] * count + k)
        time, horizon = load(clock, _TIME * count + k), load(clock, _HORIZON * count + k)
        wait = absolute(log(uniforms(lanes.streams, count, k)) / bound)
        mark = if_less(wait, horizon - time, uniforms(lanes.streams, count, k) * bound, math.inf)
        later = if_less(wait, horizon - time, time + wait, horizon)
        store(clock, _MARK * count + k, mark)
        store(clock, _TIME * count + k, if_less(bound, math.inf, later, time))
        store(lanes.rates, k, later)


@inlined
def _fire(jumps: Jumps, lanes: _Lanes) -> None:
    """Carry out the flow in whose share of the bound each lane's mark lies, if any."""
    count, clock, tally = lanes.number, lanes.clock, lanes.tally
    run(jumps.rates.code, lanes.rates, count, jumps.curves)
    for k in range(0, count, WIDTH):
        mark, total, passed, fired = load(clock, _MARK * count + k), splat(0.0), splat(0.0), splat(0.0)
        for flow in range(jumps.ends.shape[0]):
            total += load(lanes.rates, jumps.rates.outputs[flow] * count + k)
            one = if_less(mark, total, 1.0, 0.0) - passed
            passed, fired = passed + one, fired + one * (flow + 1.0)
            source, target = jumps.ends[flow, 0] * count + k, jumps.ends[flow, 1] * count + k
            counter = (jumps.initial.size + 1 + flow) * count + k
            store(tally, source, load(tally, source) - one)
            store(tally, target, load(tally, target) + one)
            store(tally, counter, load(tally, counter) + one)
        store(clock, _FIRED * count + k, fired)
        bound = load(lanes.bound, jumps.bound.outputs[0] * count + k)
        sound = if_less(if_less(mark, math.inf, total, -1.0), bound * (1 + 1e-6), bound, math.inf)
        horizon = load(clock, _HORIZON * count + k)
        store(clock, _HORIZON * count + k, if_less(sound, math.inf, horizon, -math.inf))


@inlined
def _enter(jumps: Jumps, lanes: _Lanes, lane: int, compartment: int) -> bool:
    """Give a newcomer its time of leaving, where there is a delay. False if the heap has no room."""
    which = jumps.delay_of[compartment]
    if which < 0:
        return True
    row = lane * jumps.delays.shape[0] + which
    if lanes.sizes[row] == lanes.heaps.shape[1]:
        return False
    shape, scale = jumps.shapes[which, 0], jumps.shapes[which, 1]
    law, time = jumps.delays[which, 1], lanes.clock[_TIME * lanes.number + lane]
    if law == PASSAGE:
        time = exit_of(jumps.passages, int(shape), 0.0, time / scale) * scale
    else:
        time += delay(lanes.streams, lanes.number, lane, law, shape, scale)
    push(lanes.heaps, lanes.sizes, row, time)
    return True


@inlined
def _tend_heaps(jumps: Jumps, lanes: _Lanes, lane: int) -> int:
    """Follow up the event, move those whose delay is over, and set the horizon."""
    count, delays = lanes.number, jumps.delays.shape[0]
    time, flow = lanes.clock[_TIME * count + lane], int(lanes.clock[_FIRED * count + lane]) - 1
    if flow >= 0:
        if jumps.delay_of[jumps.ends[flow, 0]] >= 0:
            row = lane * delays + jumps.delay_of[jumps.ends[flow, 0]]
            remove(lanes.heaps, lanes.sizes, row, int(uniform(lanes.streams, count, lane) * lanes.sizes[row]))
        if not _enter(jumps, lanes, lane, jumps.ends[flow, 1]):
            return HEAP_FULL
    horizon, which = jumps.edges[lanes.place[_CELL, lane] + 1], 0
    while which < delays:
        row, flow = lane * delays + which, jumps.delays[which, 0]
        which += 1
        if lanes.sizes[row] and lanes.heaps[row, 0] > time:
            horizon = min(horizon, lanes.heaps[row, 0])
        elif lanes.sizes[row]:
            remove(lanes.heaps, lanes.sizes, row, 0)
            lanes.tally[jumps.ends[flow, 0] * count + lane] -= 1
            lanes.tally[jumps.ends[flow, 1] * count + lane] += 1
            lanes.tally[(jumps.initial.size + 1 + flow) * count + lane] += 1
            if not _enter(jumps, lanes, lane, jumps.ends[flow, 1]):
                return HEAP_FULL
            # It has cost a step, which also ends a loop of delays that are all 0.
            lanes.place[_BEGUN, lane] -= 1
            if lanes.place[_BEGUN, lane] < -jumps.most_steps:
                return OUT_OF_STEPS
            which = 0
    lanes.clock[_HORIZON * count + lane], lanes.clock[_FIRED * count + lane] = horizon, 0.0
    return DONE


@inner
def _pulse(jumps: Jumps, lanes: _Lanes, lane: int, row: int) -> int:
    """Each member of a source moves with the chance amount / source; from outside the number is Poisson."""
    count, size, flows = lanes.number, jumps.initial.size, jumps.ends.shape[0]
    tally, work, registers = lanes.tally, lanes.pulse, lanes.kicks
    for k in range(jumps.pulses.shape[1]):
        registers[(k if k < 2 else k + size) * WIDTH] = jumps.pulses[row, k]
    for k in range(size):
        registers[(2 + k) * WIDTH] = work[k] = work[size + k] = tally[k * count + lane]
    run(jumps.kicks.code, registers, any_int(WIDTH), jumps.curves)
    for flow in range(flows):
        amount, source, moved = registers[jumps.kicks.outputs[flow] * WIDTH], jumps.ends[flow, 0], 0.0
        most = 1e15 if source == size else work[size + source] + 1e-9 * tally[source * count + lane]
        if not 0 <= amount <= most:
            lanes.place[_BEGUN, 0] = flow
            return BAD_PULSE
        if amount and source == size:
            moved = poisson(lanes.streams, count, lane, amount)
        elif amount:
            chance = amount / max(work[size + source], amount)
            moved = binomial(lanes.streams, count, lane, work[source], chance)
            work[source], work[size + source] = work[source] - moved, work[size + source] - amount
        work[2 * size + flow] = moved
        heap = lane * jumps.delays.shape[0] + jumps.delay_of[source]
        for _ in range(int(moved) if jumps.delay_of[source] >= 0 else 0):
            remove(
                lanes.heaps, lanes.sizes, heap, int(uniform(lanes.streams, count, lane) * lanes.sizes[heap])
            )
    for flow in range(flows):
        moved, target = work[2 * size + flow], jumps.ends[flow, 1]
        tally[jumps.ends[flow, 0] * count + lane] -= moved
        tally[target * count + lane] += moved
        tally[(size + 1 + flow) * count + lane] += moved
        for _ in range(int(moved) if jumps.delay_of[target] >= 0 else 0):
            if not _enter(jumps, lanes, lane, target):
                return HEAP_FULL
    return DONE


@inlined
def _enter_cell(jumps: Jumps, lanes: _Lanes, lane: int, cell: int) -> int:
    count = lanes.number
    lanes.place[_CELL, lane], lanes.clock[_HORIZON * count + lane] = cell, jumps.edges[cell + 1]
    lanes.rates[count + lane] = (jumps.edges[cell] + jumps.edges[cell + 1]) / 2
    for k in range(jumps.ranges.shape[1]):
        lanes.bound[k * count + lane] = jumps.ranges[cell, k]
    return _tend_heaps(jumps, lanes, lane) if jumps.delays.shape[0] else DONE


@inlined
def _record(jumps: Jumps, lanes: _Lanes, lane: int, row: int, results: Floats) -> None:
    which, compartments = lanes.place[_RUN, lane], jumps.initial.size
    for k in range(compartments):
        results[which, row, k] = lanes.tally[k * lanes.number + lane]
    for k in range(compartments, results.shape[2]):
        results[which, row, k] = lanes.tally[(k + 1) * lanes.number + lane]
        lanes.tally[(k + 1) * lanes.number + lane] = 0.0


@inlined
def _begin(jumps: Jumps, lanes: _Lanes, lane: int, seeds: AnyArray, results: Floats) -> int:
    count, delays = lanes.number, jumps.delays.shape[0]
    lanes.clock[_TIME * count + lane], lanes.clock[_FIRED * count + lane] = jumps.edges[0], 0.0
    for word in range(WORDS):
        lanes.streams[word * count + lane] = seeds[lanes.place[_RUN, lane], word]
    for which in range(delays):
        lanes.sizes[lane * delays + which] = 0
    for k in range(jumps.initial.size):
        lanes.tally[k * count + lane] = jumps.initial[k]
        for _ in range(int(jumps.initial[k]) if jumps.delay_of[k] >= 0 else 0):
            if not _enter(jumps, lanes, lane, k):
                return HEAP_FULL
    status = _pulse(jumps, lanes, lane, jumps.pulse_at[0]) if jumps.pulse_at[0] >= 0 else DONE
    if status != DONE:
        return status
    _record(jumps, lanes, lane, 0, results)
    return _enter_cell(jumps, lanes, lane, 0)


@inner
def _advance(
    jumps: Jumps, lanes: _Lanes, seeds: AnyArray, halt: Ints, results: Floats
) -> tuple[int, float, int]:
    count, clock, place = lanes.number, lanes.clock, lanes.place
    delayed, last_cell = jumps.delays.shape[0] > 0, jumps.edges.size - 2
    waiting = busy = tick = steps = 0
    while True:
        checking = tick % _CHECK_EVERY == 0
        for lane in range(count):
            time, horizon = clock[_TIME * count + lane], clock[_HORIZON * count + lane]
            if time < horizon and not (delayed or checking):
                continue
            status, cell = DONE, place[_CELL, lane]
            if place[_RUN, lane] != _IDLE:
                if horizon == -math.inf:
                    return NOT_FINITE, time, steps
                if checking and (halt[0] or tick - place[_BEGUN, lane] > jumps.most_steps):
                    return HALTED if halt[0] else OUT_OF_STEPS, time, steps
                if delayed:
                    status = _tend_heaps(jumps, lanes, lane)
                if status == DONE and time >= jumps.edges[cell + 1] and jumps.pulse_at[cell + 1] >= 0:
                    status = _pulse(jumps, lanes, lane, jumps.pulse_at[cell + 1])
                    if status == DONE and delayed:
                        status = _tend_heaps(jumps, lanes, lane)
                if status == DONE and time >= jumps.edges[cell + 1]:
                    if jumps.row_after[cell]:
                        _record(jumps, lanes, lane, jumps.row_after[cell], results)
                    if cell < last_cell:
                        status = _enter_cell(jumps, lanes, lane, cell + 1)
                    else:
                        place[_RUN, lane], busy = _IDLE, busy - 1
                        steps += tick - place[_BEGUN, lane]
            if place[_RUN, lane] == _IDLE and waiting < seeds.shape[0]:
                place[_RUN, lane], place[_BEGUN, lane], waiting, busy = waiting, tick, waiting + 1, busy + 1
                status = _begin(jumps, lanes, lane, seeds, results)
            if status == BAD_PULSE:
                return status, clock[_TIME * count + lane], place[_BEGUN, 0]
            if status != DONE:
                return status, time, steps
        if busy == 0:
            return DONE, 0.0, steps
        _propose(jumps, lanes)
        _fire(jumps, lanes)
        tick += 1


@kernel
def simulate(
    jumps: Jumps, seeds: AnyArray, count: int, room: int, halt: Ints, results: Floats
) -> tuple[int, float, int]:
    """Fill `results` [run, row, compartments and flows] on `count` lanes, with `room` in each heap.

    Gives the status, the time of a failure, and the steps taken, or the flow of a bad pulse.
    Another thread can stop it by `halt`.
    """
    rows = count * jumps.delays.shape[0]
    lanes = _Lanes(
        count,
        aligned_zeros(4 * count),
        np.full((3, count), _IDLE),
        aligned_zeros((results.shape[2] + 1) * count),
        new_registers(jumps.rates, count),
        new_registers(jumps.bound, count),
        new_registers(jumps.kicks, any_int(WIDTH)),
        aligned_zeros(2 * results.shape[2]),
        np.zeros(WORDS * count, np.uint64),
        np.empty((rows, room)),
        np.zeros(rows, np.int64),
    )
    for lane in range(count):
        set_point(jumps.rates, lanes.rates, count, lane, jumps.rate_constants, 0)
        set_point(jumps.bound, lanes.bound, count, lane, jumps.bound_constants, 0)
    set_point(jumps.kicks, lanes.kicks, any_int(WIDTH), 0, jumps.kick_constants, 0)
    return _advance(jumps, lanes, seeds, halt, results)
