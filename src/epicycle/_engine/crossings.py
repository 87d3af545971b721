"""The times at which formulas change sign, for many points. The tape's inputs are the time, twice."""

import numpy as np

from .._arrays import Floats
from .jit import any_int, inner, kernel
from .simd import WIDTH, load, splat, store
from .tape import Tape, aligned_zeros, new_registers, run

_LANES = 4 * WIDTH
# The rows of the brackets
_SWITCH, _LOW, _HIGH, _AT_LOW, _AT_HIGH, _ROOT, _MOVED = range(7)


@inner
def _narrow(b: Floats, k: int, value: float, resolution: float) -> None:
    """Take in the value at a bracket's trial root, and choose the next, by the Illinois method."""
    trial, low_side = b[_ROOT, k], (value > 0) == (b[_AT_LOW, k] > 0)
    if value == 0 and b[_AT_LOW, k] * b[_AT_HIGH, k] < 0:
        b[_LOW, k] = b[_HIGH, k] = trial
        return
    moved, other = (_LOW, _AT_HIGH) if low_side else (_HIGH, _AT_LOW)
    if b[_MOVED, k] == moved:
        b[other, k] /= 2
    b[moved, k], b[moved + 2, k], b[_MOVED, k] = trial, value, moved
    b[_ROOT, k] = _next_trial(b, k)
    if abs(b[_ROOT, k] - trial) <= resolution:
        b[_LOW, k] = b[_HIGH, k] = b[_ROOT, k]


@inner
def _next_trial(b: Floats, k: int) -> float:
    share = b[_AT_LOW, k] / (b[_AT_LOW, k] - b[_AT_HIGH, k])
    # An end at which the formula is 0, or undefined, says nothing about where that begins.
    usable = -np.inf < b[_AT_LOW, k] * b[_AT_HIGH, k] < 0
    return float(b[_LOW, k] + (share if usable else 0.5) * (b[_HIGH, k] - b[_LOW, k]))


@inner
def _refine(
    tape: Tape, curves: Floats, r: Floats, b: Floats, first: int, count: int, resolution: float
) -> None:
    for _ in range(60):
        for lane in range(_LANES):
            r[lane] = r[_LANES + lane] = b[_ROOT, first + min(lane, count - 1)]
        run(tape.code, r, any_int(_LANES), curves)
        going = False
        for k in range(first, first + count):
            if b[_HIGH, k] > b[_LOW, k]:
                _narrow(b, k, r[tape.outputs[int(b[_SWITCH, k])] * _LANES + k - first], resolution)
                going = going or b[_HIGH, k] > b[_LOW, k]
        if not going:
            return


@kernel
def crossings(
    tape: Tape, curves: Floats, constants: Floats, times: Floats, hair: float, roots: Floats
) -> int:
    """Start each point's row of `roots` with its crossings between the `times` [point or 1, sample].

    Samples one or two hairs apart lie on the two sides of a jump. Returns the length that a row needs.
    """
    samples, room, most = times.shape[1], roots.shape[1], 0
    padded = -(-samples // _LANES) * _LANES
    r, values = new_registers(tape, _LANES), aligned_zeros(tape.outputs.size * padded)
    b = np.zeros((7, room))
    for point in range(roots.shape[0]):
        at, count = times[min(point, times.shape[0] - 1)], 0
        for k in range(tape.constants):
            for lane in range(0, _LANES, WIDTH):
                store(r, (tape.inputs + k) * _LANES + lane, splat(constants[point, k]))
        for first in range(0, samples, _LANES):
            for lane in range(_LANES):
                r[lane] = r[_LANES + lane] = at[min(first + lane, samples - 1)]
            run(tape.code, r, any_int(_LANES), curves)
            for switch in range(tape.outputs.size):
                for lane in range(0, _LANES, WIDTH):
                    store(
                        values, switch * padded + first + lane, load(r, tape.outputs[switch] * _LANES + lane)
                    )
        for switch in range(tape.outputs.size):
            row = values[switch * padded :]
            for k in range(samples - 1):
                if (row[k] > 0) != (row[k + 1] > 0) and not abs((at[k + 1] - at[k]) / hair - 1.5) < 1:
                    if count < room:
                        b[_SWITCH, count], b[_LOW, count], b[_HIGH, count] = switch, at[k], at[k + 1]
                        b[_AT_LOW, count], b[_AT_HIGH, count], b[_MOVED, count] = row[k], row[k + 1], 0
                        b[_ROOT, count] = _next_trial(b, count)
                    count += 1
        most = max(most, count)
        if count <= room:
            for first in range(0, count, _LANES):
                _refine(tape, curves, r, b, first, min(_LANES, count - first), hair / 100)
            for k in range(count):
                roots[point, k] = b[_ROOT, k]
    return most
