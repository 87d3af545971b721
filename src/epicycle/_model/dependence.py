"""The formulas that drive a model, and the parameters on which they depend."""

from collections.abc import Mapping, Sequence

from .._formulas.graph import PARAMETERS, TIME_OF_YEAR, Node, symbols, with_numbers
from .rewriting import rates_of
from .structure import Structure, prepared_once


def names_in(formulas: Sequence[Node]) -> set[str]:
    return {node.name for node in symbols(formulas, PARAMETERS)}


def has_seasons(structure: Structure, numbers: Mapping[str, float]) -> bool:
    """Whether any rate changes with time at these values."""
    timed = [rate for rate in rates_of(structure) if rate.uses & TIME_OF_YEAR]
    zeros = {name: value for name, value in numbers.items() if not value}
    functions = any(entry.function for entry in structure.kernel)
    return functions or any(rate.uses & TIME_OF_YEAR for rate in with_numbers(timed, zeros))


def dynamics_of(structure: Structure) -> list[Node]:
    """The rates, the delays, and the ages of a kernel."""
    delays = [x for flow in structure.flows if flow.delay for x in (flow.delay.mean, flow.delay.sd)]
    return [*rates_of(structure), *delays, *(age for entry in structure.kernel for age in entry.ages)]


@prepared_once
def names_in_use(structure: Structure) -> frozenset[str]:
    """The plain numbers and curves on which the rates, the start, the period or an outcome depend."""
    measured = [
        x for outcome in structure.outcomes.values() for x in (outcome.formula, *(outcome.span or ()))
    ]
    noise = [x for each in structure.noise.values() for x in (each.size, each.memory) if x]
    beginning = [structure.start, *structure.initial.values()]
    return structure.baked | names_in([*beginning, *dynamics_of(structure), *measured, *noise])
