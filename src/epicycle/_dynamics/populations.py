"""Who is counted in a final size, and what the form of the model says about how its epidemic can end."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._arrays import Flags, Floats
from .._formulas.calculus import per_scale
from .._formulas.graph import STATES, ZERO, Node, parameter, state, substitute, symbols
from .._model.linearisation import linearisation
from .._model.structure import Flow, Structure, prepared_once
from .._model.transmission import transmitting
from .._model.variants import after_steps
from .._networks import reachable, strong_parts, successors_of
from .._solve.epidemic import needed, places


@dataclass(frozen=True)
class Population:
    """Compartments joined by flows, which can be infected and which nothing enters from outside."""

    members: tuple[str, ...]
    infected: tuple[str, ...]
    infections: tuple[str, ...]  # the keys of its new infections
    at_risk: tuple[str, ...]  # the compartments whose members may yet be infected
    once: bool  # no one is infected twice
    recycles: bool  # some can be infected without end
    depleted: bool  # those at risk change by infection alone, so their loss counts the infections


@dataclass(frozen=True)
class Populations:
    populations: tuple[Population, ...]
    watched: tuple[str, ...]  # the infected without whom there is no new infection
    followed: tuple[str, ...]  # the compartments on which the infections depend
    mass_action: bool  # the rates for each infected can only fall from one period to the next
    drifts: bool  # those rates can change even while no one is infected


def _is_open(flow: Flow) -> bool:
    return flow.rate is not ZERO or flow.delay is not None


@prepared_once
def populations_of(structure: Structure) -> Populations:
    populations = tuple(
        found for members in structure.populations if (found := _population(structure, members))
    )
    watched = transmitting(structure)
    infections = [flow.rate for flow in after_steps(structure).flows if flow.new_infection]
    if any(rate is not ZERO for rate in substitute(infections, {state(name): ZERO for name in watched})):
        watched = structure.infected
    wanted = [*watched, *(name for population in populations for name in population.at_risk)]
    followed = needed(structure, wanted, [key for population in populations for key in population.infections])
    lingering = set(followed) & set(structure.infected) - set(watched)
    drifts = bool(linearisation(after_steps(structure)).moving or lingering)
    falling = (all(x.depleted for x in populations) and not drifts) or _never_refilled(structure, watched)
    mass_action = falling and _is_mass_action(structure, watched)
    return Populations(populations, watched, followed, mass_action, drifts)


def _never_refilled(structure: Structure, watched: tuple[str, ...]) -> bool:
    """Whether nothing enters the compartments that feed the watched, whatever else leaves them."""
    sources = {flow.source for flow in structure.flows_of(watched) if flow.source}.difference(watched)
    return not any(flow.target in sources and _is_open(flow) for flow in structure.flows)


@prepared_once
def _rank(structure: Structure) -> dict[str, int]:
    return {name: k for k, name in enumerate(structure.infected)}


def _population(structure: Structure, members: tuple[str, ...]) -> Population | None:
    inside, flows = set(members), structure.flows_of(members)
    entering = [flow for flow in flows if flow.target in inside]
    infections = [flow for flow in entering if flow.new_infection and flow.source]
    if not infections or any(flow.source is None and _is_open(flow) for flow in entering):
        return None
    moves = [(str(flow.source), str(flow.target)) for flow in entering if _is_open(flow)]
    upstream = successors_of((b, a) for a, b in moves)
    loops = strong_parts(members, [*moves, *((str(flow.source), str(flow.target)) for flow in infections)])
    loop = {name: k for k, part in enumerate(loops) for name in part}
    at_risk = reachable([str(flow.source) for flow in infections], upstream)
    touching = [flow for flow in flows if flow.source in at_risk or flow.target in at_risk]
    once = not any(flow.target in at_risk for flow in infections if _is_open(flow))
    return Population(
        members=members,
        infected=tuple(sorted(inside & structure.infected_set, key=_rank(structure).__getitem__)),
        infections=tuple(flow.key for flow in infections),
        at_risk=tuple(at_risk),
        once=once,
        recycles=any(loop[str(flow.source)] == loop[str(flow.target)] for flow in infections),
        depleted=once and all(flow.new_infection and flow.source for flow in touching if _is_open(flow)),
    )


def _is_mass_action(structure: Structure, watched: tuple[str, ...]) -> bool:
    """Whether every flow of the watched is linear in them, and for an infection also in its source."""
    if not watched:
        return True
    flows, scale, inside = after_steps(structure).flows_of(watched), parameter("#scale"), set(watched)
    if any(flow.delay and (flow.delay.course or flow.source not in inside) for flow in flows):
        return False

    def rises(formulas: list[Node], names: Iterable[str]) -> list[Node]:
        """What is left with the compartments as shares; `scale` for a formula that is not 0 without them."""
        shares = {state(name): state(f"#share {name}") for name in names}
        return (
            [rise if base is ZERO else scale for base, rise in per_scale(formulas, shares, scale)]
            if shares
            else []
        )

    found = rises([flow.rate for flow in flows], watched)
    sources = {k: flow.source for k, flow in enumerate(flows) if flow.source and flow.source not in inside}
    left = [x for k, x in enumerate(found) if k not in sources] + rises(
        [found[k] for k in sources], sources.values()
    )
    return not any(
        x is scale or (x.uses & STATES and x.name[0] != "#") for x in symbols(left, STATES | scale.uses)
    )


def summed(structure: Structure, values: Floats, sets: list[tuple[str, ...]]) -> Floats:
    """The sum of `values` [point, compartment] over each set of compartments, as [point, set]."""
    sums = values[:, :1].repeat(len(sets), axis=1)
    for k, names in enumerate(sets):
        sums[:, k] = sum(values[:, place] for place in places(structure, names))
    return sums


@prepared_once
def of_hosts(structure: Structure) -> Flags:
    """For each population, whether it is part of the final size."""
    named = set(structure.hosts or structure.infected)
    return np.array([not named.isdisjoint(x.infected) for x in populations_of(structure).populations], bool)


def uncounted_infected(structure: Structure) -> set[str]:
    """Such as mosquitoes infected at b (p - e - i) I, of which e dips below 0 when p falls fast."""
    counted = {name for population in populations_of(structure).populations for name in population.members}
    return set(structure.infected) - counted


@prepared_once
def infection_keys(structure: Structure) -> dict[str, list[str]]:
    """The flows of new infections, by the compartment that they enter."""
    return successors_of((str(x.target), x.key) for x in structure.flows if x.new_infection)
