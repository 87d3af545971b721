"""The whole nonlinear model where some flows have delays, one parameter point at a time.

Every compartment is a store. One with a delay is read twice: weighted by the law's survival for its size,
and by its density for those who leave. The error is the difference between two meshes.
"""

import math
from collections.abc import Container, Hashable, Mapping, Sequence

import numpy as np

from ..._arrays import Floats, Ints
from ..._engine.volterra import NODE_WEIGHTS, NODES
from ..._errors import EpicycleError
from ..._formulas.batch import Batch
from ..._formulas.calculus import per_scale
from ..._formulas.graph import ONE, SIDE, TIME, ZERO, Node, apply, state, substitute, total
from ..._formulas.program import TimeProgram
from ..._model.checks import imports_infection
from ..._model.linearisation import linearisation
from ..._model.structure import Structure, prepared_once
from ..._model.timing import flow_timing
from ..._model.transmission import transmitting
from ..._networks import strong_parts
from ..epidemic import beginning, places, set_off
from ..pulses import guards_of
from .ages import Ages
from .courses import cycle_of
from .mesh import Seasons
from .periodic import TooCoarse
from .refining import refined, relative_gap
from .system import LEAVING, STAYING, UNIT, MemorySystem, Observed, Store, channel


@prepared_once
def _hazards(structure: Structure) -> dict[str, Node]:
    """The rate for each member at which a compartment is left, apart from its delay."""
    hazards = {}
    for name in structure.compartments:
        leaving = total(flow.rate for flow in structure.flows if flow.source == name)
        size = apply("max", state(name), 1e-290)
        ((fixed, hazards[name]),) = per_scale([leaving], {state(name): ONE}, size)
        hazards[name] += fixed / size if fixed.has_pulse else ZERO  # a pulse may move a set number
    return hazards


@prepared_once
def epidemic_system(structure: Structure, scaled: bool) -> MemorySystem:
    """It observes each compartment, then each flow, then what enters each infected compartment."""
    infected = set(structure.infected) if scaled else set()
    true_size = {state(name): UNIT * state(name) for name in infected}
    rates = [flow.rate for flow in structure.flows]
    actual = substitute(rates, true_size)
    rises = [rise for _, rise in per_scale(rates, {x: x for x in true_size}, UNIT)] if scaled else actual
    entries, flows = dict.fromkeys(structure.compartments, ZERO), []
    for flow, rate, rise in zip(structure.flows, actual, rises, strict=True):
        if flow.delay:
            rise = channel((LEAVING, flow.source))
            rate = UNIT * rise if flow.source in infected else rise
        flows.append(UNIT * rise if flow.source in infected or flow.target in infected else rate)
        if flow.target:
            entries[flow.target] += rise if flow.target in infected else flows[-1]
    hazards = dict(zip(entries, substitute(list(_hazards(structure).values()), true_size), strict=True))
    stores: dict[Hashable, Store] = {}
    for name in structure.compartments:
        timed = {state(name): (STAYING, name), channel((LEAVING, name)): (LEAVING, name)}
        channels = timed if name in structure.delays else {state(name): None}
        stores[name] = Store(entries[name], hazards[name], name in infected, channels)
    sizes = [true_size.get(state(name), state(name)) for name in structure.compartments]
    amounts = [
        (x.place, x.source, rise if x.source in infected else rate)
        for x, rate, rise in zip(structure.flows, actual, rises, strict=True)
    ]
    observed = [*sizes, *flows, *(entries[name] for name in structure.infected)]
    guards = guards_of(amounts, {name: state(name) for name in structure.compartments})
    return MemorySystem(structure, stores, observed, guards=guards)


@prepared_once
def initial_hazards(structure: Structure) -> TimeProgram:
    probe = {state(name): value for name, value in structure.initial.items()}
    return TimeProgram(substitute(list(_hazards(structure).values()), probe | {SIDE: TIME}))


def _takes_set_numbers(structure: Structure) -> bool:
    """Whether a pulse takes from the infected a number that does not vanish with them."""
    background = linearisation(structure).background
    return any(background[x.key].has_pulse for x in structure.pulses if x.source in structure.infected_set)


class DelayedRun:
    """One solution on the mesh of one level. `advance` raises TooCoarse where a finer one is needed."""

    def __init__(
        self, ages: Ages, level: int, amounts: Mapping[str, float] | None = None, until: float = math.inf
    ) -> None:
        """It starts from [initial], or from `amounts`, and is good up to the time `until`."""
        structure, point = self.structure, self.point = ages.structure, ages.point
        check_loops_of_fixed_delays(structure, ages.sharp)
        timing, hazards = flow_timing(structure), initial_hazards(structure)
        start, sizes = (values[0].tolist() for values in beginning(structure, point))
        self.start, amounts = start, amounts or dict(zip(structure.compartments, sizes, strict=True))
        schedule = timing.schedule(point, (start, until) if until < math.inf else None)
        fastest = np.nan_to_num(hazards.at(point, timing.samples(point)), posinf=0).max()
        elements = max(
            8,
            math.ceil(ages.period * max(fastest / 2, ages.turnover() / 2, 0.5 / schedule.longest_step)),
        )
        seasons = Seasons.of(hazards, point, schedule.breaks[0], structure.period)
        seasons = seasons.repeated(structure.period, round(ages.period / structure.period))
        once = schedule.once[(schedule.once >= start) & (schedule.once <= until)]
        seasons = seasons._replace(breaks=np.append(seasons.breaks, once))
        mesh = ages.starting_mesh(
            start, [name for name, size in amounts.items() if size], seasons, elements, level
        )
        scaled = not (imports_infection(structure, point) or _takes_set_numbers(structure))
        self.marcher = ages.marcher(epidemic_system(structure, scaled), mesh, periodic=False, until=until)
        self.marcher.begin_with(dict(amounts.items()))
        self.periods: list[Observed] = []
        self.until = until

    @property
    def time(self) -> float:
        """How far the solution is known: just short of a whole number of periods after the start."""
        return self.marcher.mesh.origin + len(self.periods) * self.marcher.mesh.period

    def advance(self, until: float | None = None) -> None:
        """One period further, or as many as reach beyond a time."""
        until = self.time if until is None else until + 1e-9 * self.structure.period
        while self.time <= until:
            if (observed := self.marcher.advance()) is None:
                raise TooCoarse
            self.periods.append(observed)

    def _values(self, rows: Sequence[int], times: Floats) -> Floats:
        elements, within = self.marcher.mesh.locate(times)
        return np.maximum(self._interpolated(rows, elements, within), 0).T

    def _interpolated(self, rows: Sequence[int], elements: Ints, places: Floats) -> Floats:
        size = self.marcher.mesh.size
        first, last = int(elements.min()) // size, int(elements.max()) // size
        values = np.concatenate([period.values[rows] for period in self.periods[first : last + 1]], axis=1)
        return Observed(values, np.empty(0)).at(elements - first * size, places)

    def states(self, compartments: Sequence[str], times: Floats) -> Floats:
        """[time, compartment], at times that the run has passed."""
        return self._values([self.structure.compartments.index(name) for name in compartments], times)

    def totals(self, flows: Sequence[str], times: Floats) -> Floats:
        """[time, flow]: each flow's total since the time before, and for the first since the start."""
        mesh, keys = self.marcher.mesh, [flow.key for flow in self.structure.flows]
        rows = [len(self.structure.compartments) + keys.index(key) for key in flows]
        # The pieces between all edges and times are summed, since differences would lose the troughs.
        ends, end_places = mesh.locate(times)
        elements = np.append(np.arange(ends[-1] + 1), ends)
        places = np.append(np.zeros(ends[-1] + 1), np.clip(end_places, 0, 1))
        order = np.lexsort((places, elements))
        elements, places, interval = elements[order], places[order], np.cumsum(order > ends[-1])[:-1]
        widths = np.where(elements[1:] == elements[:-1], places[1:], 1) - places[:-1]
        nodes = (places[:-1, None] + widths[:, None] * NODES).ravel()
        values = self._interpolated(rows, np.repeat(elements[:-1], NODES.size), nodes)
        lengths = widths * np.diff(mesh.edges)[elements[:-1] % mesh.size] * mesh.period
        pieces = values.reshape(len(rows), widths.size, NODES.size) @ NODE_WEIGHTS * lengths
        sums = np.array([np.bincount(interval, row, times.size) for row in pieces], np.float64)
        return sums.reshape(len(rows), times.size).T

    def shrink(self) -> float:
        """The factor q: over all that the model remembers, every infected compartment that can lead to an
        infection, and what entered it, was at most q times what it was a period before. May be inf."""
        structure, mesh = self.structure, self.marcher.mesh
        remembered = -(-self.marcher.memory // mesh.size)
        if len(self.periods) <= remembered:
            return math.inf
        infecting = set(transmitting(structure))
        first_entry = len(structure.compartments) + len(structure.flows)
        rows = [first_entry + k for k, name in enumerate(structure.infected) if name in infecting]
        recent = self.periods[-remembered - 1 :]
        with np.errstate(all="ignore"):
            logs = [
                np.log(np.abs(period.values[rows] @ NODE_WEIGHTS)) + period.log_scales for period in recent
            ]
            masses = logs + np.log(np.diff(mesh.edges))
            counts = (np.diff(mesh.edges) > 1e-9) | (masses[1:] > masses[1:].max(axis=2, keepdims=True) - 15)
            rises = np.where(counts, np.diff(logs, axis=0), np.nan)
            # An ordinary compartment also holds what entered long ago, which it loses at its own rate.
            ordinary = [
                k
                for k, name in enumerate(structure.compartments)
                if name in infecting and name not in structure.delays
            ]
            before, now = (period.values[ordinary, -1, -1] for period in recent[-2:])
            held = np.log(now / before)[before > 1e-280]
            return float(
                np.exp(max(np.max(rises, where=~np.isnan(rises), initial=-np.inf), held.max(initial=-np.inf)))
            )

    def shrink_in_spans(self, time: float) -> float:
        """As `shrink`, up to a time, on a mesh that does not repeat: from totals over short spans."""
        structure, mesh, layout = self.structure, self.marcher.mesh, self.marcher.layout
        recent = np.arange(*mesh.locate(np.array([max(time - structure.period, self.start), time]))[0])
        oldest = mesh.start_of(
            recent + 1 - np.maximum(layout.nearest + layout.blocks, 1)[:, recent].max(axis=0)
        )
        periods = (
            math.ceil((mesh.start_of(recent) - oldest).max() * mesh.period / structure.period + 1e-9) + 1
        )
        if time - periods * structure.period < self.start:
            return math.inf
        times = time + structure.period * np.linspace(-periods, 0, 32 * periods + 1)
        names = transmitting(structure)
        entered = self.totals([flow.key for flow in structure.flows if flow.target in names], times)
        values = np.abs(np.hstack([entered, self.states(names, times)]))[1:]
        return float(np.max(values[32:] / np.maximum(values[:-32], 1e-280), initial=0))


def check_loops_of_fixed_delays(structure: Structure, sharp: Container[Hashable]) -> None:
    steps = [(name, str(flow.target)) for name, flow in structure.delays.items() if name in sharp]
    for part in strong_parts(structure.compartments, steps):
        if len(part) > 1:
            raise structure.refusal(
                f"fixed delays lead round {', '.join(part)} for ever. Give one of them an `sd`, or a rate."
            )


def _gap_of_curves(first: Floats, second: Floats) -> float:
    """The first few to leave after a spread delay rise too steeply to be known to all their digits."""
    ahead = second[np.minimum(np.arange(len(second)) + 4, len(second) - 1)]
    floor = np.where(np.maximum.accumulate(second) < 1e-3 * ahead, 1e-3 * ahead, 0)
    return relative_gap(first + floor, second + floor)


def delayed_trajectories(
    structure: Structure,
    point: Batch,
    times: Floats,
    compartments: Sequence[str],
    flows: Sequence[str],
    tolerance: float,
) -> tuple[Floats, Floats]:
    """States [time, compartment] and totals [time, flow]; NaN, and a mark on the point, on failure."""

    (start,), initial, moved = set_off(structure, point)
    column = {flow.key: k for k, flow in enumerate(structure.flows)}
    at_start = moved[:, [column[key] for key in flows]] * (np.cumsum(times >= start) == 1)[:, None]
    times = np.maximum(times, start)

    def solve(level: int) -> Floats:
        run = DelayedRun(ages, level, until=float(times[-1]))
        run.advance(times[-1])
        states, begun = run.states(compartments, times), times > start
        if all(law.mean for law in ages.laws.values()):  # or some have moved on at once
            states[~begun] = initial[:, places(structure, compartments)]
        totals = np.maximum(run.totals(flows, times), 0)
        totals[~begun] = at_start[~begun]
        return np.hstack([states, totals])

    try:
        ages = Ages(structure, point, cycle_of(structure, point, start, float(times[-1])))
        # `tolerance` is meant for one step. The coarser mesh's error is far above that of the result.
        table, _ = refined(ages, solve, _gap_of_curves, max(1e3 * tolerance, 1e-7))
    except EpicycleError as error:
        point.refuse(error)
        table = np.full((times.size, len(compartments) + len(flows)), np.nan)
    return table[:, : len(compartments)], table[:, len(compartments) :]
