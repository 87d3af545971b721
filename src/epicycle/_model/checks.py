"""What must hold of a model's numbers before any analysis. Each check marks the points that fail it."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .._formulas.batch import Batch
from .._formulas.calculus import linear_nodes
from .._formulas.graph import (
    ONE,
    PARAMETERS,
    STATES,
    ZERO,
    Node,
    apply,
    has_factor,
    number,
    state,
    substitute,
    symbols,
    total,
)
from .._formulas.impulses import as_lasting, impulses_in
from .._formulas.program import Program
from .importation import hidden_carriers
from .linearisation import LinearInflow, linearisation, matrices_of, matrix_transfers, symbolic_terms
from .rewriting import rates_of
from .sampled_rates import ROUNDING, Rates
from .stretches import folded
from .structure import STRETCH_START, Structure, prepared_once, probe_state
from .susceptibles import missing_susceptibles
from .variants import after_steps

_MOST_PERIODS = 5e6


def check_for_simulation(structure: Structure, batch: Batch, span: tuple[float, float] | None = None) -> None:
    """The numbers are finite, no rate is negative in a period (or `span`), and none drains the empty."""
    if span and (periods := (span[1] - span[0]) / structure.period) > _MOST_PERIODS:
        cause = f"the period is {structure.period:g}, so this span has {periods:.3g} of them"
        batch.refuse(
            structure.refusal(f"{cause}; the most is {_MOST_PERIODS:,.0f}. Check `period` and its unit.")
        )
        return
    for record in structure.records if span else ():
        if (
            span
            and not record.has_cycle
            and not record.first - 1e-9 <= span[0] <= span[1] <= record.last + 1e-9
        ):
            ends = [structure.clock.date_at(x) or f"t = {x:g}" for x in (record.first, record.last)]
            message = (
                f"[forcing.{record.name}] runs from {ends[0]} until {ends[1]}, and this question reaches "
                "outside it. The record is too short to fold into a cycle for other dates, so give a longer "
                "one, or simulate within those dates."
            )
            batch.refuse(structure.refusal(message))
    _check_constants(structure, batch)
    _signed_rates(structure).check_sign(batch, span)
    _from_empty(structure).check_zero(
        batch,
        lambda place, when: (
            f"{place} is not 0 at {when} when that compartment is empty, so it would go "
            "negative. A rate is the whole flow: if this is the rate for each member, multiply it by the "
            "compartment. If it is a fixed number, such as doses, let it stop when no one is left, as in "
            f"min(doses, {place.rpartition(' out of ')[2]} {'/ day' if structure.clock.unit else '* 100'})."
            + (
                " If it is a total, such as S + I + R, define it so under [parameters] instead."
                if place.rpartition(" out of ")[2].startswith("N")
                else ""
            )
        ),
    )


def check_for_threshold(structure: Structure, batch: Batch) -> None:
    """Beside that, the rates repeat with the period, and no infection arises from none."""
    if structure.stretch:
        first, dated = float(batch.values[STRETCH_START.name]), structure.stretch.dated
        check_for_simulation(dated, batch, (first, first + structure.period))
        structure = after_steps(folded(dated)) if structure.stretch.one_off else folded(dated)
    check_repeating(structure, batch)
    _imports(structure).check_zero(
        batch,
        lambda place, when: (
            f"{place} brings infection{f' at {when}' if place.startswith('the flow') else ''} "
            "with no one infected, "
            f"so there is no disease-free state. {_advice_on_imports(structure, place)}"
        ),
    )


def check_repeating(structure: Structure, batch: Batch) -> None:
    """It can be simulated, has someone to infect, and its rates repeat with the period."""
    if absent := missing_susceptibles(structure):
        cause = f"there is no one to infect: {', '.join(absent[:4])} would be 0 for ever"
        batch.refuse(structure.refusal(f"{cause}. Give the number of susceptibles under [initial]."))
    check_for_simulation(structure, batch)
    for place in _single_pulses(structure)[:1]:
        batch.refuse(
            structure.refusal(
                f"{place} does not repeat with the period, since it has `once = true`. One-off changes "
                "are for simulate, final-size, fit, risk --introduce and [outcomes]."
            )
        )
    _signed_rates(structure).check_period(batch)


def _advice_on_imports(structure: Structure, place: str) -> str:
    flow = next(flow for flow in structure.flows if place == flow.place)
    if not (carriers := hidden_carriers(structure, flow)):
        return "Multiply it by the infectious compartment, or set imported cases to 0."
    if carriers == flow.source:
        return (
            f"If this is relapse, those in {carriers} still hold the infection: list {carriers} in "
            f"`infected`. If it comes from outside, set it to 0."
        )
    return f"If those in {carriers} hold the infection, list {carriers} in `infected`. Otherwise set it to 0."


@prepared_once
def _single_pulses(structure: Structure) -> list[str]:
    acting = set(impulses_in(rates_of(structure)).values())
    return [x.flow.place for x in structure.pulses if any(y.once and y in acting for y in x.instants)]


def imports_infection(structure: Structure, point: Batch) -> bool:
    """Whether infection can arise at this point with no one infected."""
    imports = _imports(structure)
    if not imports.nodes or not imports.timing.evidently_periodic(point).all():
        return bool(imports.nodes)
    return bool(imports.program.at(point, imports.timing.samples(point)).any())


@prepared_once
def _constants(structure: Structure) -> tuple[list[str], Floats, Program]:
    named = {f"the parameter {name}": node for name, node in structure.definitions.items() if node.args}
    free = {place: node for place, node in named.items() if not node.uses & ~PARAMETERS}
    free["start"] = structure.start
    free |= {f"the time of {x.flow.place}": total(y.time for y in x.instants) for x in structure.pulses}
    signed = {f"[initial] {name}": node for name, node in structure.initial.items()}
    for flow in structure.delays.values():
        assert flow.delay
        if not flow.delay.course:
            signed[f'the delay of "{flow.key}"'] = flow.delay.mean
            signed[f'the sd of "{flow.key}"'] = flow.delay.sd
    for entry in structure.kernel:
        signed[f'the first age of "{entry.key}"'] = entry.ages[0]
        signed[f'the span of ages of "{entry.key}"'] = apply("min", entry.ages[1] - entry.ages[0], 1e300)
    places = {place: node for place, node in (free | signed).items() if node is not ZERO}
    lowest = np.array([-ROUNDING if place in signed else -np.inf for place in places])
    return list(places), lowest[:, None], Program(list(places.values()))


def _check_constants(structure: Structure, batch: Batch) -> None:
    places, lowest, program = _constants(structure)
    values = program.values(batch)
    wrong = ~((values >= lowest) & np.isfinite(values))

    def error(point: int) -> InputError:
        first = int(np.argmax(wrong[:, point]))
        value = values[first, point]
        if np.isfinite(value):
            return structure.refusal(f"{places[first]} is negative ({value:.6g}). It must be 0 or more.")
        return structure.refusal(
            f"{places[first]} is {value}: too large, or undefined, like 1 / 0 or log(0)."
        )

    batch.fail(wrong.any(axis=0), error)


def _at(structure: Structure, nodes: Sequence[Node], share: float, extra: float) -> list[Node]:
    """The formulas where each compartment is `share` of its start, plus `extra` of one member or less."""
    if not any(node.uses & STATES for node in nodes):
        return list(nodes)
    start = linearisation(structure).cases_put_back
    smallest = apply("min", 1.0, total(start.values()))
    smallest = apply("if_positive", smallest, smallest, 1.0)
    probe = {x: start.get(x.name, ZERO) * share + smallest * extra for x in symbols(nodes, STATES)}
    return substitute(nodes, probe)


@prepared_once
def _signed_rates(structure: Structure) -> Rates:
    transfers, inflows, background = symbolic_terms(structure)
    named = [(f"{x.place} (for each {x.source})", x.rate) for x in transfers] + _weights(structure, inflows)
    formulas = list(
        zip((place for place, _ in named), _at(structure, [x for _, x in named], 1, 1e-9), strict=True)
    )
    # Crowding may turn a net growth such as r M (1 - M / K) negative, so a flow must be so when sparse too.
    background = {key: rate for key, rate in background.items() if rate is not ZERO}
    crowded, sparse = (_at(structure, list(background.values()), share, 1e-9) for share in (1, 0))
    for key, first, second in zip(background, crowded, sparse, strict=True):
        formulas.append(
            (f'the flow "{key}"', apply("if_positive", second, second, apply("max", first, second)))
        )
    # A negative column sum of V only means growth that is not counted as new infection.
    formulas += [(x.place, x.rate) for x in matrix_transfers(structure) if x.target]
    formulas += [(f"V[{i}, {j}]", rate) for (i, j), rate in matrices_of(structure)[1].items() if i == j]
    for name, course in structure.courses.items():
        what = "rate of development" if structure.develops(name) else "delay"
        formulas.append((f'the {what} of "{structure.delays[name].key}"', course))
    return Rates(structure, formulas)


def _weights(structure: Structure, inflows: Sequence[LinearInflow]) -> list[tuple[str, Node]]:
    """The factors by which the infected are multiplied; where they are also subtracted, the whole amounts."""
    ones, amounts = {state(name): ONE for name in structure.infected}, [inflow.amount for inflow in inflows]
    linear, place = linear_nodes(amounts, ones), dict(zip(amounts, (x.place for x in inflows), strict=True))
    if any(node.op not in ("symbol", "add", "mul", "div", "dot", "vector") for node in linear):
        return list(zip((inflow.place for inflow in inflows), substitute(amounts, ones), strict=True))
    found: dict[Node, str] = {}
    for node in reversed(linear):
        for arg in node.args:
            (place if arg in linear else found)[arg] = place[node]
    factors: dict[Node, str] = {}
    for node, where in found.items():
        parts = (
            [number(node.array.min())]
            if node.op == "numbers"
            else node.args
            if node.op == "vector"
            else [node]
        )
        factors |= {x: where for x in parts if x.value < 0 or x.args or x.uses == PARAMETERS}
    return [(f"a factor in {where}", x) for x, where in factors.items()]


@prepared_once
def _from_empty(structure: Structure) -> Rates:
    flows = [
        flow for flow in structure.flows if flow.source and not has_factor(flow.rate, state(flow.source))
    ]
    emptied = [substitute([flow.rate], {state(str(flow.source)): ZERO})[0] for flow in flows]
    places = [f'the flow "{flow.key}" out of {flow.source}' for flow in flows]
    return Rates(
        structure,
        dict(zip(places, substitute(emptied, probe_state(structure) if emptied else {}), strict=True)),
    )


@prepared_once
def _imports(structure: Structure) -> Rates:
    background = linearisation(structure).background
    flows = [
        x for x in structure.flows if x.target in structure.infected_set and background[x.key] is not ZERO
    ]
    rates = _at(structure, as_lasting([background[flow.key] for flow in flows]), 1, 1e-9)
    return Rates(structure, {flow.place: rate for flow, rate in zip(flows, rates, strict=True)})
