"""Populations that fall each winter below the smallest float, and come back.

Where the total x is tiny, its rate of change for each member no longer depends on x. There the solvers carry
u, with log x = log u - FLOOR / u, in its place. Above the floor the two are equal, and below it u falls only
as 1 / time, so it remembers how deep the trough is. The formulas read u for x: both are as good as 0.
"""

from collections.abc import Collection, Sequence

from .._formulas.graph import STATES, TIME_OF_YEAR, ZERO, Node, fold, state, total
from .linearisation import linearisation
from .structure import Structure, prepared_once

FLOOR = 1e-100
MOST_MOVING = 48


def _orders(formulas: Sequence[Node], members: Collection[Node]) -> list[float]:
    """The least power of the members' size with which each formula vanishes; below 0 if it may blow up."""

    def order(node: Node, args: list[float]) -> float:
        if not args:
            return float(node in members)
        if node.op in ("add", "sub", "neg", "min", "max", "abs", "vector"):
            return min((x for arg, x in zip(node.args, args, strict=True) if arg is not ZERO), default=0)
        if node.op in ("mul", "div", "dot"):
            return args[0] - args[1] if node.op == "div" else args[0] + args[1]
        if node.op == "pow" and node.args[1].op == "number":
            return args[0] * node.args[1].value
        return min(0.0, *args)

    return fold(formulas, order, lambda node: node.uses & STATES)


@prepared_once
def self_renewing(structure: Structure) -> list[list[str]]:
    """The moving compartments of each seasonal population that only its own members can replenish."""
    linear = linearisation(structure)
    if len(linear.moving) > MOST_MOVING:
        return []
    rates = [*(x.amount for x in linear.inflows), *(x.rate for x in linear.singles), *linear.moving.values()]
    found = []
    for population in structure.populations:
        names = [name for name in population if name in linear.moving]
        if not names or all(flow.source for flow in structure.flows_of(names)):
            continue
        slopes, members = [linear.moving[name] for name in names], set(map(state, names))
        if any(x.has_pulse for x in slopes) or not any(x.uses & TIME_OF_YEAR for x in slopes):
            continue
        # A rate that divides by the population needs its true size.
        if min(_orders(slopes, members)) == 1 and min(_orders(rates, members)) >= 0:
            found.append(names)
    return found


def with_floors(structure: Structure, slopes: dict[Node, Node]) -> dict[Node, Node]:
    """The shares of a population's members change as they did."""
    floored = dict(slopes)
    for names in self_renewing(structure):
        members = [state(name) for name in names]
        size = total(members)
        if len(members) == 1:
            floored[size] = slopes[size] * (size / (size + FLOOR))
            continue
        held_back = total(slopes[x] for x in members) * (FLOOR / (size + FLOOR))
        floored |= {x: slopes[x] - x / (size + 1e-300) * held_back for x in members}
    return floored
