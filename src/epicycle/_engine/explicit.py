"""y' = f(t, y) for many jobs at once, by the Dormand-Prince 8(5,3) method.

Each lane has its own step size, and a lane that finishes takes the next job. A stiff job runs out of
steps here, and goes to `stiff`.
"""

import math

import numpy as np

from .._arrays import AnyArray, Floats
from .dop853 import FIFTH_ORDER_ERROR, NODES, STAGES, STEP, THIRD_ORDER_ERROR, WEIGHTS
from .jit import inner, kernel
from .jobs import DONE, FIRST_STATE, NOT_FINITE, OUT_OF_STEPS, Jobs, Results, next_target, shortest_step
from .simd import WIDTH, absolute, call, if_less, load, maximum, minimum, muladd, splat, sqrt, store
from .tape import Tape, aligned_zeros, new_registers, run, set_point

# Rows of the lanes' clocks. WISH is the step that accuracy allows, TAKEN the one that reaches no further
# than TARGET, and SHORTEST the one that is never refused. The slack of each state follows.
TIME, TARGET, WISH, TAKEN, SHORTEST, STEPS, SLACK = range(7)
_IDLE = -1


@inner
def find_slopes(
    tape: Tape, curves: Floats, registers: Floats, lanes: int, clock: Floats, y: Floats, slopes: Floats
) -> None:
    size = tape.outputs.size * lanes
    for k in range(0, lanes, WIDTH):
        time = load(clock, TIME * lanes + k)
        taken = minimum(load(clock, WISH * lanes + k), load(clock, TARGET * lanes + k) - time)
        store(clock, TAKEN * lanes + k, taken)
        store(registers, lanes + k, muladd(taken, 0.5, time))
    run(tape.code[: tape.steady], registers, lanes, curves)
    changing = tape.code[tape.steady :]
    for stage in range(STAGES):
        first_used = 1 if stage < 3 else 2 if stage < 5 else 3  # the weights between 0 and this are zero
        for k in range(0, lanes, WIDTH):
            taken = load(clock, TAKEN * lanes + k)
            store(registers, k, muladd(taken, NODES[stage], load(clock, TIME * lanes + k)))
            at = k
            while at < size:
                total = splat(0.0) if stage == 0 else load(slopes, at) * WEIGHTS[stage, 0]
                earlier = first_used
                while earlier < stage:
                    total = muladd(load(slopes, earlier * size + at), WEIGHTS[stage, earlier], total)
                    earlier += 1
                store(registers, FIRST_STATE * lanes + at, muladd(total, taken, load(y, at)))
                at += lanes
        run(changing, registers, lanes, curves)
        for state in range(tape.outputs.size):
            source, target = tape.outputs[state] * lanes, stage * size + state * lanes
            k = 0
            while k < lanes:
                store(slopes, target + k, load(registers, source + k))
                k += WIDTH


@inner
def finish_step(jobs: Jobs, lanes: int, clock: Floats, y: Floats, slopes: Floats) -> None:
    """Accept or refuse each lane's step, and choose its next."""
    states = jobs.floor.size
    size = states * lanes
    for k in range(0, lanes, WIDTH):
        taken = load(clock, TAKEN * lanes + k)
        fifth_squares = third_squares = unresolved = sizes = splat(0.0)
        for state in range(states):
            at = state * lanes + k
            slope = load(slopes, at)
            step = slope * WEIGHTS[STEP, 0]
            fifth, third = slope * WEIGHTS[FIFTH_ORDER_ERROR, 0], slope * WEIGHTS[THIRD_ORDER_ERROR, 0]
            for stage in range(5, STAGES):
                slope = load(slopes, stage * size + at)
                step = muladd(slope, WEIGHTS[STEP, stage], step)
                fifth = muladd(slope, WEIGHTS[FIFTH_ORDER_ERROR, stage], fifth)
                third = muladd(slope, WEIGHTS[THIRD_ORDER_ERROR, stage], third)
            old = load(y, at)
            new = muladd(step, taken, old)
            store(slopes, at, new)
            magnitude = maximum(absolute(new), absolute(old))
            # Time itself is rounded, so no state is known better than its change over the shortest step.
            blur = absolute(step) * load(clock, SHORTEST * lanes + k)
            allowed = muladd(magnitude, jobs.tolerance, blur) * jobs.relative[state]
            slack = load(clock, SLACK * lanes + at)
            weight = taken / ((allowed + jobs.floor[state] * jobs.tolerance) * slack)
            roughness = absolute(third) / (absolute(third) + absolute(step) + 1e-300)
            fifth, third = fifth * weight, third * weight
            fifth_squares = muladd(fifth, fifth, fifth_squares)
            third_squares = muladd(third, third, third_squares)
            unresolved = maximum(absolute(fifth) * roughness, unresolved)
            sizes += magnitude
        # In Hairer's blend of the two norms, a state that moves much hides one that is only starting to.
        error = maximum(fifth_squares / sqrt(muladd(third_squares, 0.01, fifth_squares) + 1e-300), unresolved)
        error = if_less(error, 1e30, error, 1e30)
        shortest, wish = load(clock, SHORTEST * lanes + k), load(clock, WISH * lanes + k)
        verdict = if_less(sizes, math.inf, if_less(shortest, taken, error, 0.0), 1e30)
        for state in range(states):
            at = state * lanes + k
            store(y, at, if_less(verdict, 1.0, load(slopes, at), load(y, at)))
        time, target = load(clock, TIME * lanes + k), load(clock, TARGET * lanes + k)
        later = if_less(taken, target - time, time + taken, target)
        store(clock, TIME * lanes + k, if_less(verdict, 1.0, later, time))
        proposed = taken * minimum(maximum(0.85 / sqrt(sqrt(sqrt(error))), 0.1), 5.0)
        # A step cut short by a target says little about the next one.
        proposed = if_less(error, 0.25, if_less(taken, wish, maximum(proposed, wish), proposed), proposed)
        proposed = minimum(maximum(proposed, shortest), jobs.longest_step)
        stuck = if_less(shortest, taken, 1.0, if_less(verdict, 1.0, 1.0, math.inf))
        store(clock, WISH * lanes + k, proposed)
        store(clock, STEPS * lanes + k, load(clock, STEPS * lanes + k) + stuck)


@kernel
def solve(
    tape: Tape, curves: Floats, constants: Floats, jobs: Jobs, lanes: int, unrolled: int, results: Results
) -> None:
    """`unrolled` is 0, or the address of one step as machine code for this tape and WIDTH lanes."""
    states = jobs.floor.size
    registers = new_registers(tape, lanes)
    clock, y = aligned_zeros((SLACK + states) * lanes), aligned_zeros(states * lanes)
    slopes = aligned_zeros(STAGES * states * lanes)
    job_of, stop_of = np.zeros(lanes, np.int64), np.zeros(lanes, np.int64)
    _drive(tape, curves, constants, jobs, unrolled, results, (registers, clock, y, slopes, job_of, stop_of))


@inner
def _drive(
    tape: Tape,
    curves: Floats,
    constants: Floats,
    jobs: Jobs,
    unrolled: int,
    results: Results,
    work: tuple[AnyArray, ...],
) -> None:
    registers, clock, y, slopes, job_of, stop_of = work
    states, stops, lanes = jobs.floor.size, jobs.times.shape[1] - 1, job_of.size
    for lane in range(lanes):
        job_of[lane] = _IDLE
    waiting = busy = 0
    while True:
        for lane in range(lanes):
            job = job_of[lane]
            time, steps = clock[TIME * lanes + lane], clock[STEPS * lanes + lane]
            if job != _IDLE:
                if time < clock[TARGET * lanes + lane] and steps <= jobs.most_steps:
                    continue
                while stop_of[lane] < stops and time >= jobs.times[job, stop_of[lane] + 1]:
                    for state in range(states):
                        results.state[job, stop_of[lane], state] = y[state * lanes + lane]
                        if state >= jobs.first_counter:
                            y[state * lanes + lane] = 0.0
                    stop_of[lane] += 1
                if stop_of[lane] == stops or steps > jobs.most_steps:
                    failure = NOT_FINITE if steps == math.inf else OUT_OF_STEPS
                    results.status[job] = DONE if stop_of[lane] == stops else failure
                    results.reached[job], results.steps[job] = time, min(steps, jobs.most_steps)
                    job = job_of[lane] = _IDLE
                    busy -= 1
            if job == _IDLE:
                if waiting == jobs.point.size:
                    clock[TARGET * lanes + lane] = time
                    continue
                job = job_of[lane] = waiting
                waiting, busy, stop_of[lane] = waiting + 1, busy + 1, 0
                set_point(tape, registers, lanes, lane, constants, jobs.point[job])
                for state in range(states):
                    y[state * lanes + lane] = jobs.state[job, state]
                    slack = jobs.slack[jobs.point[job], state] if jobs.slack.size else 1.0
                    clock[(SLACK + state) * lanes + lane] = slack
                time = clock[TIME * lanes + lane] = jobs.times[job, 0]
                clock[WISH * lanes + lane] = min(jobs.longest_step, jobs.period / 32)
                clock[STEPS * lanes + lane] = 0.0
            clock[TARGET * lanes + lane] = next_target(jobs, job, stop_of[lane], time)
            clock[SHORTEST * lanes + lane] = shortest_step(jobs.period, time)
        if busy == 0:
            return
        if unrolled:
            limits = (jobs.floor, jobs.relative, jobs.tolerance, jobs.longest_step)
            call(unrolled, (curves, registers, clock, y, *limits))
        else:
            find_slopes(tape, curves, registers, lanes, clock, y, slopes)
            finish_step(jobs, lanes, clock, y, slopes)
