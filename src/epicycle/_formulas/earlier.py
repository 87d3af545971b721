"""Formulas at an earlier time.

What depends on time alone is shifted at once. What holds a compartment becomes a node earlier(x, lag), which
only the reader of [equations] takes.
"""

from .._errors import InputError
from .graph import PARAMETERS, SIDE, STATES, TIME, TIME_OF_YEAR, ZERO, Node, apply, fold, total
from .terms import summands_of


def lag_in(time: Node) -> Node:
    """The tau of t - tau."""
    (sign, first), *others = summands_of(time)
    if first is not TIME or sign < 0 or any(part.uses & ~PARAMETERS for _, part in others):
        raise InputError(
            "an earlier time is t less a constant, as in T(t - 14). For a delay that changes, write the "
            "model as [flows], with `after` or `development`."
        )
    return total(part if sign < 0 else -part for sign, part in others)


def shifted(formula: Node, lag: Node) -> Node:
    """A formula without compartments at t - lag. Jumps stay functions of SIDE itself, as solvers expect."""

    def rule(node: Node, args: list[Node]) -> Node:
        if node in (TIME, SIDE):
            return node - lag
        if node.op == "window":
            return apply("window", SIDE, args[1] + lag, args[2] + lag, args[3])
        if node.op == "step":
            return apply("step", SIDE, args[1] + lag)
        return apply(node.op, *args) if args else node

    return fold([formula], rule, lambda node: node.uses & TIME_OF_YEAR)[0]


def read_at(formula: Node, time: Node) -> Node:
    if (lag := lag_in(time)) is ZERO:
        return formula
    return apply("earlier", formula, lag) if formula.uses & STATES else shifted(formula, lag)


def lag_of_curve(curve: Node) -> Node:
    time, lag = curve.args[0], ZERO
    while time.op == "sub" and not time.args[1].uses & ~PARAMETERS:
        time, lag = time.args[0], lag + time.args[1]
    return lag
