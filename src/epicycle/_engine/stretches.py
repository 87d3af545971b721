"""The bookkeeping of jobs that are solved from one pulse to the next."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Flags, Floats, Ints
from .jit import kernel


class Timetable(NamedTuple):
    instants: Floats  # [job, instant]
    once: Flags  # [instant] or else it comes back in every period
    period: float
    stops: Floats  # [job, stop]
    reach: Floats  # [job, stop] a stop comes after the pulses before this time
    now: Floats  # [job]
    passed: Floats  # [job] the pulses up to this time have acted
    first: Ints  # [job] the first stop that is still to come


@kernel
def next_stretch(course: Timetable, jobs: Ints, same: float) -> tuple[Floats, Flags, Ints]:
    """The times for the solver up to each job's next pulse, the instants that act then, and the stops met.

    Times are the `same` within that share of their size. `passed` moves on beyond the pulse.
    """
    count, stops = course.once.size, course.stops.shape[1]
    acting, met = np.zeros((jobs.size, count), np.bool_), np.zeros(jobs.size, np.int64)
    coming, ends, widest = np.zeros(count), np.zeros(jobs.size), 1
    for row, job in enumerate(jobs):
        pulse, after = math.inf, course.passed[job]
        for k in range(count):
            time = course.instants[job, k]
            again = time + course.period * (np.floor((after - time) / course.period) + 1)
            coming[k] = again if not course.once[k] else time if time > after else math.inf
            pulse = min(pulse, coming[k])
        stop = course.first[job]
        while stop < stops and course.reach[job, stop] <= pulse:
            stop += 1
        ends[row] = max(pulse if stop < stops else course.stops[job, -1], course.now[job])
        course.passed[job] = pulse + same * (abs(ends[row]) + course.period)
        for k in range(count):
            acting[row, k] = stop < stops and coming[k] <= course.passed[job]
        met[row] = stop - course.first[job]
        widest = max(widest, met[row] + (stop < stops))
    times = np.zeros((jobs.size, 1 + widest))
    for row, job in enumerate(jobs):
        times[row, 0] = course.now[job]
        for k in range(widest):
            time = course.stops[job, course.first[job] + k] if k < met[row] else math.inf
            times[row, 1 + k] = min(max(time, course.now[job]), ends[row])
    return times, acting, met


@kernel
def note_stretch(
    course: Timetable, jobs: Ints, met: Ints, solved: Floats, first_counter: int, found: Floats
) -> Ints:
    """Put the `solved` into `found` [job, stop, state], where counters add up. Gives the rows that go on."""
    going, count = np.zeros(jobs.size, np.int64), 0
    for row, job in enumerate(jobs):
        first, size = course.first[job], 0.0
        for k in range(min(solved.shape[1], met[row] + 1, found.shape[1] - first)):
            for state in range(solved.shape[2]):
                before = found[job, first + k, state] if state >= first_counter else 0.0
                found[job, first + k, state] = before + solved[row, k, state]
                size += 0 * solved[row, k, state]
        course.first[job] += met[row]
        if course.first[job] < found.shape[1] and size == 0:  # and not NaN
            going[count], count = row, count + 1
    return going[:count]
