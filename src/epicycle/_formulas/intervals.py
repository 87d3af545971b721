"""Interval arithmetic on formulas: bounds on their values, as formulas of bounds on their parts."""

import math
from collections.abc import Mapping, Sequence
from functools import partial, reduce

from .graph import Node, apply, fold, number, unrolled, uses_of
from .impulses import steady

Interval = tuple[Node, Node]
_EVERYTHING = number(-math.inf), number(math.inf)


def enclosures(roots: Sequence[Node], given: Mapping[Node, Interval]) -> list[Interval]:
    """A lower and an upper bound of each formula, while the `given` nodes stay within theirs."""
    uses = uses_of(given)

    def rule(node: Node, args: list[Interval]) -> Interval:
        if not args:
            return given.get(node, (node, node))
        return (node, node) if all(low is high for low, high in args) else _enclosure(node.op, args)

    return fold(unrolled(steady(roots)), rule, lambda x: x.uses & uses and x not in given and x.op != "mean")


def _hull(values: Sequence[Node]) -> Interval:
    """The tape's min and max skip an undefined value, unless it is the first."""
    distinct = list(dict.fromkeys(values))
    return reduce(partial(apply, "min"), distinct), reduce(partial(apply, "max"), distinct)


def _where(test: Node, yes: Interval, no: Interval) -> Interval:
    return apply("if_positive", test, yes[0], no[0]), apply("if_positive", test, yes[1], no[1])


def _enclosure(op: str, args: list[Interval]) -> Interval:
    (low, high), (other_low, other_high) = args[0], args[-1]
    nearest_zero = apply("min", apply("max", low, 0), high)
    match op:
        case "add" | "min" | "max":
            return apply(op, low, other_low), apply(op, high, other_high)
        case "sub":
            return low - other_high, high - other_low
        case "neg":
            return -high, -low
        case "exp" | "tanh" | "floor":
            return apply(op, low), apply(op, high)
        case "log" | "sqrt":
            return apply(op, apply("max", low, 0)), apply(op, high)
        case "abs":
            return apply(op, nearest_zero), apply("max", -low, high)
        case "mul" | "div":
            corners = _hull([apply(op, a, b) for a in (high, low) for b in (other_high, other_low)])
            if op == "mul" or other_low is other_high:
                return corners
            return _where(apply("min", -other_low, other_high), _EVERYTHING, corners)
        case "pow":
            bases = (high, low, nearest_zero) if low is not high else (low,)
            return _hull([apply(op, a, b) for a in bases for b in (other_high, other_low)])
        case "sin" | "cos":
            middle, reach = apply(op, (low + high) * 0.5), (high - low) * 0.5
            return apply("max", middle - reach, -1), apply("min", middle + reach, 1)
        case "tan":
            ends = apply(op, low), apply(op, high)
            return _where(apply("max", ends[0] - ends[1], high - low - 3), _EVERYTHING, ends)
        case "if_positive":
            either = apply("min", args[1][0], other_low), apply("max", args[1][1], other_high)
            return _where(low, args[1], _where(high, either, args[2]))
    raise NotImplementedError(op)
