"""The one way to change a model's rates: through all its formulas, or by a factor on its new infections."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from .._formulas.graph import Node
from .structure import Structure


def rates_of(structure: Structure) -> list[Node]:
    """Every formula of the dynamics that may change with time."""
    return [
        *(flow.rate for flow in structure.flows),
        *(rate for matrix in structure.matrices or () for rate in matrix.values()),
        *(entry.rate for entry in structure.kernel),
        *structure.courses.values(),
    ]


def with_rates(structure: Structure, rates: Sequence[Node]) -> Structure:
    """With other formulas in place of `rates_of`; the structure itself if they are the same."""
    if list(rates) == rates_of(structure):
        return structure
    new = iter(rates)
    flows = tuple(replace(flow, rate=next(new)) for flow in structure.flows)
    F, V = ({cell: next(new) for cell in matrix} for matrix in structure.matrices or ({}, {}))
    kernel = tuple(replace(entry, rate=next(new)) for entry in structure.kernel)
    changed = replace(structure, flows=flows, matrices=structure.matrices and (F, V), kernel=kernel)
    return changed.with_courses(new)


def rewritten(structure: Structure, change: Callable[[Sequence[Node]], Sequence[Node]]) -> Structure:
    return with_rates(structure, change(rates_of(structure)))


def with_infections_scaled(structure: Structure, factor: Callable[[str], Node]) -> Structure:
    """F times the factor of the compartment entered, and V as it is. It serves linear analyses alone."""
    flows = tuple(
        replace(flow, gain=flow.gain * factor(flow.target)) if flow.new_infection and flow.target else flow
        for flow in structure.flows
    )
    kernel = tuple(replace(entry, rate=entry.rate * factor(entry.target)) for entry in structure.kernel)
    F, V = structure.matrices or ({}, {})
    F = {cell: rate * factor(cell[0]) for cell, rate in F.items()}
    return replace(structure, flows=flows, kernel=kernel, matrices=structure.matrices and (F, V))
