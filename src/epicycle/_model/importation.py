"""Imported cases: whatever enters an infected compartment while no one is infected."""

from .._formulas.graph import STATES, ZERO, Node, state, substitute, symbols
from .linearisation import symbolic_terms
from .rewriting import rates_of, with_rates
from .structure import Flow, Structure, prepared_once


def hidden_carriers(structure: Structure, flow: Flow) -> str | None:
    """The uninfected compartment that a flow's infections seem to come from, as in a relapse."""
    causes = {node.name for node in symbols([flow.rate], STATES)}
    after_infection = {x.target for x in structure.flows if x.source in structure.infected_set}
    source = flow.source
    if source in after_infection and source and (structure.initial[source] is ZERO or causes == {source}):
        return source
    others = (causes - {source} or causes) - structure.infected_set
    background = symbolic_terms(structure)[2][flow.key]
    empty = sorted(x for x in others if structure.initial[x] is ZERO)[:20]
    return next((x for x in empty if substitute([background], {state(x): ZERO})[0] is ZERO), None)


@prepared_once
def importation(structure: Structure) -> dict[Flow, Node]:
    """The flows that bring cases from outside, each with its rate when no one is infected."""
    background = symbolic_terms(structure)[2]
    return {
        flow: background[flow.key]
        for flow in structure.flows
        if flow.target in structure.infected_set
        and flow.source not in structure.infected_set
        and background[flow.key] is not ZERO
        and not hidden_carriers(structure, flow)
    }


@prepared_once
def without_imports(structure: Structure) -> Structure:
    """The model in which only the infected infect. It is the one that has an R0."""
    imports, rates = importation(structure), rates_of(structure)
    own = [flow.rate - imports.get(flow, ZERO) for flow in structure.flows]
    return with_rates(structure, [*own, *rates[len(own) :]])
