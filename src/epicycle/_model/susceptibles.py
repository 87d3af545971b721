"""Populations with no one to infect, because [initial] leaves them out and nothing fills them."""

from collections.abc import Collection, Mapping

from .._formulas.graph import ZERO, Node, state, substitute
from .linearisation import linearisation
from .structure import Structure, prepared_once
from .transmission import links, parts_of

_LONGEST_CHAIN = 40


def unfilled(structure: Structure, start: Mapping[str, Node]) -> list[list[str]]:
    """The susceptibles of each population in which all of them stay empty from that start."""
    infected = structure.infected_set
    sources = {flow.source for flow in structure.flows if flow.new_infection} - infected
    pools = [[name for name in members if name in sources] for members in structure.populations]
    empty = {name for name in structure.compartments if name in infected or start[name] is ZERO}
    for _ in range(_LONGEST_CHAIN):
        if not (pools := [pool for pool in pools if pool and empty.issuperset(pool)]):
            break
        entering = [flow for flow in structure.flows if flow.target in empty and flow.target not in infected]
        rates = substitute([flow.rate for flow in entering], {state(name): ZERO for name in empty})
        filled = {
            flow.target
            for flow, rate in zip(entering, rates, strict=True)
            if (flow.source not in empty if flow.source else True) and (flow.delay or rate is not ZERO)
        }
        if not filled:
            return pools
        empty -= filled
    return []


@prepared_once
def missing_susceptibles(structure: Structure) -> list[str]:
    """Those for want of whom no infection could ever come round; R0 would be 0 for that reason alone."""
    if not unfilled(structure, structure.initial):
        return []
    absent = {name for pool in unfilled(structure, linearisation(structure).cases_put_back) for name in pool}
    open_flows = [flow for flow in structure.flows if flow.new_infection and flow.source not in absent]
    if absent and open_flows and _comes_round(structure, {flow.target for flow in open_flows}):
        return []
    return [name for name in structure.compartments if name in absent]


def _comes_round(structure: Structure, infectable: Collection[str | None]) -> bool:
    if structure.is_matrix_free:
        return True
    left = [
        (source, target, new) for source, target, new in links(structure) if not new or target in infectable
    ]
    return any(part.cycle_length for part in parts_of(structure.infected, left))
