"""A model's formulas as a list of instructions, each run across all lanes before the next.

The solvers are compiled once against this interpreter, so a new model compiles nothing. Register r of
lane l is `registers[r * lanes + l]`. The inputs come first, then the constants of the lane's parameter
point, then the literals, then scratch space.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .curve import run_curve
from .elementary import exp, sin_or_cos
from .jit import inner, kernel
from .simd import WIDTH, absolute, floor, if_less, load, maximum, minimum, muladd, sqrt, store

OPERATIONS = (
    *("mul", "muladd", "add", "sub", "div", "exp", "sin", "cos", "max", "min", "if_positive"),
    *("sqrt", "abs", "floor", "log", "pow", "tan", "tanh", "curve"),
)
MUL, MULADD, ADD, SUB, DIV, EXP, SIN, COS, MAX, MIN, IF_POSITIVE = range(11)
SQRT, ABS, FLOOR, LOG, POW, TAN, TANH, CURVE = range(11, 19)

_CACHE_DOUBLES = 4096  # a typical first-level data cache


class Tape(NamedTuple):
    code: Ints  # a row is: operation, target register, three argument registers
    outputs: Ints  # the registers that hold the results
    literals: Floats
    inputs: int
    constants: int
    registers: int
    steady: int = 0  # the first rows, which read only the inputs that are held, and whose results are kept


def lane_count(jobs: int, doubles_per_lane: int) -> int:
    """As many lanes as there is work for and as the cache holds."""
    fitting = min(max(_CACHE_DOUBLES // (doubles_per_lane * WIDTH), 2), 8)
    return WIDTH * max(1, min(fitting, -(-jobs // WIDTH)))


@kernel
def aligned_zeros(size: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    padded = np.zeros(size + WIDTH)
    skip = np.int64(padded.ctypes.data) // -8 % WIDTH
    return padded[skip : skip + size]


@kernel
def new_registers(tape: Tape, lanes: int) -> Floats:
    registers = aligned_zeros(tape.registers * lanes)
    first = tape.inputs + tape.constants
    for k in range(tape.literals.size):
        for lane in range(lanes):
            registers[(first + k) * lanes + lane] = tape.literals[k]
    return registers


@inner
def set_point(tape: Tape, registers: Floats, lanes: int, lane: int, constants: Floats, point: int) -> None:
    for k in range(tape.constants):
        registers[(tape.inputs + k) * lanes + lane] = constants[point, k]


@inner
def run(code: Ints, r: Floats, lanes: int, curves: Floats) -> None:
    """Run the instructions on the registers `r`."""
    for row in range(code.shape[0]):
        operation, to = code[row, 0], code[row, 1] * lanes
        a, b, c = code[row, 2] * lanes, code[row, 3] * lanes, code[row, 4] * lanes
        k = 0
        if operation == MUL:
            while k < lanes:
                store(r, to + k, load(r, a + k) * load(r, b + k))
                k += WIDTH
        elif operation == MULADD:
            while k < lanes:
                store(r, to + k, muladd(load(r, a + k), load(r, b + k), load(r, c + k)))
                k += WIDTH
        elif operation == ADD:
            while k < lanes:
                store(r, to + k, load(r, a + k) + load(r, b + k))
                k += WIDTH
        elif operation == SUB:
            while k < lanes:
                store(r, to + k, load(r, a + k) - load(r, b + k))
                k += WIDTH
        elif operation == DIV:
            while k < lanes:
                store(r, to + k, load(r, a + k) / load(r, b + k))
                k += WIDTH
        elif operation == EXP:
            while k < lanes:
                store(r, to + k, exp(load(r, a + k)))
                k += WIDTH
        elif operation <= COS:
            while k < lanes:
                store(r, to + k, sin_or_cos(load(r, a + k), operation == COS))
                k += WIDTH
        elif operation <= FLOOR:
            while k < lanes:
                x, y = load(r, a + k), load(r, b + k)
                if operation == MAX:
                    x = maximum(x, y)
                elif operation == MIN:
                    x = minimum(x, y)
                elif operation == IF_POSITIVE:
                    x = if_less(0.0, x, y, load(r, c + k))
                elif operation == SQRT:
                    x = sqrt(x)
                elif operation == ABS:
                    x = absolute(x)
                else:
                    x = floor(x)
                store(r, to + k, x)
                k += WIDTH
        else:
            run_lane_by_lane(operation, r, to, a, b, c, lanes, curves)


@inner
def run_lane_by_lane(
    operation: int, r: Floats, to: int, a: int, b: int, c: int, lanes: int, curves: Floats
) -> None:
    if operation == CURVE:
        run_curve(r, to, a, b, c, lanes, curves)
        return
    for k in range(lanes):
        x = r[a + k]
        if operation == LOG:
            r[to + k] = math.log(x)
        elif operation == POW:
            r[to + k] = x ** r[b + k]
        elif operation == TAN:
            r[to + k] = math.tan(x)
        else:
            r[to + k] = math.tanh(x)


def run_from_machine_code(operation: int, r: Any, to: int, a: int, b: int, c: int, curves: Any) -> None:
    run_lane_by_lane(operation, r, to, a, b, c, WIDTH, curves)


def evaluate(tape: Tape, curves: Floats, constants: Floats, inputs: Floats) -> Floats:
    """The outputs [output, point, sample] for `inputs` [input, point, sample]."""
    _, points, samples = inputs.shape
    results = np.empty((tape.outputs.size, points * samples))
    lanes = lane_count(points * samples, tape.registers)
    _evaluate(
        tape,
        curves,
        constants,
        np.ascontiguousarray(inputs).reshape(tape.inputs, points * samples),
        samples,
        lanes,
        results,
    )
    return results.reshape(tape.outputs.size, points, samples)


@inner
def _copy(source: Floats, start: int, target: Floats, to: int, count: int) -> None:
    whole = count // WIDTH * WIDTH
    for k in range(0, whole, WIDTH):
        store(target, to + k, load(source, start + k))
    for k in range(whole, count):
        target.flat[to + k] = source.flat[start + k]


@kernel
def _evaluate(
    tape: Tape, curves: Floats, constants: Floats, inputs: Floats, samples: int, lanes: int, results: Floats
) -> None:
    registers = new_registers(tape, lanes)
    loaded = np.zeros(lanes, np.int64)
    items, point, sample = results.shape[1], 0, 0
    for first in range(0, items, lanes):
        count = min(lanes, items - first)
        for lane in range(count if tape.constants else 0):
            if first == 0 or loaded[lane] != point:
                loaded[lane] = point
                set_point(tape, registers, lanes, lane, constants, point)
            point, sample = (point, sample + 1) if sample + 1 < samples else (point + 1, 0)
        for k in range(tape.inputs):
            _copy(inputs, k * items + first, registers, k * lanes, count)
        run(tape.code, registers, lanes, curves)
        for k in range(tape.outputs.size):
            _copy(registers, tape.outputs[k] * lanes, results, k * items + first, count)
