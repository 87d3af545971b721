"""The infected compartments near the disease-free state: x' = (F(t) - V(t)) x.

F holds the new infections and V every other change (van den Driessche and Watmough 2002). In a large model
all who infect may reach all others, so what enters a compartment is kept as one formula, a `LinearInflow`.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .._formulas.calculus import linearised, tangents
from .._formulas.graph import ONE, ZERO, Node, apply, state, states_needed, substitute, total
from .._networks import reachable, successors_of
from .structure import Matrix, Structure, prepared_once

MOST_IN_MATRICES = 400
MOST_WITH_DELAYS = 2000  # compartments, where F has a formula for each pair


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
class LinearInflow:
    """The infected add `amount`, which is linear in them, to `target`, and none of them leaves."""

    place: str
    target: str
    amount: Node
    new_infection: bool


@dataclass(frozen=True)
class Linearisation:
    """Formulas of time, of parameters, and of those uninfected compartments that `moving` has."""

    structure: Structure
    singles: tuple[Transfer, ...]  # flows with a delay are not among them
    inflows: tuple[LinearInflow, ...]
    cases_put_back: dict[str, Node]  # the uninfected compartments from which the disease-free state settles
    moving: dict[str, Node]  # the derivative of each one that F or V needs and that does not stay as it is
    background: dict[str, Node]  # by key, each flow when no one is infected, with every compartment a symbol

    @cached_property
    def transfers(self) -> tuple[Transfer, ...]:
        """With the inflows taken apart, which may give the square of their number."""
        return tuple(_all_transfers(self.structure, self.singles, self.inflows))

    @cached_property
    def F(self) -> Matrix:
        return matrices_of(self.structure, self.transfers)[0]

    @cached_property
    def V(self) -> Matrix:
        return matrices_of(self.structure, self.singles)[1]

    @property
    def formulas(self) -> list[Node]:
        return [*(x.rate for x in self.singles), *(x.amount for x in self.inflows), *self.moving.values()]


@prepared_once
def linearisation(structure: Structure) -> Linearisation:
    transfers, inflows, background = symbolic_terms(structure)
    transfers, put_back = [*transfers, *matrix_transfers(structure)], _cases_put_back(structure)
    slopes: dict[str, Node] = defaultdict(lambda: ZERO)
    feeds: dict[str, list[str]] = defaultdict(list)
    for flow in structure.flows:
        if flow.source in put_back and (flow.delay or background[flow.key] is not ZERO):
            slopes[flow.source] -= background[flow.key]
        if flow.target in put_back and flow.delay and flow.source in put_back:
            feeds[flow.target].append(flow.source)
        if flow.target in put_back and (feeds[flow.target] or background[flow.key] is not ZERO):
            slopes[flow.target] += background[flow.key]
    formulas = [*(transfer.rate for transfer in transfers), *(inflow.amount for inflow in inflows)]
    needed = states_needed(formulas, {name: [x, *map(state, feeds[name])] for name, x in slopes.items()})
    still = {state(name): value for name, value in put_back.items() if name not in slopes}
    names = [name for name in put_back if name in needed and name in slopes]
    moving = dict(zip(names, substitute([slopes[name] for name in names], still), strict=True))
    rates = iter(substitute(formulas, still))
    return Linearisation(
        structure,
        tuple(
            Transfer(x.place, x.source, x.target, next(rates), x.leaves, x.new_infection) for x in transfers
        ),
        tuple(LinearInflow(x.place, x.target, next(rates), x.new_infection) for x in inflows),
        put_back,
        moving,
        background,
    )


@prepared_once
def symbolic_terms(structure: Structure) -> tuple[list[Transfer], list[LinearInflow], dict[str, Node]]:
    """The terms with every uninfected compartment still a symbol, and the flows with no one infected."""
    infected, flows = structure.infected_set, structure.flows
    ones = {state(name): ONE for name in infected}
    expansions = tangents([flow.rate for flow in flows], ones)
    # What leaves a compartment vanishes with it, and so is in proportion to it alone.
    leaving = [x for flow, (_, x) in zip(flows, expansions, strict=True) if flow.source in infected]
    rates, transfers, inflows = iter(substitute(leaving, ones)), [], []
    for flow, (_, amount) in zip(flows, expansions, strict=True):
        place, target = flow.place, flow.target if flow.target in infected else None
        if flow.source in infected and (rate := next(rates)) is not ZERO:
            if flow.gain is ONE:
                transfers.append(Transfer(place, flow.source, target, rate, True, flow.new_infection))
            else:
                transfers.append(Transfer(place, flow.source, None, rate, True, False))
                transfers.append(Transfer(place, flow.source, target, flow.gain * rate, False, True))
        elif flow.source not in infected and target and amount is not ZERO:
            inflows.append(LinearInflow(place, target, amount, flow.new_infection))
    whole = structure.is_matrix_free
    kept = [inflow for inflow in inflows if inflow.new_infection and whole]
    transfers += _taken_apart(structure, [x for x in inflows if not (x.new_infection and whole)])
    return transfers, kept, {flow.key: base for flow, (base, _) in zip(flows, expansions, strict=True)}


def _all_transfers(
    structure: Structure, singles: Sequence[Transfer], inflows: Sequence[LinearInflow]
) -> list[Transfer]:
    has_no_other_way = structure.delays and len(structure.compartments) <= MOST_WITH_DELAYS
    if inflows and len(structure.infected) > MOST_IN_MATRICES and not has_no_other_way:
        raise structure.refusal(
            f"this needs F and V as matrices, which are formed for up to {MOST_IN_MATRICES} infected "
            f"compartments; the model has {len(structure.infected):,}."
        )
    return [*singles, *_taken_apart(structure, inflows)]


def _taken_apart(structure: Structure, inflows: Sequence[LinearInflow]) -> list[Transfer]:
    gradients = linearised([x.amount for x in inflows], {state(name): ZERO for name in structure.infected})
    return [
        Transfer(inflow.place, cause.name, inflow.target, rate, False, inflow.new_infection)
        for inflow, (_, gradient) in zip(inflows, gradients, strict=True)
        for cause, rate in gradient.items()
    ]


@prepared_once
def symbolic_transfers(structure: Structure) -> tuple[list[Transfer], dict[str, Node]]:
    transfers, inflows, background = symbolic_terms(structure)
    return _all_transfers(structure, transfers, inflows), background


def matrices_of(structure: Structure, transfers: Sequence[Transfer] = ()) -> tuple[Matrix, ...]:
    """F and V as the model writes them, or else from some transfers of its flows."""
    if structure.matrices:
        return structure.matrices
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


@prepared_once
def matrix_transfers(structure: Structure) -> list[Transfer]:
    """What the entries of a [linear] model stand for."""
    if not structure.matrices:
        return []
    F, V = structure.matrices
    transfers = [Transfer(f"F[{i}, {j}]", j, i, rate, False, True) for (i, j), rate in F.items()]
    transfers += [Transfer(f"-V[{i}, {j}]", j, i, -rate, True, False) for (i, j), rate in V.items() if i != j]
    sums = dict.fromkeys(structure.infected, ZERO)
    for (_, j), rate in V.items():
        sums[j] += rate
    deaths = [Transfer(f"the sum of column {j} of V", j, None, rate, True, False) for j, rate in sums.items()]
    return transfers + deaths


@prepared_once
def _upstream(structure: Structure) -> dict[str, list[str]]:
    return successors_of(
        (str(x.target), x.source) for x in structure.flows if x.source and x.target in structure.infected_set
    )


def infected_from(structure: Structure, name: str) -> list[str]:
    """The uninfected compartments from which the members of an infected one were infected."""
    return [x for x in reachable([name], _upstream(structure)) if x not in structure.infected_set]


def initial_without(structure: Structure, cases: Sequence[str]) -> dict[str, Node]:
    """The initial state, with those in some infected compartments back among the uninfected."""
    initial = structure.initial
    put_back = {**initial, **dict.fromkeys(cases, ZERO)}
    for name in (name for name in cases if initial[name] is not ZERO):
        sources = infected_from(structure, name)
        pool = total(initial[source] for source in sources)
        for source in sources:
            share = apply("if_positive", pool, initial[source] / pool, 1 / len(sources))
            put_back[source] += initial[name] * (share if len(sources) > 1 else ONE)
    return put_back


def _cases_put_back(structure: Structure) -> dict[str, Node]:
    initial = initial_without(structure, structure.infected)
    return {name: value for name, value in initial.items() if name not in structure.infected_set}
