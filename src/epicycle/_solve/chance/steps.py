"""A model with flows as a process in steps: their times, and the tables that the kernel reads."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats, Ints
from ..._engine.stepping import OUTSIDE, Steps
from ..._formulas.batch import Batch
from ..._formulas.graph import STATES, TIME_OF_YEAR, ZERO, Node, state, substitute, symbols, walk
from ..._formulas.impulses import steady
from ..._formulas.program import Program, TimeProgram
from ..._model.age_profiles import laws_at
from ..._model.factors import with_noise
from ..._model.setup import Setup
from ..._model.stretches import calendar_times
from ..._model.structure import Structure, noise_factor
from ..epidemic import beginning

MOST_STEPS = 2_000_000
_STEPS_A_STAY = 20
_NOTICEABLE = 0.04  # of a stay
_JUST_AFTER = 1e-6  # of a step
_KNOTS = 2049
_TAIL = 1e-5  # of a delay's law; those in it leave at its start


def _rates_and_amounts(structure: Structure) -> list[Node]:
    amounts = {pulse.key: pulse.amount for pulse in structure.pulses}
    return [amounts.get(flow.key) or steady([flow.rate])[0] for flow in structure.flows]


class Stepper:
    """What the steps of a model need that no parameter changes."""

    def __init__(self, model: Setup) -> None:
        self.structure = structure = model.structure
        if not structure.flows:
            raise structure.refusal(
                f"a [{structure.kind}] model has no flows of individuals to move in steps."
            )
        rates, acting = (
            with_noise(model, _rates_and_amounts),
            {x.key: state(f"#{x.key}") for x in structure.pulses},
        )
        factors = [noise_factor(name) for name in structure.noise]
        for name, factor in zip(structure.noise, factors, strict=True):
            if factor not in symbols(rates, STATES):
                raise structure.refusal(
                    f"[noise] {name}: no flow's rate depends on it. Noise does not act on a delay or on "
                    "[initial]."
                )
        rates = [
            acting[x.key] * rate if x.key in acting else rate
            for x, rate in zip(structure.flows, rates, strict=True)
        ]
        outermost = walk(rates, lambda node: node.uses & STATES)
        timed = [node for node in outermost if node.uses & TIME_OF_YEAR and not node.uses & STATES]
        parts = {node: state(f"#part {k}") for k, node in enumerate(timed)}
        self._timed = TimeProgram(timed)
        self._rates = Program(
            substitute(rates, parts),
            [*parts.values(), *acting.values(), *map(state, structure.compartments), *factors],
        )
        self._noise = Program(
            [x for each in structure.noise.values() for x in (each.size, each.memory or ZERO)]
        )
        place: dict[str | None, int] = {None: OUTSIDE} | dict(structure.place.items())
        self._ends = np.array([(place[x.source], place[x.target]) for x in structure.flows], np.int64)
        self._exits, self._order = _exits(structure, self._ends)

    def stays(self, batch: Batch, first: float, last: float) -> dict[str, float]:
        """The shortest mean stay in each compartment between two times, at the sizes of [initial]."""
        structure, times = self.structure, np.linspace(first, last, 97)
        sizes = np.maximum(beginning(structure, batch)[1].T[:, :, None], 1)
        inputs = [*self._timed.at(batch, times), *(0 * times for _ in structure.pulses), *sizes]
        rates = np.nan_to_num(self._rates(batch, *inputs, *(1 for _ in structure.noise)), posinf=0)
        found = {
            name: 1
            / float(np.median((rates[self._ends[:, 0] == k].sum(axis=0) / sizes[k]).max(axis=1)) + 1e-300)
            for k, name in enumerate(structure.compartments)
        }
        for name, flow in structure.delays.items():
            means = TimeProgram([flow.delay.mean if flow.delay else ZERO]).at(batch, times)[0]
            # A delay keeps its mean in any steps that are shorter than it.
            found[name] = min(found[name], _STEPS_A_STAY / 4 * float(np.median(means.min(axis=1))))
        return found

    def usual_step(self, batch: Batch, first: float, last: float) -> float:
        """Short beside the quickest stay, and beside the seasons."""
        quickest = min(self.stays(batch, first, last).values())
        return max(min(quickest / _STEPS_A_STAY, self.structure.period / 52), (last - first) / 100_000)

    def notes_on(self, step: float, batch: Batch, first: float, last: float) -> list[str]:
        name, stay = min(self.stays(batch, first, last).items(), key=lambda x: x[1])
        duration = self.structure.clock.duration
        if (longer := step / -np.expm1(-step / stay) / stay - 1) < _NOTICEABLE:
            return []
        effect = (
            f"the delay in {name} is blurred"
            if name in self.structure.delays
            else f"a stay in {name} is {longer:.0%} longer than the {duration(stay)} of the equations"
        )
        return [
            f"In steps of {duration(step)}, {effect}. So the same parameters give another epidemic than "
            "they do "
            f"without steps. A --step of {duration(stay / _STEPS_A_STAY)} would all but close the gap."
        ]

    def tables(self, batch: Batch, edges: Floats, tallies: Sequence[tuple[int, str, float]]) -> Steps:
        """For steps between ascending edges. A tally has its number, the key of a flow, and a sign."""
        structure = self.structure
        start = beginning(structure, batch)[0]
        own = np.maximum(edges, start[:, None])  # steps before a point's start have no length
        lengths, acting = np.diff(own), _pulses_in(structure, batch, own)
        timed = self._timed(batch, own[:, :-1], own[:, :-1] + _JUST_AFTER * lengths)
        noise = self._noise.values(batch).T.reshape(batch.size, len(structure.noise), 2)
        for k, (name, each) in enumerate(structure.noise.items()):
            wrong = ~(noise[:, k, 0] >= 0) | (~(noise[:, k, 1] > 0) & (each.memory is not None))
            cause = f"[noise] {name}: its size must not be negative, and a memory must be above 0."
            batch.fail(wrong, lambda _, cause=cause: structure.refusal(cause))  # type: ignore[misc]
        clocks, stays, cohorts = _delay_tables(structure, batch, own)
        firsts = len(structure.compartments) + len(structure.noise) + np.cumsum([0, *cohorts])
        place = {flow.key: k for k, flow in enumerate(structure.flows)}
        delays = [
            (structure.place[name], place[flow.key], firsts[k], cohorts[k])
            for k, (name, flow) in enumerate(structure.delays.items())
        ]
        delay_of = np.full(len(structure.compartments), -1, np.int64)
        delay_of[[row[0] for row in delays]] = range(len(delays))
        return Steps(
            tape=self._rates.tape,
            constants=self._rates.constants(batch),
            curves=batch.curves,
            timed=np.ascontiguousarray(np.concatenate([timed, acting]).transpose(1, 2, 0)),
            lengths=lengths,
            pulsed=np.asarray(acting.any(axis=0)),
            ends=self._ends,
            exits=self._exits,
            order=self._order,
            noise=np.ascontiguousarray(np.nan_to_num(np.abs(noise))),
            delay_of=delay_of,
            delays=np.array(delays, np.int64).reshape(-1, 4),
            clocks=clocks,
            stays=stays,
            tallies=np.array([(firsts[-1] + k, place[x], sign) for k, x, sign in tallies], np.int64).reshape(
                -1, 3
            ),
        )


def step_edges(structure: Structure, stops: Floats, step: float) -> tuple[Floats, Ints]:
    """Edges that divide each span between the stops evenly, and the place of each stop among them."""
    counts = np.ceil(np.diff(stops) / step * (1 - 1e-6))
    if counts.sum() > MOST_STEPS:
        raise structure.refusal(
            f"steps of {structure.clock.duration(step)} make {counts.sum():,.0f} of them, and the most is "
            f"{MOST_STEPS:,}. Give a longer --step."
        )
    places = np.append(0, np.cumsum(counts)).astype(np.int64)
    return np.interp(np.arange(places[-1] + 1), places, stops), places


def _exits(structure: Structure, ends: Ints) -> tuple[Ints, Ints]:
    """The flows that compete for the members of one compartment, and each inflow alone."""
    pulses, groups = {pulse.key for pulse in structure.pulses}, dict[tuple[int, bool, int], list[int]]()
    for k, flow in enumerate(structure.flows):
        if not flow.delay:
            groups.setdefault((ends[k, 0], flow.key in pulses, -1 if flow.source else k), []).append(k)
    bounds = np.cumsum([0, *map(len, groups.values())])
    rows = [(source, bounds[k], bounds[k + 1], pulse) for k, (source, pulse, _) in enumerate(groups)]
    return np.array(rows, np.int64).reshape(-1, 4), np.array(
        [k for x in groups.values() for k in x], np.int64
    )


def _pulses_in(structure: Structure, batch: Batch, edges: Floats) -> Floats:
    """How often each pulse falls in each step, as [pulse, point, step]. It acts as that step begins."""
    found = np.zeros((len(structure.pulses), batch.size, edges.shape[1] - 1))
    early = edges - 1e-9 * structure.period
    for pulse, once, times, pause in calendar_times(structure, batch):
        time = times[:, None]
        passed = 1.0 * (early > time) if once else np.floor((early - time) / structure.period)
        if pause:
            paused = np.clip(early, pause[0][:, None], pause[1][:, None])
            passed = passed - np.floor((paused - time) / structure.period)
        found[pulse] += np.diff(passed)
    return found


def _delay_tables(structure: Structure, batch: Batch, edges: Floats) -> tuple[Floats, Floats, list[int]]:
    """The `clocks` and `stays` of `Steps`, and how many cohorts each delay can hold at once."""
    ages, names = np.linspace(0, 1, _KNOTS), list(structure.delays)
    clocks = np.empty((batch.size, len(names), 2, edges.shape[1]))
    stays, cohorts = np.tile(ages, (batch.size, len(names), 1)), [2] * len(names)
    for point in range(batch.size if names else 0):
        single, times = batch.point(point), edges[point]
        for k, (name, law) in enumerate(laws_at(structure, single).items()):
            if structure.develops(name):
                rates = TimeProgram([structure.courses[name]]).at(single, (times[1:] + times[:-1]) / 2)[0, 0]
                clocks[point, k] = np.append(0, np.cumsum(rates * np.diff(times)))
            elif name in structure.courses:
                spent = TimeProgram([structure.courses[name]]).at(single, times)[0, 0]
                clocks[point, k] = times / spent.max(), (times - spent) / spent.max() + 1
            else:
                longest = law.mean if law.is_fixed else float(law.age_surviving(np.array(_TAIL)))
                clocks[point, k] = (times - times[0]) / max(longest, 1e-9 * structure.period)
                stays[point, k, 1:] = np.cumsum(law.survival(longest * (ages[1:] + ages[:-1]) / 2)) * ages[1]
            entry, now = clocks[point, k] = np.nan_to_num(clocks[point, k])
            gone = np.searchsorted(np.maximum.accumulate(now), entry + 1)
            cohorts[k] = max(cohorts[k], int((gone - np.arange(gone.size)).max()) + 2)
    return clocks, stays, cohorts
