"""A fast path to the final size where every delay has the same fixed length and the seasons are smooth.

See `_engine.method_of_steps`. The error is the change from longer steps. A point at which that is too large,
or at which the infection falls below what a double holds, is left to the general method.
"""

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._engine.dop853 import STAGES
from ..._engine.method_of_steps import Laps, advance
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._formulas.graph import ONE, SIDE, TIME, ZERO, Node, apply, state, substitute, total
from ..._formulas.program import TimeProgram
from ..._model.age_profiles import delay_values
from ..._model.laws import is_sharp
from ..._model.structure import Structure, prepared_once
from ..._model.timing import flow_timing
from ..._model.variants import after_steps
from ..._networks import strong_parts
from ..._solve.epidemic import places
from ..._solve.memory.epidemic import hazards_of
from ..endings import ACCURACY, REMAINDER, Advance, Ending, Follow
from ..populations import populations_of

_FINER, _LEVELS = 1.3, 4
_MOST_STEPS, _MOST_IN_A_LAP, _MOST_COMPARTMENTS = 20_000, 50, 100
_LEAST = 1e-250
_GIVEN_UP = AccuracyError("even steps did not serve.")


@prepared_once
def _applies(structure: Structure) -> bool:
    moves = [(name, str(flow.target)) for name, flow in structure.delays.items()]
    return (
        not (structure.pulses or structure.courses)
        and len(structure.compartments) <= _MOST_COMPARTMENTS
        and all(population.once for population in populations_of(structure).populations)
        and after_steps(structure) is structure
        and not any(flow.new_infection for flow in structure.delays.values())
        and all(len(part) == 1 for part in strong_parts(structure.compartments, moves))
    )


class _Equations:
    """The states are the compartments, the integrals of the delays' hazards, and the infections so far.

    Beside what enters each delay, the past holds the other watched compartments, to show that they shrink.
    """

    def __init__(self, structure: Structure) -> None:
        counted, hazards = populations_of(structure), hazards_of(structure)
        drained = {x: state(f"#drained {x}") for x in structure.delays if hazards[x] is not ZERO}
        kept = {x: apply("exp", -drained[x]) if x in drained else ONE for x in structure.delays}
        past = {x: state(f"#entered {x}") for x in structure.delays}
        rates = substitute(
            [x.rate for x in structure.flows], sizes := {state(x): state(x) * kept[x] for x in kept}
        )
        moved = {
            flow.key: past[flow.source] * kept[flow.source] if flow.delay and flow.source else rate
            for flow, rate in zip(structure.flows, rates, strict=True)
        }
        slopes, entering = dict[Node, Node](), dict[str, Node]()
        for name in structure.compartments:
            flows = structure.flows_of([name])
            arriving = total(moved[x.key] for x in flows if x.target == name)
            if name in structure.delays:
                entering[name] = arriving / kept[name]
                slopes[state(name)] = entering[name] - past[name]
            else:
                slopes[state(name)] = arriving - total(moved[x.key] for x in flows if x.source == name)
        slopes |= zip(drained.values(), substitute([hazards[x] for x in drained], sizes), strict=True)
        for k, population in enumerate(counted.populations):
            slopes[state(f"#infections {k}")] = total(moved[key] for key in population.infections)
        others = [name for name in counted.watched if name not in structure.delays]
        outputs = [*slopes.values(), *(entering[x] for x in structure.delays), *map(state, others)]
        self.program = TimeProgram(outputs, [*slopes, *past.values(), *(state(f"#past {x}") for x in others)])
        column = {node: k for k, node in enumerate(slopes)}
        self.states, self.counters = len(slopes), slice(len(slopes) - len(counted.populations), None)
        self.delays = np.full((len(structure.delays), 4), -1)
        for row, (name, flow) in zip(self.delays, structure.delays.items(), strict=True):
            row[:2] = column[state(name)], column[drained[name]] if name in drained else -1
            if flow.target:
                row[2] = structure.place[flow.target]
            if flow.target in structure.delays:
                row[3] = [*structure.delays].index(flow.target)
        self.watched = np.array([name in counted.watched for name in (*structure.delays, *others)])


_equations = prepared_once(_Equations)


class _Run:
    """A stretch is the whole laps that fit in it. So what it is compared with, a period before, lies within
    the last two laps of the stretch before."""

    def __init__(
        self, structure: Structure, batch: Batch, start: Floats, values: Floats, delay: Floats, steps: Ints
    ) -> None:
        self.structure, self.batch, self.equations = structure, batch, _equations(structure)
        states = np.zeros((batch.size, self.equations.states))
        states[:, : values.shape[1]] = values
        past = np.zeros((batch.size, steps.max() * STAGES * self.equations.watched.size))
        cohorts = np.ascontiguousarray(values[:, places(structure, [*structure.delays])])
        self.laps = Laps(start.copy(), delay, steps, 0 * steps, states, past, cohorts)
        self.constants, self.few = self.equations.program.constants(batch), 1e-11 * values.sum(axis=1)
        self.busy = np.ones(batch.size, np.int64)  # the laps after which there were very few infections
        self.lowest = np.zeros((batch.size, self.equations.watched.sum()))  # over the last two laps
        self.last_lap = 0 * states[:, self.equations.counters]  # its infections

    def go(self, points: Ints, counts: Ints) -> Floats:
        """Some laps. Gives the infections in them."""
        laps, equations, order = self.laps, self.equations, np.lexsort((counts, self.laps.steps[points]))
        laps.states[points, equations.counters] = 0
        tape, curves = equations.program.tape, self.batch.curves
        advance(tape, curves, self.constants, equations.delays, laps, points[order], counts[order])
        infections = laps.states[points, equations.counters]
        busy = points[infections.sum(axis=1) > self.few[points]]
        self.busy[busy] = laps.done[busy]
        return infections

    def _range(self, points: Ints) -> tuple[Floats, Floats]:
        """The least and the greatest of each watched quantity over the last lap."""
        laps, watched = self.laps, self.equations.watched
        past = laps.past.reshape(self.batch.size, -1, STAGES, watched.size)[points, :, 0][:, :, watched]
        used = (np.arange(past.shape[1]) < laps.steps[points, None])[:, :, None]
        return past.min(axis=1, where=used, initial=np.inf), past.max(axis=1, where=used, initial=0)

    def _stretch(self, points: Ints, periods: Floats | float) -> Floats:
        counts = (periods * self.structure.period / self.laps.lengths[points]).astype(np.int64)
        infections, lowest = self.go(points, np.maximum(counts - 1, 1)), self._range(points)[0]
        self.last_lap[points] = self.go(points, np.ones(points.size, np.int64))
        self.lowest[points] = np.minimum(lowest, self._range(points)[0])
        return infections + self.last_lap[points]

    def advance(self, points: Ints, skipped: Floats) -> Advance:
        laps = self.laps
        with np.errstate(all="ignore"):
            earlier = self._stretch(points, skipped) if skipped.any() else 0
            lowest, lap_before, recent = self.lowest[points], self.last_lap[points], self._stretch(points, 1)
            # The margin is for what lies between the steps.
            greatest = 2 * self._range(points)[1]
            ratios = np.where(lowest > 0, np.log(greatest / lowest), np.inf)
            slack = 2 * np.nan_to_num(np.log(greatest / self.lowest[points]), posinf=0).max(axis=1, initial=0)
        values = laps.states[points, : len(self.structure.compartments)]
        sound = np.isfinite(recent.sum(axis=1)) & (values.min(axis=1) >= 0)
        sound &= self.lowest[points].min(axis=1, initial=1) > _LEAST
        self.batch.take(points).fail(~sound, lambda _: _GIVEN_UP)
        log_shrink = np.where(
            sound & ~laps.cohorts[points].any(axis=1), ratios.max(axis=1, initial=-np.inf), np.inf
        )
        infections, latest, values = (
            np.where(sound[:, None], x, 0) for x in (earlier + recent, lap_before + recent, values)
        )
        return Advance(
            infections, latest, log_shrink, values, (laps.done * laps.steps)[points] / _MOST_STEPS, slack
        )


@prepared_once
def _paces(structure: Structure) -> TimeProgram:
    """The rates at which the compartments are left, were each as large as its whole population."""
    sizes = [total(structure.initial[name] for name in members) for members in structure.populations]
    full = {state(name): sizes[k] for name, k in structure.population_of.items()}
    return TimeProgram(substitute(list(hazards_of(structure).values()), full | {SIDE: TIME}))


def complete(
    structure: Structure, batch: Batch, ending: Ending, values: Floats, follow: Follow
) -> tuple[Flags, Floats]:
    """Bring `ending` from the start to the end wherever this serves. Gives those points, and the errors."""
    served, errors = np.zeros(batch.size, bool), np.full(ending.cases.shape, np.inf)
    if not _applies(structure):
        return served, errors
    timing, (means, sds) = (
        flow_timing(structure),
        delay_values(structure).values(batch).reshape(-1, 2, batch.size).swapaxes(0, 1),
    )
    schedule, delay = timing.schedule(batch), means[0]
    if schedule.breaks.any() or schedule.once.size:
        return served, errors
    paces = np.nan_to_num(_paces(structure).at(batch, np.arange(8) * structure.period / 8), posinf=0)
    steps = np.ceil(delay * np.maximum(paces.max(axis=(0, 2)) / 3, 1 / schedule.longest_step))
    suited = (is_sharp(means, sds) & (means == delay)).all(axis=0) & (steps < _MOST_IN_A_LAP)
    suited &= (delay < structure.period / 4) & (steps * structure.period < delay * _MOST_STEPS / 10)
    active, before = np.flatnonzero(suited & batch.sound), np.full(ending.cases.shape, np.nan)

    lead = (len(structure.delays) + 3.5) * delay / structure.period  # until every stage has a past

    def run_with(counts: Floats) -> _Run:
        trial, counts = batch.take(active).alone(), counts[active]
        return _Run(
            structure, trial, ending.time[active], values[active], delay[active], counts.astype(np.int64)
        )

    for level in range(_LEVELS):
        if not active.size:
            break
        coarse, steps = steps, np.ceil(_FINER * steps)
        run, found = run_with(steps), ending.take(active)
        follow(structure, run.batch, found, run, lead[active])
        if not level:  # the longest steps serve only as a check, which ends with the infections
            busy = np.where(run.batch.sound, run.busy, 1)
            before[active] = ending.cases[active] + run_with(coarse).go(np.arange(active.size), busy)
        change, before[active] = np.abs(found.cases - before[active]), found.cases
        change = np.nan_to_num(change, nan=1e300, posinf=1e300)
        done = run.batch.sound & (change <= (ACCURACY - 2 * REMAINDER) * found.sizes).all(axis=1)
        ending.put(active[done], found.take(np.flatnonzero(done)))
        served[active[done]], errors[active[done]] = (
            True,
            (change + found.remaining + 1e-12 * found.sizes)[done],
        )
        active = active[~done & run.batch.sound]
    return served, errors
