"""The one way to change a model's rates: through all its formulas, or by a factor on its new infections."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from .._formulas.graph import Node
from .structure import Flow, Structure


def rates_of(structure: Structure) -> list[Node]:
    """Every formula of the dynamics that may change with time."""
    return [
        *(flow.rate for flow in structure.flows),
        *(rate for matrix in structure.matrices for rate in matrix.values()),
        *(entry.rate for entry in structure.kernel),
        *structure.courses.values(),
    ]


def with_rates(structure: Structure, rates: Sequence[Node]) -> Structure:
    """With other formulas in place of `rates_of`; the structure itself if they are the same."""
    if list(rates) == rates_of(structure):
        return structure
    new = iter(rates)
    flows = tuple(replace(flow, rate=next(new)) for flow in structure.flows)
    matrices = tuple({cell: next(new) for cell in matrix} for matrix in structure.matrices)
    kernel = tuple(replace(entry, rate=next(new)) for entry in structure.kernel)
    return replace(structure, flows=flows, matrices=matrices, kernel=kernel).with_courses(new)


def rewritten(structure: Structure, change: Callable[[Sequence[Node]], Sequence[Node]]) -> Structure:
    """Its rates changed, and alike whatever its outcomes measure through time."""
    timed = {name: x for name, x in structure.outcomes.items() if x.kind != "formula"}
    formulas = change([outcome.formula for outcome in timed.values()])
    new = {name: replace(x, formula=y) for (name, x), y in zip(timed.items(), formulas, strict=True)}
    changed = with_rates(structure, change(rates_of(structure)))
    return changed if new == timed else replace(changed, outcomes={**structure.outcomes, **new})


def with_infections_scaled(structure: Structure, factor: Callable[[str], Node]) -> Structure:
    """F times the factor of the compartment entered, and V as it is. Only the threshold reads a gain."""

    def scaled(flow: Flow) -> Flow:
        if not (flow.new_infection and flow.target):
            return flow
        if flow.source in structure.infected_set:  # its rate is part of V too
            return replace(flow, gain=flow.gain * factor(flow.target))
        return replace(flow, rate=flow.rate * factor(flow.target))

    flows = tuple(map(scaled, structure.flows))
    kernel = tuple(replace(entry, rate=entry.rate * factor(entry.target)) for entry in structure.kernel)
    F = [{cell: rate * factor(cell[0]) for cell, rate in F.items()} for F in structure.matrices[:1]]
    return replace(structure, flows=flows, kernel=kernel, matrices=(*F, *structure.matrices[1:]))
