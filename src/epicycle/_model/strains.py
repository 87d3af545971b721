"""A model taken apart into the invader and the residents, each of which is a model again."""

from dataclasses import replace

from .._formulas.graph import SIDE, STATES, TIME, ZERO, apply, parameter, state, substitute, symbols
from .importation import without_imports
from .linearisation import initial_without
from .naming import in_words, shortest_names
from .rewriting import rewritten
from .stretches import stretch_of
from .structure import Flow, Structure, curve_parameter, prepared_once

Names = tuple[str, ...]


def others_than(structure: Structure, invader: Names) -> Names:
    return tuple(name for name in structure.infected if name not in invader)


def _with_flows(structure: Structure, infected: Names, flows: list[Flow]) -> Structure:
    keys = {flow.key for flow in flows}
    pulses = tuple(pulse for pulse in structure.pulses if pulse.key in keys)
    hosts = tuple(name for name in structure.hosts if name in infected)
    return replace(
        structure, infected=infected, flows=tuple(flows), pulses=pulses, hosts=hosts, invader=(), outcomes={}
    )


@prepared_once
def residents_alone(structure: Structure, invader: Names) -> Structure:
    """As for R0, the invader's first cases go back among those whom it infects."""
    absent = {state(name): ZERO for name in invader}
    for flow in without_imports(structure).flows:
        if (
            flow.target in invader
            and flow.source not in invader
            and substitute([flow.rate], absent) != [ZERO]
        ):
            raise structure.refusal(
                f"{flow.place} makes {flow.target} where there is none of "
                f"{in_words(shortest_names(structure, invader))}, so that invader is never absent. Name all "
                "the compartments of its strain, and take out any mutation into it."
            )
    initial = initial_without(structure, invader)
    flows = [x for x in structure.flows if x.source not in invader and x.target not in invader]
    alone = _with_flows(structure, others_than(structure, invader), flows)
    return replace(rewritten(alone, lambda rates: substitute(rates, absent)), initial=initial)


@prepared_once
def _invader_flows(structure: Structure, invader: Names) -> Structure:
    """Whatever enters from another compartment is a new infection, from a resident's case too."""
    flows = [
        replace(
            x, new_infection=x.target in invader and (x.new_infection or _is_takeover(structure, invader, x))
        )
        for x in without_imports(structure).flows_of(invader)
    ]
    return replace(_with_flows(structure, invader, flows), clock=replace(structure.clock, origin=None))


def _is_takeover(structure: Structure, invader: Names, flow: Flow) -> bool:
    return flow.source in structure.infected_set and flow.source not in invader


@prepared_once
def surroundings(structure: Structure, invader: Names) -> Names:
    """The other compartments on which a rare invader depends."""
    rates = [flow.rate for flow in _invader_flows(structure, invader).flows]
    return tuple(node.name for node in symbols(rates, STATES) if node.name not in invader)


@prepared_once
def invader_alone(structure: Structure, invader: Names, periods: int) -> Structure:
    """With so many periods as one, and each of its `surroundings` as a curve that its batches must have."""
    curves = {
        state(name): apply("curve", TIME, SIDE, parameter(curve_parameter(name)))
        for name in surroundings(structure, invader)
    }
    alone = _invader_flows(structure, invader)
    alone = stretch_of(alone, 0, periods * structure.period) if periods > 1 else alone
    return rewritten(alone, lambda rates: substitute(rates, curves))
