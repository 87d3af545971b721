"""y' = f(t, y) for stiff jobs, by Radau IIA collocation with five stages (order 9, L-stable).

The stages sit in the lanes. Newton's equations decouple in the eigenvectors of the method's matrix
(Hairer and Wanner 1996, IV.8), and are scaled by each state's size so that tiny states keep their
relative accuracy. The error is the difference between one step and two half steps.
"""

import math

import numpy as np
from numpy.polynomial import legendre, polynomial

from .._arrays import Complexes, Floats
from .jit import any_int, kernel
from .jobs import DONE, FIRST_STATE, NOT_FINITE, OUT_OF_STEPS, Jobs, Results, next_target, shortest_step
from .simd import WIDTH
from .tape import Tape, new_registers, run, set_point

_STAGES = 5


def _tableau() -> tuple[Floats, Floats]:
    nodes = (np.sort(legendre.legroots([0.0] * (_STAGES - 1) + [-1.0, 1.0]).real) + 1) / 2
    basis = np.linalg.inv(polynomial.polyvander(nodes, _STAGES - 1))
    return nodes, np.ascontiguousarray(polynomial.polyval(nodes, polynomial.polyint(basis)).T)


_NODES, _MATRIX = _tableau()
_EIGENVALUES, _FROM_MODES = (np.ascontiguousarray(part) for part in np.linalg.eig(_MATRIX))
_TO_MODES = np.ascontiguousarray(np.linalg.inv(_FROM_MODES))


@kernel
def _jacobian(tape: Tape, curves: Floats, registers: Floats, time: float, y: Floats, size: Floats) -> Floats:
    states = y.size
    jacobian = np.zeros((states, states))
    for first in range(0, states, WIDTH - 1):
        count = min(WIDTH - 1, states - first)
        for lane in range(WIDTH):
            registers[lane] = time
            for state in range(states):
                nudge = 1e-7 * size[state] if lane < count and state == first + lane else 0.0
                registers[(FIRST_STATE + state) * WIDTH + lane] = y[state] + nudge
        run(tape.code, registers, any_int(WIDTH), curves)
        for lane in range(count):
            for state in range(states):
                at = tape.outputs[state] * WIDTH
                change = registers[at + lane] - registers[at + WIDTH - 1]
                jacobian[state, first + lane] = change / (1e-7 * size[first + lane])
    return jacobian


@kernel
def _factorised(jacobian: Floats, step: float) -> Complexes:
    """The LU factors of I - step * eigenvalue * J for each mode.

    Without pivoting they do not depend on the states' scales; a bad pivot only fails Newton's iteration.
    """
    states = jacobian.shape[0]
    factors = np.zeros((_STAGES, states, states), np.complex128)
    for mode in range(_STAGES):
        lu = factors[mode]
        for i in range(states):
            for j in range(states):
                lu[i, j] = (i == j) - step * _EIGENVALUES[mode] * jacobian[i, j]
        for pivot in range(states):
            lu[pivot, pivot] = lu[pivot, pivot].conjugate() * (1 / abs(lu[pivot, pivot]) ** 2)
            for i in range(pivot + 1, states):
                if lu[i, pivot] != 0:
                    lu[i, pivot] *= lu[pivot, pivot]
                    for j in range(pivot + 1, states):
                        lu[i, j] -= lu[i, pivot] * lu[pivot, j]
    return factors


@kernel
def _collocate(
    tape: Tape,
    curves: Floats,
    registers: Floats,
    jobs: Jobs,
    factors: Complexes,
    time: float,
    step: float,
    y: Floats,
) -> bool:
    """Advance `y` by one step; False where Newton's iteration does not converge."""
    states = y.size
    rise, modes = np.zeros((_STAGES, states)), np.zeros((_STAGES, states), np.complex128)
    for _ in range(16):
        for stage in range(_STAGES):
            registers[stage] = time + step * _NODES[stage]
            for state in range(states):
                registers[(FIRST_STATE + state) * WIDTH + stage] = y[state] + rise[stage, state]
                modes[stage, state] = 0
        run(tape.code, registers, any_int(WIDTH), curves)
        for stage in range(_STAGES):
            for state in range(states):
                residual = -rise[stage, state]
                for other in range(_STAGES):
                    residual += step * _MATRIX[stage, other] * registers[tape.outputs[state] * WIDTH + other]
                for mode in range(_STAGES):
                    modes[mode, state] += _TO_MODES[mode, stage] * residual
        for mode in range(_STAGES):
            for i in range(states):
                for j in range(i):
                    modes[mode, i] -= factors[mode, i, j] * modes[mode, j]
            for i in range(states - 1, -1, -1):
                for j in range(i + 1, states):
                    modes[mode, i] -= factors[mode, i, j] * modes[mode, j]
                modes[mode, i] *= factors[mode, i, i]
        settled = True
        for state in range(states):
            change = 0.0
            for stage in range(_STAGES):
                change = 0.0
                for mode in range(_STAGES):
                    change += (_FROM_MODES[stage, mode] * modes[mode, state]).real
                rise[stage, state] += change
            size = max(abs(y[state]), abs(y[state] + rise[-1, state]))
            allowed = max(0.1 * jobs.tolerance, 1e-14) * (jobs.floor[state] + jobs.relative[state] * size)
            settled = settled and abs(change) <= allowed
        if settled:
            for state in range(states):
                y[state] += rise[-1, state]
            return True
    return False


@kernel
def _try_step(
    tape: Tape, curves: Floats, registers: Floats, jobs: Jobs, time: float, step: float, y: Floats
) -> tuple[float, Floats]:
    """The error of a step, in units of the tolerance, and the state after it."""
    size, whole, halves = y.copy(), y.copy(), y.copy()
    largest = 1e-100
    for state in range(y.size):
        largest = max(largest, abs(y[state]) * jobs.relative[state])
    for state in range(y.size):
        size[state] = max(abs(y[state]) + jobs.floor[state], 1e-4 * min(largest, 1.0))
    for lane in range(WIDTH):
        registers[WIDTH + lane] = time + step / 2
    jacobian = _jacobian(tape, curves, registers, time, y, size)
    factors = _factorised(jacobian, step / 2)
    if not (
        _collocate(tape, curves, registers, jobs, factors, time, step / 2, halves)
        and _collocate(tape, curves, registers, jobs, factors, time + step / 2, step / 2, halves)
        and _collocate(tape, curves, registers, jobs, _factorised(jacobian, step), time, step, whole)
    ):
        return math.inf, halves
    error = 1e-30
    for state in range(y.size):
        allowed = jobs.floor[state] + jobs.relative[state] * max(abs(y[state]), abs(halves[state]))
        # Time itself is rounded, so no state is known better than its change over the shortest step.
        blur = abs(halves[state] - y[state]) * shortest_step(jobs.period, time) / step * jobs.relative[state]
        error = max(error, abs(halves[state] - whole[state]) / (8 * jobs.tolerance * allowed + blur))
    return error, halves


@kernel
def solve(tape: Tape, curves: Floats, constants: Floats, jobs: Jobs, results: Results) -> None:
    """Solve again each job that is not yet done."""
    registers = new_registers(tape, any_int(WIDTH))
    for job in range(jobs.point.size):
        if results.status[job] == DONE:
            continue
        for lane in range(WIDTH):
            set_point(tape, registers, any_int(WIDTH), lane, constants, jobs.point[job])
        y, time, wish = jobs.state[job].copy(), jobs.times[job, 0], min(jobs.period / 1024, jobs.longest_step)
        status, steps = DONE, 0
        for stop in range(jobs.times.shape[1] - 1):
            while time < jobs.times[job, stop + 1] and status == DONE:
                target, shortest = next_target(jobs, job, stop, time), shortest_step(jobs.period, time)
                step = min(wish, target - time)
                error, after = _try_step(tape, curves, registers, jobs, time, step, y)
                if error < 1 or (step <= shortest and error < math.inf):
                    y, time = after, (time + step if step < target - time else target)
                elif step <= shortest:
                    status = NOT_FINITE
                if error >= 1 or step == wish:
                    growth = min(max(0.8 * error ** (-1 / 8), 0.2), 5.0)
                    wish = min(max(step * growth, shortest), jobs.longest_step)
                steps += 1
                if steps > jobs.most_steps:
                    status = OUT_OF_STEPS
            for state in range(y.size):
                results.state[job, stop, state] = y[state] if status == DONE else math.nan
                if state >= jobs.first_counter:
                    y[state] = 0.0
        results.status[job], results.reached[job], results.steps[job] = status, time, steps
