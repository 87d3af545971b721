"""The periodic backward equation of a branching process and its adjoint, on fixed steps of DOP853.

    p[j]' = (1 - p[j]) Σ birth p[target] + Σ move (p[target] - p[j])

The adjoint lacks the factor 1 - p[j], and is discounted by its growth rate. With steps fixed beforehand,
one run of the tape gives the rates at all stages of a step. Nothing adapts: it gives its error, which is
large for a stiff model, for one that settles slowly, and for values that leave the range of a double.

The state holds a pair for each type, its chance and its adjoint, and is padded with pairs of zeros.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import AnyArray, Floats
from .dop853 import FIFTH_ORDER_ERROR, NODES, STAGES, STEP, THIRD_ORDER_ERROR, WEIGHTS
from .jit import inner, kernel
from .simd import WIDTH, Vector, if_less, load, muladd, splat, sqrt, store
from .tape import Tape, aligned_zeros, new_registers, run, set_point

CHANCE, ADJOINT = range(2)
_LANES = 2 * WIDTH  # of the tape, one for each stage
_ROUGH_PERIODS = 10


class Branching(NamedTuple):
    rates: Tape  # of the time and a time inside the step; one output for each transfer
    constants: Floats
    curves: Floats
    last: AnyArray  # [type, 2] where its births end among the transfers, and then its moves
    links: AnyArray  # [transfer, 2] the places of its rate and of its target


def layout(rates: Tape, types: int, groups: list[int], targets: list[int]) -> tuple[AnyArray, AnyArray]:
    """`last` and `links`, for transfers in ascending groups: twice the source, plus 1 for a move.

    A transfer without a target has the count of types for one.
    """
    last = np.searchsorted(groups, np.arange(2 * types), side="right").reshape(-1, 2)
    links = np.column_stack([rates.outputs * _LANES, 2 * np.array(targets, np.int64)])
    return last.astype(np.uint32), links.astype(np.uint32)


class _Work(NamedTuple):
    registers: Floats
    p: Floats
    trial: Floats
    slopes: Floats  # [stage, state]
    area: Floats
    errors: Floats  # relative, summed over the steps


@inner
def _combined(slopes: Floats, size: int, at: int, row: int) -> Vector:
    """The slopes of the stages before `row`, summed with that row of the method's weights."""
    total = splat(0.0)
    for stage in range(min(row, STAGES)):
        total = muladd(load(slopes, stage * size + at), WEIGHTS[np.uint32(row), stage], total)
    return total


@inner
def _step(process: Branching, work: _Work, step: float, crowding: float, discount: float) -> None:
    registers, p, trial, slopes, area, errors = work
    last, links, size, one = process.last, process.links, p.size, np.uint32(1)
    for stage in range(STAGES):
        for at in range(0, size, WIDTH):
            values = muladd(_combined(slopes, size, at, stage), step, load(p, at))
            store(trial, at, values)
            store(area, at, muladd(values, step * WEIGHTS[STEP, stage], load(area, at)))
        k, lane = np.uint64(0), np.uint32(stage)
        for kind in range(last.shape[0]):
            own, to = np.uint32(2 * kind), np.uint32(stage * size + 2 * kind)
            chance = adjoint = 0.0
            while k < last[kind, 0]:
                rate, target = registers[links[k, 0] + lane], links[k, 1]
                chance, adjoint, k = (
                    chance + rate * trial[target],
                    adjoint + rate * trial[target + one],
                    k + one,
                )
            chance, adjoint = chance * (1 - crowding * trial[own]), adjoint - discount * trial[own + one]
            while k < last[kind, 1]:
                rate, target = registers[links[k, 0] + lane], links[k, 1]
                chance += rate * (trial[target] - trial[own])
                adjoint, k = adjoint + rate * (trial[target + one] - trial[own + one]), k + one
            slopes[to], slopes[to + one] = chance, adjoint
    for at in range(0, size, WIDTH):
        new = muladd(_combined(slopes, size, at, STEP), step, load(p, at))
        fifth = _combined(slopes, size, at, FIFTH_ORDER_ERROR) * (step / new)
        third = _combined(slopes, size, at, THIRD_ORDER_ERROR) * (step / new)
        error = fifth * fifth / sqrt(muladd(third * third, 0.01, fifth * fifth) + 1e-300)
        store(errors, at, load(errors, at) + if_less(1e-250, new, error, math.inf))
        store(p, at, new)


@inner
def _period(
    process: Branching, work: _Work, edges: Floats, crowding: float, discount: float, values: Floats
) -> tuple[float, float, float]:
    """Step through the edges, and keep `values` [edge, state].

    Gives the relative change over the period, the error of the steps, and the adjoint's new discount.
    """
    registers, p, states = work.registers, work.p, values.shape[1]
    for k in range(states):
        work.area[k] = work.errors[k] = 0.0
    for edge in range(edges.size):
        step = edges[edge] - edges[max(edge - 1, 0)]
        if step > 0:
            for stage in range(STAGES):
                registers[stage] = edges[edge - 1] + step * NODES[stage]
                registers[_LANES + stage] = edges[edge - 1] + step / 2
            run(process.rates.code, registers, _LANES, process.curves)
            _step(process, work, step, crowding, discount)
        for k in range(states):
            values[edge, k] = p[k]
    growth, change, error = p[ADJOINT] / values[0, ADJOINT], 0.0, 0.0
    for k in range(states):
        if k % 2 == ADJOINT or crowding:
            gap = abs(math.log(p[k] / values[0, k]))
            change, error = max(change, gap) if gap < math.inf else math.inf, error + work.errors[k]
        p[k] /= growth if k % 2 == ADJOINT else 1.0
    return change, error, discount + math.log(growth) / (edges[-1] - edges[0])


@kernel
def periodic(
    process: Branching, rough: Floats, fine: Floats, with_chances: bool, accuracy: float
) -> tuple[Floats, Floats, float]:
    """Settle on the `rough` edges, then run over the `fine` ones. Both span the same period.

    Gives the values [fine edge, state], their means over the period, and the relative error.
    """
    states = 2 * process.last.shape[0]
    size, registers = -(-states // WIDTH) * WIDTH, new_registers(process.rates, _LANES)
    for lane in range(_LANES):
        set_point(process.rates, registers, _LANES, lane, process.constants, 0)
    p, trial, slopes = aligned_zeros(size), aligned_zeros(size + 2), aligned_zeros(STAGES * size)
    work = _Work(registers, p, trial, slopes, aligned_zeros(size), aligned_zeros(size))
    for k in range(states):
        p[k] = 1.0 if with_chances or k % 2 == ADJOINT else 0.0
    values = np.empty((max(fine.size, rough.size), states))
    crowding, discount, before = 1.0 * with_chances, 0.0, math.inf
    for attempt in range(_ROUGH_PERIODS):
        change, error, discount = _period(process, work, rough, crowding, discount, values)
        if not change < before / 4:
            return values, p, math.inf
        if change < accuracy / 10 or (attempt > 1 and change * change / before < accuracy / 100):
            break
        before = change if attempt else math.inf
    for _ in range(3):
        change, error, discount = _period(process, work, fine, crowding, discount, values)
        if change < accuracy / 10 or not error < accuracy:
            break
    return values, work.area / (fine[-1] - fine[0]), 2 * (error + change)
