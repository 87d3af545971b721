"""The branching process of a model with delays or a kernel, by its backward renewal equations.

For one who enters a compartment at t, with m its exit rate, S and g its delay's survival and density,
and b the rate at which it starts chains that succeed, the chance of success is

    p(t) = ∫ exp(-∫(m + b)) [S(a) (b + moves · p) + g(a) p_next] (t + a) da.

With a kernel and Poisson offspring it is 1 - exp(-∫ K(t + a, a) p(t + a) da). Every term is positive, so
tiny chances keep their digits. Without b in the exponent the same equations give reproductive values and
expected cases. Each function returns, for every infected compartment, its values at the times.
"""

import math
from collections.abc import Callable, Container, Hashable, Sequence

import numpy as np

from ..._arrays import Floats
from ..._formulas.batch import Batch
from ..._formulas.graph import SIDE, ZERO, Node, apply, parameter, state, total
from ..._formulas.impulses import kicks
from ..._model.linear_system import worths
from ..._model.structure import Structure, prepared_once
from ..._networks import reachable, successors_of
from ..._solve.disease_free import on_orbit
from ..._solve.memory.linear import DISCOUNT, WithAges, kernel_factors
from ..._solve.memory.periodic import TooCoarse, fill, settle
from ..._solve.memory.refining import refined, relative_gap
from ..._solve.memory.system import LEAVING, STAYING, MemorySystem, Store, channel
from ..._solve.ode import backwards
from ..._threshold import auto
from ..._threshold.estimates import TOLERANCE
from ..._threshold.renewal import eigenfunction, part_thresholds
from .kinds import Counted
from .process import at_least_one

Periodic = Callable[[Floats], Floats]  # from times to [member, time]
_HORIZON = parameter("#horizon")  # in reversed time; before it, every new case counts as a success
_GAP = 2e-7  # between two meshes; the finer one is far nearer than this


@prepared_once
def backward_system(
    structure: Structure, members: tuple[str, ...], quantity: str, counted: Counted | None = None
) -> MemorySystem:
    """It observes each member's "chance", reproductive "value" or expected "cases".

    New infections that are `counted` are not followed further, and no others are cases.
    """
    scaled, stores = quantity == "value", dict[Hashable, Store]()
    values = {name: state(name) for name in members}
    for name in members:
        if structure.kernel:
            mean = total(
                channel(("kernel", k)) for k, entry in enumerate(structure.kernel) if entry.source == name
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
            child = apply("if_positive", _HORIZON - SIDE, 1, child) if quantity == "chance" else child
            stores[k] = Store(factor * child, DISCOUNT, scaled, {channel(("kernel", k)): ("kernel", k)})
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


def _model(structure: Structure, point: Batch) -> WithAges:
    return WithAges(structure, point.with_values({_HORIZON.name: -1e300}))


def periodic_solution(
    model: WithAges,
    members: tuple[str, ...],
    quantity: str,
    times: Floats,
    wanted: Container[str],
    counted: Counted | None = None,
) -> Periodic:
    """Its accuracy is checked at the times, for the `wanted` alone: a stall can make another's singular."""
    checked = [name in wanted for name in members]
    system, linear = backward_system(model.structure, members, quantity, counted), quantity != "chance"
    reaches = model.ages.reaches(system, model.decays(system, 0), fold=linear or bool(model.structure.kernel))

    def solve(level: int) -> tuple[Floats, Periodic]:
        marcher = model.ages.marcher(
            system, model.mesh(model.elements, level, backwards=True), periodic=True, reaches=reaches
        )
        fill(marcher, float(quantity == "chance") * model.elements)
        marcher.history.content[...] = float(quantity == "chance")
        if not settle(marcher, _GAP / 100) or not (observed := marcher.advance()):
            raise TooCoarse
        mesh = marcher.mesh
        return observed.periodic(mesh, -times)[checked].T, lambda at: observed.periodic(mesh, -at)

    return refined(model.ages, solve, lambda first, second: relative_gap(first[0], second[0]), _GAP)[0][1]


def outbreak_chances(
    structure: Structure, point: Batch, times: Floats, wanted: Container[str]
) -> Callable[[Floats], dict[str, Floats]]:
    """That the chain never dies out, as a function of time that was checked at these. Only for R0 above 1."""
    model = _model(structure, point)
    growing = [part.members[0] for part, _ in model.parts() if part.cycle_length]
    if len(growing) > 1:
        found = part_thresholds(model, TOLERANCE)
        growing = [part.members[0] for part, per_step, error in found if math.log(per_step) > error]
    is_open = np.argwhere((model.averaged.F[0] > 0) | (model.averaged.V[0] < 0)).tolist()
    leading_there = reachable(
        growing, successors_of((structure.infected[i], structure.infected[j]) for i, j in is_open)
    )
    members = tuple(name for name in structure.infected if name in leading_there)
    solution = periodic_solution(model, members, "chance", times, wanted) if members else None

    def chances(at: Floats) -> dict[str, Floats]:
        found = dict(zip(members, np.minimum(solution(at), 1), strict=True)) if solution else {}
        return {name: found.get(name, np.zeros(at.size)) for name in structure.infected}

    return chances


def expected_cases(
    structure: Structure, point: Batch, times: Floats, wanted: Container[str]
) -> dict[str, Floats]:
    """All the new infections that follow. Only for R0 below 1."""
    solution = periodic_solution(_model(structure, point), structure.infected, "cases", times, wanted)
    return dict(zip(structure.infected, solution(times), strict=True))


def reproductive_values(structure: Structure, point: Batch, times: Floats) -> dict[str, Floats]:
    """On a common scale; NaN where no periodic adjoint solution exists, as when every chain ends."""
    model, system = _model(structure, point), backward_system(structure, structure.infected, "value")
    (rate,), _ = auto.growth_rates(structure, point, TOLERANCE / 10)
    point.raise_failure()
    if rate <= -min((whole for whole, _ in model.tails(system)), default=math.inf):
        return {name: np.full(times.size, np.nan) for name in structure.infected}
    return dict(
        zip(structure.infected, eigenfunction(model, system, 1.0, float(rate), times, _GAP), strict=True)
    )


def survival_chances(
    structure: Structure, point: Batch, times: Floats, within: float, names: Sequence[str]
) -> dict[str, Floats]:
    """That someone is still infected after the span; for a kernel, that a case is still to come.

    Only the named compartments are given, since another's chance can be too small to settle.
    """
    wanted = [structure.infected.index(name) for name in names]
    model, system = _model(structure, point), backward_system(structure, structure.infected, "chance")
    reaches = model.ages.reaches(system, model.decays(system, 0), share=1e-10)
    # A kernel has no one to be still infected, so its history is filled with successes first.
    # Whole periods of them put the horizon on an edge of the mesh.
    periods = (
        math.ceil(max(reach.age for reach in reaches.values()) / model.period) if structure.kernel else 0
    )
    lead = periods * model.period

    def at(time: float) -> Floats:
        horizon = -(time + within)

        def solve(level: int) -> Floats:
            mesh = model.ages.starting_mesh(
                horizon - lead, (), model.seasons.backwards(), model.elements, level, backwards=True
            )
            marcher = model.ages.marcher(system, mesh, periodic=False, reaches=reaches, until=-time)
            marcher.set_point(model.point.with_values({_HORIZON.name: mesh.origin + lead}))
            marcher.begin_with(dict.fromkeys(structure.infected, 1.0))
            element, place = mesh.locate(np.array([-time]))
            if not (observed := marcher.advance(int(element[0]) + 1)):
                raise TooCoarse
            return np.clip(observed.at(element, place)[wanted].T, 0, 1)

        return np.asarray(refined(model.ages, solve, relative_gap, _GAP)[0][0])

    return dict(zip(names, np.array([at(time) for time in times.tolist()]).T, strict=True))
