"""The whole nonlinear model where some flows have delays.

Every compartment is a store. One with a delay is read twice: weighted by the law's survival for its size,
and by its density for those who leave. The error is the difference between two meshes.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._engine.elements import NODES
from ..._formulas.batch import Batch
from ..._formulas.calculus import per_scale
from ..._formulas.graph import SIDE, STATES, TIME, ZERO, Node, state, substitute, symbols, total
from ..._formulas.program import TimeProgram
from ..._model.checks import imports_infection
from ..._model.erlang import per_member
from ..._model.linearisation import linearisation
from ..._model.structure import Structure, prepared_once
from ..._model.timing import beside, flow_timing
from ..._networks import strong_parts
from ..epidemic import beginning, places, set_off
from ..pulses import guards_of
from .courses import cycle_of
from .delays import Delays
from .marching import Marcher, TooCoarse
from .mesh import Mesh
from .meshing import Meshes
from .refining import refined, relative_gap
from .seasons import Seasons
from .system import LEAVING, STAYING, UNIT, MemorySystem, Store, channel
from .weights import CutTails, Tails, WholeTails

_BARELY = 1e-7  # of a period
_DEPTHS = (1e-16, 1e-45)  # the share that outlasts a cut tail; the second is for a steep fall


@prepared_once
def hazards_of(structure: Structure) -> dict[str, Node]:
    """The rate for each member at which a compartment is left, apart from its delay."""
    return {
        name: per_member(total(flow.rate for flow in structure.flows_of([name]) if flow.source == name), name)
        for name in structure.compartments
    }


@prepared_once
def epidemic_system(structure: Structure, scaled: bool, unwanted: frozenset[str]) -> MemorySystem:
    """It observes each compartment, then each flow, then what enters each infected compartment.

    The size of an `unwanted` one with a delay is given as 0 if no rate needs it, which halves its weights.
    """
    # A flow out of a compartment reads its size even where its rate does not name it.
    read = {x.name for x in symbols([flow.rate for flow in structure.flows], STATES)}
    unread = unwanted - read - {flow.source for flow in structure.flows if not flow.delay}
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
    hazards = dict(zip(entries, substitute(list(hazards_of(structure).values()), true_size), strict=True))
    stores: dict[Hashable, Store] = {}
    for name in structure.compartments:
        timed = {state(name): (STAYING, name), channel((LEAVING, name)): (LEAVING, name)}
        if name in unread:
            del timed[state(name)]
        channels = timed if name in structure.delays else {state(name): None}
        stores[name] = Store(entries[name], hazards[name], name in infected, channels)
    sizes = [ZERO if x in unread else true_size.get(state(x), state(x)) for x in structure.compartments]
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
    return TimeProgram(substitute(list(hazards_of(structure).values()), probe | {SIDE: TIME}))


def _takes_set_numbers(structure: Structure) -> bool:
    """Whether a pulse takes from the infected a number that does not vanish with them."""
    background = linearisation(structure).background
    return any(background[x.key].has_pulse for x in structure.pulses if x.source in structure.infected_set)


class DelayedEpidemics:
    """What the runs of a batch share on every mesh. They start from [initial], or from `initial`
    [point, compartment], and delays that do not repeat are laid out up to the time `until`."""

    def __init__(
        self,
        structure: Structure,
        batch: Batch,
        until: float | None = None,
        initial: Floats | None = None,
        unwanted: frozenset[str] = frozenset(),
    ) -> None:
        self.structure, self.batch, period = structure, batch, structure.period
        self.starts, usual = beginning(structure, batch)
        self.initial, first = usual if initial is None else initial, float(self.starts.min())
        self.delays = delays = Delays(
            structure, batch, None if until is None else cycle_of(structure, batch, first, until)
        )
        _check_loops_of_fixed_delays(delays)
        self.scaled = not (imports_infection(structure, batch) or _takes_set_numbers(structure))
        self.system = epidemic_system(structure, self.scaled, unwanted)
        timing, hazards = flow_timing(structure), initial_hazards(structure)
        schedule = timing.schedule(batch, None if until is None else (first, max(until, first)))
        fastest = np.nan_to_num(hazards.at(batch, timing.samples(batch)), posinf=0).max(axis=(0, 2))
        fastest = np.maximum(np.maximum(fastest, delays.turnover()), 1 / schedule.longest_step)
        seasons = Seasons.of(hazards, batch, schedule.breaks, period).repeated(
            period, round(delays.period / period)
        )
        met = (schedule.once >= self.starts[:, None]) & (
            schedule.once <= (math.inf if until is None else until)
        )
        once = np.where(met, schedule.once, np.nan)[:, met.any(axis=0)]
        self.meshes = Meshes(
            delays,
            seasons._replace(breaks=beside(seasons.breaks, once)),
            np.maximum(np.ceil(delays.period * fastest / 2), 8),
            starts=self.starts,
            cohorts=[
                name
                for name, sizes in zip(structure.compartments, self.initial.T, strict=True)
                if sizes.any()
            ],
        )
        self._tails: dict[float, Tails] = {}

    def marcher(
        self, mesh: Mesh, until: Floats | float = math.inf, depth: float = 0.0, *, pools: bool = True
    ) -> Marcher:
        """At the start. With a `depth`, each law is cut off where that share is left."""
        if depth not in self._tails:
            self._tails[depth] = (
                CutTails(self.delays, depth)
                if depth
                else WholeTails(self.delays, self.system.channels, {}, share=1e-10)
            )
        marcher = Marcher(
            self.system, self.delays, mesh, self._tails[depth], periodic=False, until=until, pools=pools
        )
        marcher.begin_with(dict(zip(self.structure.compartments, self.initial[mesh.points].T, strict=True)))
        return marcher


class DelayedRun:
    """A solution for each job of one mesh, good up to its time `until`. It keeps all that it has passed."""

    def __init__(
        self, epidemics: DelayedEpidemics, mesh: Mesh, until: Floats | float = math.inf, depth: float = 0.0
    ) -> None:
        self.structure, self.mesh, self.marcher = (
            epidemics.structure,
            mesh,
            epidemics.marcher(mesh, until, depth),
        )
        self.until, jobs, width = (
            np.broadcast_to(until, mesh.points.size),
            mesh.points.size,
            mesh.lengths.shape[1],
        )
        self.converged: Flags = np.ones(jobs, bool)
        self.periods = np.zeros(jobs, np.int64)  # that each job has begun
        # What was observed, in a slab for each job and period.
        self.slabs, self._used = np.zeros((jobs, 1), np.int64), 0
        self.observed: Floats = np.zeros((0, epidemics.system.observed, width, NODES.size))
        self.log_scales: Floats = np.zeros((0, width))

    def advance(self, jobs: Ints, times: Floats | float) -> None:
        """By whole periods, to beyond a time for each. A job stops where it is not `converged`."""
        mesh, hair = self.mesh, 1e-9 * self.structure.period
        wanted = np.floor((times + hair - mesh.origins[jobs]) / mesh.period) + 1
        last = mesh.locate(
            jobs, np.minimum(self.until[jobs] + hair, mesh.origins[jobs] + wanted * mesh.period)
        )
        while (behind := (self.periods[jobs] < wanted) & self.converged[jobs]).any():
            some = jobs[behind]
            counts = np.clip(last[behind] + 1 - self.marcher.elements_done[some], 0, mesh.sizes[some])
            _, values, log_scales, self.converged[some] = self.marcher.advance(some, counts)
            self._keep(some, values, log_scales)

    def _keep(self, jobs: Ints, values: Floats, log_scales: Floats) -> None:
        first, self._used = self._used, self._used + jobs.size
        if not first:
            self.observed, self.log_scales = values, log_scales
        else:
            if self._used > len(self.observed):
                self.observed, self.log_scales = (
                    _longer(x, 2 * self._used) for x in (self.observed, self.log_scales)
                )
            self.observed[first : self._used], self.log_scales[first : self._used] = values, log_scales
        if self.periods[jobs].max() == self.slabs.shape[1]:
            self.slabs = np.hstack([self.slabs, np.zeros_like(self.slabs)])
        self.slabs[jobs, self.periods[jobs]] = np.arange(first, self._used)
        self.periods[jobs] += 1

    def reach(self, time: float) -> None:
        """Advance every job, and raise TooCoarse unless all get there."""
        self.advance(self.mesh.jobs, time)
        if not self.converged.all():
            raise TooCoarse

    def read(self, jobs: Ints, times: Floats, compartments: Sequence[str], flows: Sequence[str]) -> Floats:
        """[job, time, compartment and then flow] at times [job, time] that the jobs have passed.

        A flow's total is that since the time before, and for the first time since the start.
        """
        structure = self.structure
        rows = [len(structure.compartments) + _flow_places(structure)[key] for key in flows]
        table = self.mesh.read(self.observed, self.slabs, jobs, times, places(structure, compartments), rows)
        table[:, :, : len(compartments)] = np.maximum(table[:, :, : len(compartments)], 0)
        return table


def _longer(rows: Floats, count: int) -> Floats:
    longer = np.zeros((count, *rows.shape[1:]))
    longer[: len(rows)] = rows
    return longer


@prepared_once
def _flow_places(structure: Structure) -> dict[str, int]:
    return {flow.key: k for k, flow in enumerate(structure.flows)}


def _check_loops_of_fixed_delays(delays: Delays) -> None:
    structure = delays.structure
    for sharp in {row.tobytes(): row for row in delays.sharp}.values():
        steps = [
            (name, str(flow.target)) for name, flow in structure.delays.items() if sharp[delays.column[name]]
        ]
        for part in strong_parts(structure.compartments, steps):
            if len(part) > 1:
                raise structure.refusal(
                    f"fixed delays lead round {', '.join(part)} for ever. "
                    "Give one of them an `sd`, or a rate."
                )


def _steepest_fall(run: DelayedRun, scaled: bool) -> Floats:
    """For each job, the most by which the infected's logarithm fell within the time that it remembers."""
    mesh, done = run.mesh, run.marcher.elements_done[:, None]
    elements = np.minimum(np.arange(done.max()), done - 1)
    periods, within = np.divmod(elements, mesh.sizes[:, None])
    slabs = np.take_along_axis(run.slabs, periods, axis=1)
    if scaled:
        logs = run.log_scales[slabs, within]
    else:
        infected = run.observed[:, places(run.structure, run.structure.infected), :, -1].sum(axis=1)
        logs = np.log(np.maximum(infected[slabs, within], 1e-300))
    earlier = np.take_along_axis(logs, np.maximum(elements - run.marcher.memory[:, None], 0), axis=1)
    return np.asarray(np.where(elements >= run.marcher.memory[:, None], earlier - logs, 0).max(axis=1))


def _gap_of_curves(first: Floats, second: Floats) -> Floats:
    """The first few to leave after a spread delay rise too steeply to be known to all their digits."""
    ahead = second[:, np.minimum(np.arange(second.shape[1]) + 4, second.shape[1] - 1)]
    floor = np.where(np.maximum.accumulate(second, axis=1) < 1e-3 * ahead, 1e-3 * ahead, 0)
    return relative_gap(first + floor, second + floor)


def curves_with_delays(
    structure: Structure,
    batch: Batch,
    times: Floats,
    compartments: Sequence[str],
    flows: Sequence[str],
    allowed: float,
) -> Floats:
    """[point, time, compartment and then flow] at `times` [point, time], to a relative error `allowed`."""
    starts, initial, moved = set_off(structure, batch)
    first_row = np.cumsum(times >= starts[:, None], axis=1) == 1
    at_start = moved[:, None, [_flow_places(structure)[key] for key in flows]] * first_row[:, :, None]
    times, count = np.maximum(times, starts[:, None]), len(compartments)
    epidemics = DelayedEpidemics(
        structure, batch, float(times.max()), unwanted=frozenset(structure.delays.keys() - compartments)
    )
    # Each point tries short tails first.
    depths, tried = (*_DEPTHS, 0.0), np.zeros(batch.size, np.int64)

    table, names = np.full((*times.shape, count + len(flows)), np.nan), (compartments, flows)
    # What has barely begun to fill cannot be known to its own digits, and need not be.
    judged = (times - starts[:, None] > _BARELY * structure.period)[:, :, None]

    checked = np.maximum(epidemics.meshes.clear_of_stalls(times, _BARELY * structure.period), starts[:, None])
    last, moved_aside = np.maximum(times, checked)[:, -1], (checked != times).any()

    def solve(mesh: Mesh) -> Floats:
        compared = np.full((mesh.points.size, *table.shape[1:]), np.nan)
        for attempt, depth in enumerate(depths):
            if (jobs := np.flatnonzero(tried[mesh.points] == attempt)).size:
                points = mesh.points[jobs]
                run = DelayedRun(epidemics, mesh.take(jobs), last[points], depth)
                run.advance(run.mesh.jobs, last[points])
                done, compared[jobs] = np.flatnonzero(run.converged), np.nan
                values = table[points[done]] = np.maximum(run.read(done, times[points[done]], *names), 0)
                if moved_aside:
                    values = np.maximum(run.read(done, checked[points[done]], *names), 0)
                compared[jobs[done]] = values
                spread = run.converged & ~epidemics.delays.sharp[points].all(axis=1)
                if depth and spread.any():
                    too_short = _steepest_fall(run, epidemics.scaled) > math.log(allowed / 20 / depth)
                    tried[points[spread & too_short]] += 1
        return np.asarray(compared * judged[mesh.points])

    refined(epidemics.meshes, solve, _gap_of_curves, allowed)
    waiting = (times <= starts[:, None])[:, :, None]
    unmoved = waiting & (epidemics.delays.durations.min(axis=1) > 0)[:, None, None]  # or some move on at once
    table[:, :, :count] = np.where(
        unmoved, initial[:, None, places(structure, compartments)], table[:, :, :count]
    )
    table[:, :, count:] = np.where(waiting, at_start, table[:, :, count:])
    return table
