"""The infected compartments near the disease-free state: x' = (F(t) - V(t)) x.

F holds the new infections and V every other change (van den Driessche and Watmough 2002).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from .._formulas.calculus import linearised
from .._formulas.graph import ONE, STATES, ZERO, Node, apply, state, substitute, symbols, total
from .._networks import reachable
from .structure import Matrix, Structure, prepared_once


@dataclass(frozen=True)
class Transfer:
    """At `rate`, each member of `source` adds one to `target` (if any), and leaves `source` if `leaves`."""

    place: str
    source: str
    target: str | None  # None also for a target that is not infected
    rate: Node
    leaves: bool
    new_infection: bool


@dataclass(frozen=True)
class Linearisation:
    """Formulas of time, of parameters, and of those uninfected compartments that `moving` has."""

    transfers: tuple[Transfer, ...]  # flows with a delay are not among them
    F: Matrix
    V: Matrix
    cases_put_back: dict[str, Node]  # the uninfected compartments from which the disease-free state settles
    moving: dict[str, Node]  # the derivative of each one that F or V needs and that does not stay as it is
    background: dict[str, Node]  # by key, each flow when no one is infected, with every compartment a symbol

    @property
    def formulas(self) -> list[Node]:
        return [*self.F.values(), *self.V.values(), *self.moving.values()]


@prepared_once
def linearisation(structure: Structure) -> Linearisation:
    if structure.matrices:
        F, V = structure.matrices
        return Linearisation(_transfers_of_matrices(F, V, structure.infected), F, V, {}, {}, {})
    transfers, background = symbolic_transfers(structure)
    put_back = _cases_put_back(structure)
    slopes: dict[str, Node] = defaultdict(lambda: ZERO)
    feeds: dict[str, list[str]] = defaultdict(list)
    for flow in structure.flows:
        if flow.source in put_back and (flow.delay or background[flow.key] is not ZERO):
            slopes[flow.source] -= background[flow.key]
        if flow.target in put_back and flow.delay and flow.source in put_back:
            feeds[flow.target].append(flow.source)
        if flow.target in put_back and (feeds[flow.target] or background[flow.key] is not ZERO):
            slopes[flow.target] += background[flow.key]
    needs = {
        name: [node.name for node in symbols([slope], STATES)] + feeds[name] for name, slope in slopes.items()
    }
    needed = reachable(
        [node.name for node in symbols([transfer.rate for transfer in transfers], STATES)], needs
    )
    still = {state(name): value for name, value in put_back.items() if name not in slopes}
    names = [name for name in put_back if name in needed and name in slopes]
    moving = dict(zip(names, substitute([slopes[name] for name in names], still), strict=True))
    rates = substitute([transfer.rate for transfer in transfers], still)
    transfers = [
        Transfer(old.place, old.source, old.target, rate, old.leaves, old.new_infection)
        for old, rate in zip(transfers, rates, strict=True)
    ]
    return Linearisation(tuple(transfers), *matrices_of(transfers), put_back, moving, background)


@prepared_once
def symbolic_transfers(structure: Structure) -> tuple[list[Transfer], dict[str, Node]]:
    """The transfers with every uninfected compartment still a symbol, and the flows with no one infected."""
    infected = set(structure.infected)
    expansions = linearised([flow.rate for flow in structure.flows], {state(name): ZERO for name in infected})
    transfers = []
    for flow, (_, gradient) in zip(structure.flows, expansions, strict=True):
        target = flow.target if flow.target in infected else None
        for cause, rate in gradient.items():
            leaves = cause.name == flow.source
            if leaves or (target and flow.source not in infected):
                place = f'the flow "{flow.key}"'
                transfers.append(Transfer(place, cause.name, target, rate, leaves, flow.new_infection))
    return transfers, {flow.key: base for flow, (base, _) in zip(structure.flows, expansions, strict=True)}


def matrices_of(transfers: Sequence[Transfer]) -> tuple[Matrix, Matrix]:
    F: Matrix = {}
    V: Matrix = {}
    for transfer in transfers:
        source, target = transfer.source, transfer.target
        if transfer.leaves:
            V[source, source] = V.get((source, source), ZERO) + transfer.rate
        if target and transfer.new_infection:
            F[target, source] = F.get((target, source), ZERO) + transfer.rate
        elif target:
            V[target, source] = V.get((target, source), ZERO) - transfer.rate
    return F, V


def _transfers_of_matrices(F: Matrix, V: Matrix, infected: Sequence[str]) -> tuple[Transfer, ...]:
    transfers = [Transfer(f"F[{i}, {j}]", j, i, rate, False, True) for (i, j), rate in F.items()]
    transfers += [Transfer(f"-V[{i}, {j}]", j, i, -rate, True, False) for (i, j), rate in V.items() if i != j]
    sums = dict.fromkeys(infected, ZERO)
    for (_, j), rate in V.items():
        sums[j] += rate
    deaths = [Transfer(f"the sum of column {j} of V", j, None, rate, True, False) for j, rate in sums.items()]
    return (*transfers, *deaths)


@prepared_once
def infected_from(structure: Structure) -> dict[str, list[str]]:
    """For each infected compartment, the uninfected ones from which its members were infected."""
    infected = set(structure.infected)
    upstream: dict[str, list[str]] = defaultdict(list)
    for flow in structure.flows:
        if flow.source and flow.target in infected:
            upstream[flow.target].append(flow.source)
    return {
        name: [x for x in reachable([name], upstream) if x not in infected] for name in structure.infected
    }


def _cases_put_back(structure: Structure) -> dict[str, Node]:
    initial = structure.initial
    put_back = {name: value for name, value in initial.items() if name not in structure.infected}
    for name, sources in infected_from(structure).items():
        pool = total(initial[source] for source in sources)
        for source in sources if initial[name] is not ZERO else ():
            share = apply("if_positive", pool, initial[source] / pool, 1 / len(sources))
            put_back[source] += initial[name] * (share if len(sources) > 1 else ONE)
    return put_back
