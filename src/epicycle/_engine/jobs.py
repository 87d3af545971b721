"""What the explicit and the stiff solver share: the statement of a batch of initial value problems.

The tape's inputs are the time, a time inside the current step, and the states; its outputs are the
states' derivatives. No step crosses a break, so the second input tells on which side of a jump it lies.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .jit import inner

DONE, OUT_OF_STEPS, NOT_FINITE = range(3)
FIRST_STATE = 2


class Jobs(NamedTuple):
    point: Ints  # [job] its row of constants and of breaks
    state: Floats  # [job, state] where it starts
    times: Floats  # [job, 1 + stop] its start, then the ascending times at which results are wanted
    tolerance: float
    floor: Floats  # [state] the error allowed in a step is tolerance * (floor + relative * |state|)
    relative: Floats
    first_counter: int  # the states from this one on restart from zero at each stop
    breaks: Floats  # [point or 1, break] ascending times in [0, period) at which rates jump or kink
    once: Floats  # [point or 1, break] such times that do not repeat, also ascending
    period: float
    longest_step: float
    most_steps: int
    slack: Floats  # [point or none, state] how many times as much a solver may let it err


class Results(NamedTuple):
    state: Floats  # [job, stop, state]
    status: Ints  # [job]
    reached: Floats  # [job] the time at which it ended
    steps: Ints  # [job]


@inner
def shortest_step(period: float, time: float) -> float:
    """A step so short is taken whatever its error: a state that leaves zero never meets a relative one."""
    return 2e-15 * (abs(time) + period)


@inner
def next_target(jobs: Jobs, job: int, stop: int, time: float) -> float:
    """The next stop, or the first break before it."""
    target = float(jobs.times[job, stop + 1])
    margin = 4 * shortest_step(jobs.period, time)
    after, nearest = time + margin, math.inf
    count = jobs.breaks.shape[1]
    if count:
        row = min(jobs.point[job], jobs.breaks.shape[0] - 1)
        shift = jobs.period * np.floor(after / jobs.period)
        low, high = 0, count
        while low < high:
            middle = (low + high) // 2
            if jobs.breaks[row, middle] + shift > after:
                high = middle
            else:
                low = middle + 1
        nearest = shift + (jobs.breaks[row, low] if low < count else jobs.breaks[row, 0] + jobs.period)
    row = min(jobs.point[job], jobs.once.shape[0] - 1)
    low, high = 0, jobs.once.shape[1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if jobs.once[row, middle] <= after else (low, middle)
    if low < jobs.once.shape[1] and jobs.once[row, low] < nearest:
        nearest = jobs.once[row, low]
    return nearest if nearest < target - margin else target
