"""The formulas that drive a model, and the parameters on which they depend."""

from collections.abc import Sequence

from .._formulas.graph import PARAMETERS, Node, symbols
from .structure import Structure, prepared_once


def names_in(formulas: Sequence[Node]) -> set[str]:
    return {node.name for node in symbols(formulas, PARAMETERS)}


def rates_of(structure: Structure) -> list[Node]:
    entries = [x for matrix in structure.matrices or () for x in matrix.values()]
    return [*(flow.rate for flow in structure.flows), *(entry.rate for entry in structure.kernel), *entries]


def dynamics_of(structure: Structure) -> list[Node]:
    """The rates, the delays, and the ages of a kernel."""
    delays = [x for flow in structure.flows if flow.delay for x in (flow.delay.mean, flow.delay.sd)]
    return [*rates_of(structure), *delays, *(age for entry in structure.kernel for age in entry.ages)]


@prepared_once
def names_in_use(structure: Structure) -> frozenset[str]:
    """The plain numbers and curves on which the dynamics, the start or the period depend."""
    return structure.baked | names_in([structure.start, *structure.initial.values(), *dynamics_of(structure)])
