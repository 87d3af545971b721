"""The model without seasons: each flow averaged over the period at fixed compartments.

A rate is taken apart into terms, each a function of time by one of the compartments, and each function of
time becomes a parameter, its mean. A rate that does not come apart, such as exp(-M / K(t)), becomes the sum
of a quadrature, whose times and weights are parameters too.
"""

from dataclasses import dataclass, replace

from .._formulas.factors import combined
from .._formulas.graph import (
    ONE,
    PARAMETERS,
    SIDE,
    TIME,
    TIME_OF_YEAR,
    ZERO,
    Node,
    fold,
    number,
    parameter,
    substitute,
    total,
    vector,
)
from .._formulas.impulses import with_impulses
from .rewriting import rates_of, with_rates
from .structure import Structure, prepared_once

Terms = dict[Node, Node] | None  # by each function of time, what it multiplies; None if it has no such form
_MOST_TERMS = 256


def _is_seasonal(node: Node) -> bool:
    return node.uses & ~PARAMETERS == TIME_OF_YEAR


def _terms(node: Node, args: list[Terms]) -> Terms:
    if not args:
        return {node: ONE} if node.uses & TIME_OF_YEAR else {ONE: node}
    parts = [terms for terms in args if terms is not None]
    if len(parts) < len(args):
        return None
    if node.op != "vector":
        return combined(node.op, parts, _MOST_TERMS)
    seasons = dict.fromkeys(season for terms in parts for season in terms)
    if len(seasons) > _MOST_TERMS:
        return None
    return {x: vector([terms.get(x, ZERO) for terms in parts]) for x in seasons}


def _is_mixed(node: Node) -> bool:
    return bool(node.uses & TIME_OF_YEAR) and (node.op == "vector" or not _is_seasonal(node))


def sample_parameters(k: int) -> tuple[Node, Node]:
    """A time of the quadrature, and its weight."""
    return parameter(f"#sample time {k}"), parameter(f"#sample weight {k}")


@dataclass(frozen=True)
class Averaged:
    rates: list[Node]  # as `rates_of`; those that do not come apart still hold the time
    means: dict[Node, Node]  # by parameter, the function of time whose mean it is

    @property
    def needs_samples(self) -> bool:
        return any(rate.uses & TIME_OF_YEAR for rate in self.rates)


@prepared_once
def averaged(structure: Structure) -> Averaged:
    """Each pulse is spread over the period."""
    rates = with_impulses(rates_of(structure), lambda _: number(1 / structure.period))
    split, means = fold(rates, _terms, _is_mixed), {ONE: ONE}
    for season in (season for terms in split for season in terms or ()):
        means.setdefault(season, parameter(f"#mean {len(means)}"))
    rates = [
        total(means[season] * rest for season, rest in terms.items()) if terms else rate
        for rate, terms in zip(rates, split, strict=True)
    ]
    return Averaged(rates, {mean: season for season, mean in means.items() if mean is not ONE})


@prepared_once
def without_seasons(structure: Structure, samples: int = 0) -> Structure:
    """Its batches need the `means`, and so many `sample_parameters`."""

    def summed(rate: Node) -> Node:
        each = map(sample_parameters, range(samples))
        return total(weight * substitute([rate], {TIME: time, SIDE: time})[0] for time, weight in each)

    rates = [summed(rate) if rate.uses & TIME_OF_YEAR else rate for rate in averaged(structure).rates]
    constants = {name: x for name, x in structure.definitions.items() if not x.uses & TIME_OF_YEAR}
    _, period = structure.calendar
    return replace(
        with_rates(structure, rates),
        definitions=constants,
        forcings={},
        pulses=(),
        stretch=None,
        period=period,
    )
