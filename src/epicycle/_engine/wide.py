"""A large model at one point, with like instructions side by side where a small one has its points.

An instruction works on many registers, which it reads through lists of places and writes in a row. The
registers are laid out as those of a `Tape` with one lane. A vector is a row of them, so a `dot` runs at the
speed of the processor's arithmetic. `solve` is the method of `explicit`, one job after another.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import AnyArray, Flags, Floats, Ints
from .curve import CURVE_REGISTERS
from .dop853 import FIFTH_ORDER_ERROR, NODES, STAGES, STEP, THIRD_ORDER_ERROR, WEIGHTS
from .jit import inlined, inner, kernel
from .jobs import DONE, FIRST_STATE, NOT_FINITE, OUT_OF_STEPS, Jobs, Results, next_target, shortest_step
from .simd import WIDTH, Vector, absolute, if_less, load, maximum, muladd, splat, sqrt, store
from .tape import ADD, CURVE, DIV, MUL, MULADD, OPERATIONS, SUB, aligned_zeros, run

WIDE_OPERATIONS = (*OPERATIONS, "copy", "dot", "matrix")
COPY, DOT, MATRIX = range(len(OPERATIONS), len(WIDE_OPERATIONS))
IN_RUNS = (MUL, MULADD, ADD, SUB, DIV, COPY)
PANEL = 2 * WIDTH  # a matrix is stored in panels of so many rows, each column by column
_LANES = 4 * WIDTH  # the rarer operations are gathered into lanes, and left to `run`


class WideTape(NamedTuple):
    code: Ints  # a row is: operation, first target register, first row of `places`, count, 1 for a run
    places: AnyArray  # [row, 3] of the arguments; for a dot or a panel, two starts and a padded length
    outputs: AnyArray
    in_a_row: Flags  # for each vector of outputs, whether their registers follow one another
    registers: Floats  # at first: the literals, and zeros elsewhere
    inputs: int
    steady: int  # the rows before this one give the same all through a step


class _Work(NamedTuple):
    r: Floats
    lanes: Floats
    code: Ints


@kernel
def _new_work(tape: WideTape) -> _Work:
    r = aligned_zeros(tape.registers.size)
    for k in range(r.size):
        r[k] = tape.registers[k]
    code = np.zeros((1, 5), np.int64)
    code[0, 1], code[0, 3], code[0, 4] = 3, 1, 2
    return _Work(r, aligned_zeros((3 + CURVE_REGISTERS) * _LANES), code)


@inner
def _dot(r: Floats, a: int, b: int, length: int, spare: Floats) -> float:
    even, odd, k = splat(0.0), splat(0.0), 0
    while k + WIDTH < length:
        even = muladd(load(r, a + k), load(r, b + k), even)
        odd = muladd(load(r, a + k + WIDTH), load(r, b + k + WIDTH), odd)
        k += 2 * WIDTH
    if k < length:
        even = muladd(load(r, a + k), load(r, b + k), even)
    store(spare, 0, even + odd)
    return float(
        ((spare[0] + spare[4]) + (spare[1] + spare[5])) + ((spare[2] + spare[6]) + (spare[3] + spare[7]))
    )


@inlined
def _panel_times(r: Floats, to: int, to_other: int, panel: int, x: Floats, y: Floats, length: int) -> None:
    """Two vectors at once, which share the loads and keep the processor's adders busy."""
    a = b = c = d = e = f = g = h = splat(0.0)
    for k in range(0, length, 2):
        at, even, odd = panel + k * PANEL, np.uint32(k), np.uint32(k + 1)
        upper, lower = load(r, at), load(r, at + WIDTH)
        a, b = muladd(upper, x[even], a), muladd(lower, x[even], b)
        e, f = muladd(upper, y[even], e), muladd(lower, y[even], f)
        upper, lower = load(r, at + PANEL), load(r, at + PANEL + WIDTH)
        c, d = muladd(upper, x[odd], c), muladd(lower, x[odd], d)
        g, h = muladd(upper, y[odd], g), muladd(lower, y[odd], h)
    store(r, to, a + c)
    store(r, to + WIDTH, b + d)
    store(r, to_other, e + g)
    store(r, to_other + WIDTH, f + h)


@inlined
def _along_run(r: Floats, operation: int, to: int, count: int, at: AnyArray) -> None:
    """Each argument is a row of registers, or one for all. That one is repeated in the last registers."""
    spare = r.size - 3 * WIDTH
    for argument in range(3):
        store(r, spare + argument * WIDTH, splat(r[at[0, argument]]))
    i, j, k = np.int64(at[1, 0] != at[0, 0]), np.int64(at[1, 1] != at[0, 1]), np.int64(at[1, 2] != at[0, 2])
    a = np.int64(at[0, 0]) if i else spare
    b = np.int64(at[0, 1]) if j else spare + WIDTH
    c = np.int64(at[0, 2]) if k else spare + 2 * WIDTH
    for n in range(0, count, WIDTH):
        x, y = load(r, a + i * n), load(r, b + j * n)
        if operation == MUL:
            x = x * y
        elif operation == MULADD:
            x = muladd(x, y, load(r, c + k * n))
        elif operation == ADD:
            x = x + y
        elif operation == SUB:
            x = x - y
        elif operation == DIV:
            x = x / y
        store(r, to + n, x)


@inner
def _run(tape: WideTape, work: _Work, curves: Floats, begin: int, end: int) -> None:
    r, lanes = work.r, work.lanes
    for row in range(begin, end):
        operation, count = tape.code[row, 0], tape.code[row, 3]
        to, at = r[tape.code[row, 1] :], tape.places[tape.code[row, 2] :]
        if tape.code[row, 4]:
            _along_run(r, operation, tape.code[row, 1], count, at)
        elif operation == MUL:
            for k in range(count):
                to[k] = r[at[k, 0]] * r[at[k, 1]]
        elif operation == MULADD:
            for k in range(count):
                to[k] = r[at[k, 0]] * r[at[k, 1]] + r[at[k, 2]]
        elif operation == ADD:
            for k in range(count):
                to[k] = r[at[k, 0]] + r[at[k, 1]]
        elif operation == SUB:
            for k in range(count):
                to[k] = r[at[k, 0]] - r[at[k, 1]]
        elif operation == DIV:
            for k in range(count):
                to[k] = r[at[k, 0]] / r[at[k, 1]]
        elif operation == COPY:
            for k in range(count):
                to[k] = r[at[k, 0]]
        elif operation == DOT:
            for k in range(count):
                to[k] = _dot(r, at[k, 0], at[k, 1], at[k, 2], lanes)
        elif operation == MATRIX:
            for k in range(0, count, 2):
                first, other = tape.code[row, 1], min(k + 1, count - 1)
                x, y = r[at[k, 1] :], r[at[other, 1] :]
                _panel_times(r, first + k * PANEL, first + other * PANEL, at[k, 0], x, y, at[k, 2])
        else:
            work.code[0, 0] = operation
            for first in range(0, count, _LANES):
                used = min(_LANES, count - first)
                width = -(-used // WIDTH) * WIDTH
                for k in range(width):
                    for argument in range(3):
                        lanes[argument * width + k] = r[at[first + min(k, used - 1), argument]]
                if operation == CURVE:  # the pieces that it kept were laid out for another width
                    for k in range(4 * width, (3 + CURVE_REGISTERS) * width):
                        lanes[k] = 0.0
                run(work.code, lanes, width, curves)
                for k in range(used):
                    to[first + k] = lanes[3 * width + k]


@kernel
def evaluate(tape: WideTape, curves: Floats, constants: Floats, inputs: Floats, results: Floats) -> None:
    """Fill `results` [point, sample, output] for `inputs` [input, point, sample]."""
    work = _new_work(tape)
    for point in range(results.shape[0]):
        for k in range(constants.shape[1]):
            work.r[tape.inputs + k] = constants[point, k]
        for sample in range(results.shape[1]):
            for k in range(tape.inputs):
                work.r[k] = inputs[k, point, sample]
            _run(tape, work, curves, 0, tape.code.shape[0])
            for k in range(tape.outputs.size):
                results[point, sample, k] = work.r[tape.outputs[k]]


@inlined
def _combined(slopes: Floats, at: int, row: int) -> Vector:
    """The slopes [stage, state] before `row`, summed with that row of the method's weights."""
    weights = WEIGHTS[row]
    total = load(slopes, at) * weights[0] if row else splat(0.0)
    for stage in range(1 if row < 3 else 2 if row < 5 else 3 if row < STEP else 5, min(row, STAGES)):
        total = muladd(load(slopes, stage * slopes.shape[1] + at), weights[np.uint32(stage)], total)
    return total


@inner
def _try_step(
    tape: WideTape,
    work: _Work,
    curves: Floats,
    jobs: Jobs,
    time: float,
    step: float,
    rows: Floats,
    slopes: Floats,
) -> float:
    """The greatest error of a state, in units of the tolerance. `rows` are y, the next y, and the scales."""
    y, new, floor, relative = rows[0], rows[1], rows[2], rows[3]
    r, states = work.r, jobs.floor.size
    r[1] = time + step / 2
    for stage in range(STAGES):
        r[0] = time + step * NODES[stage]
        for at in range(0, y.size - WIDTH, WIDTH):
            store(r, FIRST_STATE + at, muladd(_combined(slopes, at, stage), step, load(y, at)))
        last = y.size - WIDTH  # what lies after the states must not be overwritten
        store(new, last, muladd(_combined(slopes, last, stage), step, load(y, last)))
        for k in range(last, states):
            r[FIRST_STATE + k] = new[k]
        _run(tape, work, curves, tape.steady if stage else 0, tape.code.shape[0])
        found = slopes[stage]
        for at in range(0, y.size, WIDTH):
            if tape.in_a_row[at // WIDTH]:
                store(found, at, load(r, tape.outputs[at]))
            else:
                for k in range(at, min(at + WIDTH, states)):
                    found[k] = r[tape.outputs[k]]
    worst, shortest = splat(0.0), shortest_step(jobs.period, time)
    for at in range(0, y.size, WIDTH):
        slope = _combined(slopes, at, STEP)
        store(new, at, muladd(slope, step, load(y, at)))
        magnitude = maximum(absolute(load(new, at)), absolute(load(y, at)))
        allowed = muladd(magnitude, jobs.tolerance, absolute(slope) * shortest) * load(relative, at)
        weight = step / muladd(load(floor, at), jobs.tolerance, allowed)
        fifth = _combined(slopes, at, FIFTH_ORDER_ERROR) * weight
        third = _combined(slopes, at, THIRD_ORDER_ERROR) * weight
        error = fifth * fifth / sqrt(muladd(third * third, 0.01, fifth * fifth) + 1e-300)
        worst = maximum(worst, if_less(magnitude, math.inf, if_less(error, 1e30, error, 1e30), math.inf))
    store(work.lanes, 0, worst)
    largest = 1e-30
    for k in range(WIDTH):
        largest = max(largest, work.lanes[k])
    return largest


@kernel
def solve(tape: WideTape, curves: Floats, constants: Floats, jobs: Jobs, results: Results) -> None:
    states, work = jobs.floor.size, _new_work(tape)
    rows = np.zeros((4, -(-states // WIDTH) * WIDTH))
    slopes = np.zeros((STAGES, rows.shape[1] + WIDTH))
    for k in range(rows.shape[1]):
        rows[2, k], rows[3, k] = (jobs.floor[k], jobs.relative[k]) if k < states else (1.0, 0.0)
    for job in range(jobs.point.size):
        for k in range(constants.shape[1]):
            work.r[tape.inputs + k] = constants[jobs.point[job], k]
        for k in range(states):
            rows[0, k] = jobs.state[job, k]
        time, wish, status, steps = jobs.times[job, 0], min(jobs.period / 128, jobs.longest_step), DONE, 0
        for stop in range(jobs.times.shape[1] - 1):
            while time < jobs.times[job, stop + 1] and status == DONE:
                target, shortest = next_target(jobs, job, stop, time), shortest_step(jobs.period, time)
                step = min(wish, target - time)
                error = _try_step(tape, work, curves, jobs, time, step, rows, slopes)
                if error < 1 or (step <= shortest and error < math.inf):
                    time = time + step if step < target - time else target
                    for k in range(states):
                        rows[0, k] = rows[1, k]
                elif step <= shortest:
                    status = NOT_FINITE
                if error >= 0.25 or step == wish:
                    wish = min(
                        max(step * min(max(0.85 * error**-0.125, 0.1), 5.0), shortest), jobs.longest_step
                    )
                steps += 1
                if steps > jobs.most_steps:
                    status = OUT_OF_STEPS
            for k in range(states):
                results.state[job, stop, k] = rows[0, k]
                if k >= jobs.first_counter:
                    rows[0, k] = 0.0
        results.status[job], results.reached[job], results.steps[job] = status, time, steps
