"""The branching process of a model with delays or a kernel, by its backward renewal equations.

For one who enters a compartment at t, with m its exit rate, S and g its delay's survival and density,
and b the rate at which it starts chains that succeed, the chance of success is

    p(t) = ∫ exp(-∫(m + b)) [S(a) (b + moves · p) + g(a) p_next] (t + a) da.

With a kernel and Poisson offspring it is 1 - exp(-∫ K(t + a, a) p(t + a) da). Every term is positive, so
tiny chances keep their digits. Without b in the exponent the same equations give reproductive values and
expected cases. Each function returns, for every infected compartment, its values at the times.
"""

import math
from collections.abc import Collection, Hashable, Iterator, Sequence

import numpy as np

from ..._arrays import Floats, Ints
from ..._formulas.batch import Batch
from ..._formulas.graph import SIDE, ZERO, Node, apply, parameter, state, total
from ..._formulas.impulses import kicks
from ..._model.linear_system import worths
from ..._model.structure import Structure, prepared_once
from ..._networks import reachable, successors_of
from ..._solve.disease_free import on_orbit
from ..._solve.memory.linear import RenewalModel, renewal_model
from ..._solve.memory.linear_systems import DISCOUNT, kernel_factors
from ..._solve.memory.marching import Marched, Marcher
from ..._solve.memory.mesh import Mesh
from ..._solve.memory.periodic import fill, settle
from ..._solve.memory.refining import refined, relative_gap
from ..._solve.memory.system import KERNEL, LEAVING, STAYING, MemorySystem, Store, channel
from ..._solve.ode import backwards
from ..estimates import TOLERANCE
from ..introduced import Counted
from ..offspring import at_least_one
from .renewal import eigenfunction, part_thresholds

_HORIZON = parameter("#horizon")  # in reversed time; before it, every new case counts as a success
_GAP = 2e-7  # between two meshes; the finer one is far nearer than this


@prepared_once
def backward_system(
    structure: Structure,
    members: tuple[str, ...],
    quantity: str,
    counted: Counted | None = None,
    for_a_span: bool = False,
) -> MemorySystem:
    """It observes each member's "chance", reproductive "value" or expected "cases".

    New infections that are `counted` are not followed further, and no others are cases.
    """
    scaled, stores = quantity == "value", dict[Hashable, Store]()
    values = {name: state(name) for name in members}
    for name in members:
        if structure.kernel:
            mean = total(
                channel((KERNEL, k)) for k, entry in enumerate(structure.kernel) if entry.source == name
            )
            values[name] = at_least_one(mean) if quantity == "chance" else mean
        elif name in structure.delays:
            values[name] += channel((LEAVING, name))

    def worth(target: str | None, new_infection: bool) -> Node:
        is_case = new_infection and (counted is None or target in counted)
        later = ZERO if counted and is_case else values.get(str(target), ZERO)
        return later + float(quantity == "cases" and is_case)

    for k, (entry, factor) in enumerate(
        zip(structure.kernel, backwards(kernel_factors(structure)), strict=True)
    ):
        if entry.source in values:
            child = worth(entry.target, True)
            child = apply("if_positive", _HORIZON - SIDE, 1, child) if for_a_span else child
            stores[k] = Store(factor * child, DISCOUNT, scaled, {channel((KERNEL, k)): (KERNEL, k)})
    staying = () if structure.kernel else members
    rates = [backwards(on_orbit(structure, list(x.values()))) for x in worths(structure, worth, staying)]
    at_pulses = zip(*map(kicks, rates), strict=True)
    for name, births, moves, exits, (born, moved, left) in zip(staying, *rates, at_pulses, strict=True):
        hazard, at_pulse = DISCOUNT + exits, None
        if quantity == "chance":
            # At a pulse each member moves or stays, and independently has a Poisson number of offspring.
            barren = apply("exp", -born)
            at_pulse, hazard = (moved * barren + at_least_one(born), (1 - left) * barren), hazard + births
        flow = structure.delays.get(name)
        stores[name] = Store(
            births + moves,
            hazard,
            scaled,
            {state(name): (STAYING, name) if flow else None},
            at_pulse,
        )
        if flow:
            leaving = {channel((LEAVING, name)): (LEAVING, name)}
            stores[LEAVING, name] = Store(
                worth(flow.target, flow.new_infection),
                hazard,
                scaled,
                leaving,
                at_pulse and (ZERO, at_pulse[1]),
            )
    return MemorySystem(structure, stores, list(values.values()), backwards=True)


class Periodic:
    """The periodic solution of a `backward_system` at each point of a model, for the `wanted` members.

    Its accuracy is checked at `times` [point or 1, time], and for those alone: a stall can make another's
    singular.
    """

    def __init__(
        self,
        model: RenewalModel,
        members: tuple[str, ...],
        quantity: str,
        times: Floats,
        wanted: Collection[str],
        counted: Counted | None = None,
    ) -> None:
        self.names = [name for name in members if name in wanted]
        self._rows, self._solutions = [members.index(name) for name in self.names], list[Marched]()
        self._solution_of, self._job_of = np.zeros((2, model.size), np.int64)
        system, first = (
            backward_system(model.structure, members, quantity, counted),
            float(quantity == "chance"),
        )
        tails = model.tails(system, fold=quantity != "chance" or bool(model.structure.kernel))
        times = np.broadcast_to(times, (model.size, times.shape[1]))

        def solve(mesh: Mesh) -> Floats:
            marcher = Marcher(system, model.delays, mesh, tails, periodic=True)
            fill(marcher, first * model.elements[mesh.points], first)
            observed = settle(marcher, _GAP / 100)
            self._solution_of[mesh.points], self._job_of[mesh.points] = len(self._solutions), mesh.jobs
            self._solutions.append(observed)
            return np.where(
                observed.converged[:, None, None], self.at(mesh.points, times[mesh.points]), np.nan
            )

        refined(model.meshes(backwards=True), solve, relative_gap, _GAP)

    def at(self, points: Ints, times: Floats) -> Floats:
        """[job, time, name] at `times` [job, time], with a job for each of `points`."""
        found, kinds = np.empty((*times.shape, len(self.names))), self._solution_of[points]
        for kind in np.unique(kinds):
            own = kinds == kind
            found[own] = self._solutions[kind].at(self._job_of[points[own]], -times[own], self._rows)
        return np.maximum(found, 0)

    def by_name(self, points: Ints, times: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, np.moveaxis(self.at(points, times), 2, 0), strict=True))


def _lasting(model: RenewalModel) -> Iterator[tuple[Ints, tuple[str, ...]]]:
    """Points with R0 > 1, grouped by the compartments whose chains can go on for ever."""
    structure, averaged = model.structure, model.averaged
    for points, parts in averaged.patterns(structure.infected):
        is_open = np.argwhere((averaged.F[points[0]] > 0) | (averaged.V[points[0]] < 0)).tolist()
        sources = successors_of((structure.infected[i], structure.infected[j]) for i, j in is_open)
        loops = tuple(part.members[0] for part in parts if part.cycle_length)
        growing = [loops if len(loops) < 2 else _growing(model, point) for point in points.tolist()]
        for heads, alike in successors_of(zip(growing, points.tolist(), strict=True)).items():
            leading_there = reachable(heads, sources)
            yield np.array(alike), tuple(name for name in structure.infected if name in leading_there)


def _growing(model: RenewalModel, point: int) -> tuple[str, ...]:
    """A member of each part that is above the threshold."""
    found = part_thresholds(_at_some(model, np.array([point])), TOLERANCE)
    return tuple(part.members[0] for part, per_step, error in found if math.log(per_step) > error)


def _at_some(model: RenewalModel, points: Ints) -> RenewalModel:
    return model if points.size == model.size else renewal_model(model.structure, model.batch.take(points))


def outbreak_chances(
    structure: Structure, batch: Batch, times: Floats, wanted: Collection[str]
) -> Iterator[tuple[Ints, Periodic]]:
    """That a chain never dies out, for the sets of points at which one of the `wanted` can start one.

    Only for R0 above 1.
    """
    model = renewal_model(structure, batch)
    for points, members in _lasting(model):
        if not set(members).isdisjoint(wanted):
            checked = times[points] if len(times) > 1 else times
            yield points, Periodic(_at_some(model, points), members, "chance", checked, wanted)


def expected_cases(
    structure: Structure, point: Batch, times: Floats, wanted: Collection[str]
) -> dict[str, Floats]:
    """All the new infections that follow. Only for R0 below 1."""
    solution = Periodic(renewal_model(structure, point), structure.infected, "cases", times[None], wanted)
    return {name: values[0] for name, values in solution.by_name(np.arange(1), times[None]).items()}


def reproductive_values(structure: Structure, point: Batch, rate: float, times: Floats) -> dict[str, Floats]:
    """From the growth `rate`, on a common scale; NaN where no periodic adjoint solution exists."""
    model, system = renewal_model(structure, point), backward_system(structure, structure.infected, "value")
    if rate <= -min((whole for whole, _ in model.tail_rates(system)), default=math.inf):
        return {name: np.full(times.size, np.nan) for name in structure.infected}
    return dict(zip(structure.infected, eigenfunction(model, system, 1.0, rate, times, _GAP), strict=True))


def survival_chances(
    structure: Structure, point: Batch, times: Floats, within: float, names: Sequence[str]
) -> dict[str, Floats]:
    """That someone is still infected after the span; for a kernel, that a case is still to come.

    Only the named compartments are given, since another's chance can be too small to settle.
    """
    wanted = [structure.infected.index(name) for name in names]
    model = renewal_model(structure, point.with_values({_HORIZON.name: 0.0}))
    system = backward_system(structure, structure.infected, "chance", None, True)
    tails = model.tails(system, fold=False, share=1e-10)
    # A kernel has no one to be still infected, so its history is filled with successes first.
    # Whole periods of them put the horizon on an edge of the mesh.
    oldest = max((reaches[0].age for key, reaches in tails.reaches.items() if key[0] == KERNEL), default=0)
    lead = math.ceil(oldest / model.period) * model.period

    def at(time: float) -> Floats:
        def solve(mesh: Mesh) -> Floats:
            marcher = Marcher(system, model.delays, mesh, tails, periodic=False, until=-time)
            marcher.set_values({_HORIZON.name: mesh.origins + lead})
            marcher.begin_with(dict.fromkeys(structure.infected, 1.0))
            return np.clip(marcher.at_end(-time, wanted), 0, 1)

        meshes = model.meshes(backwards=True, starts=np.array([-(time + within) - lead]))
        return np.asarray(refined(meshes, solve, relative_gap, _GAP)[0][0, 0])

    return dict(zip(names, np.array([at(time) for time in times.tolist()]).T, strict=True))
