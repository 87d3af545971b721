"""Systems of differential equations in formulas, solved for a batch of points on the compiled lanes."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Ints
from .._engine import explicit, wide
from .._engine.jobs import DONE, NOT_FINITE, Jobs, Results
from .._engine.simd import WIDTH
from .._engine.tape import lane_count
from .._errors import AccuracyError, EpicycleError
from .._formulas.batch import Batch
from .._formulas.graph import SIDE, TIME, Node, substitute
from .._formulas.impulses import after_pulse
from .._formulas.program import TimeProgram
from .._model.structure import Structure
from .._model.timing import Schedule
from .effort import effort
from .pulses import Guard, Pulses, across_pulses
from .shares import Shares
from .unrolled import taylor
from .unrolled.steps import step_of

SMALLEST = 1e-280  # a state is accurate relative to its size down to here
_EXPLICIT_STEPS_A_PERIOD = 20_000
_MOST_STATES_IN_LANES, _MOST_STIFF_STATES = 100, 400
_USUAL_STEPS_A_PERIOD = 100
_COST_ALONE = 20  # of interpreting the step of one job, in steps of a job among many


def backwards(formulas: Sequence[Node]) -> list[Node]:
    """The formulas at the time -t."""
    return substitute(formulas, {TIME: -TIME, SIDE: -SIDE})


class System:
    """y' = f(t, y). States have relative accuracy, except `absolute` ones, such as logarithms.

    The last `counters` states restart from zero at each stop. Give the `groups` whose slopes are just as
    `Shares` made them, and a long sweep takes Taylor's method if the formulas are smooth.
    """

    def __init__(
        self,
        structure: Structure,
        slopes: Mapping[Node, Node],
        absolute: Collection[Node] = (),
        counters: int = 0,
        guards: Sequence[Guard] = (),
        groups: Collection[Shares] | None = None,
    ) -> None:
        self.structure = structure
        self.states, absolute = list(slopes), {*absolute, *(x.log for x in groups or ())}
        self._groups = None if groups is None else tuple((self.states.index(x.log), x.count) for x in groups)
        self.program = TimeProgram(list(slopes.values()), self.states)
        self.relative = np.array([float(node not in absolute) for node in self.states])
        self.floor = np.where(self.relative > 0, SMALLEST, 1.0)
        self._first_counter = len(self.states) - counters
        self.counters, self.pulses = slice(self._first_counter, len(self.states)), None
        if guards or any(slope.has_pulse for slope in slopes.values()):
            self.pulses = Pulses(
                structure, after_pulse(self.states, list(slopes.values())), self.states, guards
            )

    @across_pulses
    def solve(
        self,
        batch: Batch,
        schedule: Schedule,
        state: Floats,
        times: ArrayLike,
        tolerance: float,
        *,
        points: Ints | None = None,
        floor: Floats | None = None,
        slack: Floats | None = None,
        work: Floats | None = None,
    ) -> Floats:
        """The states [job, stop, state] from `state` [job, state] at `times` [job or 1, start and stops].

        There is a job for each point, or for each entry of `points`. `tolerance` bounds the error of each
        step, not of the result. A job that fails gives NaN, and its point is marked in the batch.
        A state may err by `tolerance` * (`floor` + its size, unless it is absolute),
        times its `slack` [point, state], which only the explicit solver in lanes makes use of.
        Each job's steps are added to `work`.
        """
        points = np.arange(batch.size) if points is None else points
        times = np.atleast_2d(np.asarray(times, np.float64))
        count, stops, size = points.size, times.shape[1] - 1, len(self.states)
        periods = float(np.max(times[:, -1] - times[:, 0], initial=0)) / schedule.period
        effort.periods += periods
        allowance = (1 + periods) * (_EXPLICIT_STEPS_A_PERIOD + 200 * schedule.breaks.shape[1])
        jobs = Jobs(
            point=points,
            state=np.ascontiguousarray(state, np.float64),
            times=np.array(np.broadcast_to(times, (count, stops + 1)), order="C"),
            tolerance=float(tolerance),
            floor=self.floor if floor is None else floor,
            relative=self.relative,
            first_counter=self._first_counter,
            breaks=np.ascontiguousarray(schedule.breaks),
            once=np.ascontiguousarray(np.sort(schedule.once)),
            period=schedule.period,
            longest_step=schedule.longest_step,
            most_steps=int(min(allowance, 1e7)) + 4 * stops,
            slack=np.empty((0, 0)) if slack is None else slack,
        )
        status, steps = np.empty(count, np.int64), np.zeros(count, np.int64)
        results = Results(np.empty((count, stops, size)), status, np.empty(count), steps)
        constants = self.program.constants(batch)
        self._run_explicit(batch, constants, jobs, results, periods)
        if work is not None:
            work += steps
        if status.any():
            from .._engine import stiff

            if size <= _MOST_STIFF_STATES:
                stiff.solve(self.program.tape, batch.curves, constants, jobs, results)
            results.state[status != DONE] = np.nan
            failed = {int(points[job]): job for job in np.flatnonzero(status).tolist()}
            batch.fail(
                np.isin(np.arange(batch.size), list(failed)), lambda k: self._failure(results, failed[k])
            )
        return results.state

    def _run_explicit(
        self, batch: Batch, constants: Floats, jobs: Jobs, results: Results, periods: float
    ) -> None:
        if self.program.has_dot or len(self.states) > _MOST_STATES_IN_LANES:
            wide.solve(self.program.wide, batch.curves, constants, jobs, results)
            return
        tape, count = self.program.tape, jobs.point.size
        if batch.of_many and self._groups is not None:
            _kept_alive, address = taylor.address_of(tape, self._groups)
            if address:
                explicit.solve(
                    tape, batch.curves, constants, jobs, taylor.lanes_for(tape.code), address, results
                )
                return
        step = step_of(tape, count)
        address = step.address(
            expected=max(count, WIDTH) * (periods * _USUAL_STEPS_A_PERIOD + jobs.times.shape[1])
        )
        lanes = WIDTH if address else lane_count(count, tape.registers + 13 * len(self.states))
        explicit.solve(tape, batch.curves, constants, jobs, lanes, address, results)
        step.taken += max(results.steps.sum(), _COST_ALONE * results.steps.max(initial=0))

    def _failure(self, results: Results, job: int) -> EpicycleError:
        when = self.structure.when(abs(float(results.reached[job])))
        if results.status[job] == NOT_FINITE:
            return self.structure.refusal(
                f"the equations become infinite or undefined at {when}. "
                "Look for a division by zero, or a compartment that grows without bound."
            )
        steps = results.steps[job]
        return AccuracyError(f"{self.structure.label}: the solver reached only {when} in {steps:,} steps.")
