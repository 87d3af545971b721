"""Derivatives of formulas, and their divided differences for numbers of infected too small for a double."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from .graph import (
    ONE,
    STATES,
    ZERO,
    Node,
    apply,
    elements_of,
    fold,
    substitute,
    symbols,
    total,
    unrolled,
    uses_of,
    vector,
    walk,
)

Gradient = dict[Node, Node]


def _slope(op: str, x: Node) -> Node:
    """The derivative of a smooth function of one argument."""
    match op:
        case "neg":
            return -ONE
        case "exp":
            return apply("exp", x)
        case "log":
            return 1 / x
        case "sqrt":
            return 0.5 / apply("sqrt", x)
        case "sin":
            return apply("cos", x)
        case "cos":
            return -apply("sin", x)
        case "tan":
            return 1 + apply("pow", apply("tan", x), 2)
        case "tanh":
            return 1 - apply("pow", apply("tanh", x), 2)
    raise NotImplementedError(op)


def _change(op: str, at: list[Node], changes: list[Node]) -> Node:
    """The first-order change of an operation; at a kink, the one-sided one."""
    a, da, b, db = at[0], changes[0], at[-1], changes[-1]
    match op:
        case "add" | "sub":
            return apply(op, da, db)
        case "mul" | "dot":
            return apply(op, da, b) + apply(op, a, db)
        case "vector":
            return vector(changes)
        case "div":
            return (da - a / b * db) / b
        case "pow":
            return b * apply("pow", a, b - 1) * da + apply("pow", a, b) * apply("log", a) * db
        case "abs":
            return _change("max", [a, -a], [da, -da])
        case "min" | "max":
            lead = a - b if op == "max" else b - a
            return apply("if_positive", lead, da, apply("if_positive", -lead, db, apply(op, da, db)))
        case "if_positive":
            return apply(op, a, changes[1], db)
    return -da if op == "neg" else _slope(op, a) * da


def linearised(roots: Sequence[Node], at: Mapping[Node, Node]) -> list[tuple[Node, Gradient]]:
    """Each formula's value and nonzero derivatives, where the symbols in `at` have the values given there."""
    uses = uses_of(at)

    def rule(node: Node, args: list[tuple[Node, Gradient]]) -> tuple[Node, Gradient]:
        if not args:
            return (at[node], {node: ONE}) if node in at else (node, {})
        values, gradients = [value for value, _ in args], [gradient for _, gradient in args]
        # Long sums and their multiples are most of a large model, so they skip the general rule.
        if node.op == "add":
            changes = gradients[0] | {x: gradients[0].get(x, ZERO) + d for x, d in gradients[1].items()}
        else:
            if node.op in ("mul", "div") and values[0] is ZERO:
                gradients[1] = {}
            variables = {variable: None for gradient in gradients for variable in gradient}
            changes = {
                x: _change(node.op, values, [part.get(x, ZERO) for part in gradients]) for x in variables
            }
            changes = {variable: change for variable, change in changes.items() if change is not ZERO}
        return apply(node.op, *values), changes

    return fold(unrolled(roots), rule, lambda node: node.uses & uses)


def tangents(roots: Sequence[Node], variables: Collection[Node]) -> list[tuple[Node, Node]]:
    """Each formula where some states are 0, and its part that is linear in them.

    Unlike the derivatives one by one, this is no larger than the formulas themselves.
    """

    def rule(node: Node, args: list[tuple[Node, Node]]) -> tuple[Node, Node]:
        if not args:
            return (ZERO, node) if node in variables else (node, ZERO)
        if node.op in ("mul", "div") and args[0][0] is args[1][1] is ZERO:  # most of a large model
            return ZERO, apply(node.op, args[0][1], args[1][0])
        if node.op == "mul" and args[0][1] is args[1][0] is ZERO:
            return ZERO, args[0][0] * args[1][1]
        values, changes = [value for value, _ in args], [change for _, change in args]
        value = apply(node.op, *values)
        if changes.count(ZERO) == len(changes):
            return value, ZERO
        if node.op not in ("min", "max", "abs"):
            return value, _change(node.op, values, changes)
        # At a tie the side is chosen once, as for equal variables, so that the result stays linear.
        a, da = values[0], changes[0]
        b, db = (-a, -da) if node.op == "abs" else (values[1], changes[1])
        rise = substitute([da - db], {x: ONE for x in symbols([da, db], STATES) if x in variables})[0]
        lead = apply("if_positive", apply("abs", a - b), a - b, rise)
        return value, apply("if_positive", -lead if node.op == "min" else lead, da, db)

    return fold(roots, rule, lambda node: node.uses & STATES)


def linear_nodes(roots: Iterable[Node], variables: Collection[Node]) -> dict[Node, None]:
    """The nodes of some formulas that hold any of the states, each after its arguments."""
    found: dict[Node, None] = {}
    for node in walk(roots, lambda node: node.uses & STATES):
        if node in variables or not found.keys().isdisjoint(node.args):
            found[node] = None
    return found


def transposed(weighted: Sequence[tuple[Node, Node]], variables: Collection[Node]) -> dict[Node, Node]:
    """For formulas that are linear in some states, each with a weight: their sum's coefficient of each."""
    linear = linear_nodes([formula for formula, _ in weighted], variables)
    parts: dict[Node, list[Node]] = defaultdict(list)
    readers: dict[Node, list[tuple[Node, Node]]] = defaultdict(list)  # a vector's dots: other vector, weight
    columns = functools.cache(_columns)
    for formula, weight in weighted:
        parts[formula].append(weight)
    for node in reversed(linear):
        weight, args = total(parts[node]), node.args
        if node.op == "vector":
            rows, weights = zip(*readers[node], strict=True)
            stacked = vector(weights)
            for element, column in zip(args, columns(rows), strict=True):
                parts[element].append(apply("dot", column, stacked) if len(rows) > 1 else column * weights[0])
        elif node.op in ("dot", "mul"):
            inner, other = args if args[0] in linear else args[::-1]
            if node.op == "dot":
                readers[inner].append((other, weight))
            else:
                parts[inner].append(other * weight)
        else:
            for k in (k for k, arg in enumerate(args) if arg in linear):
                changes = [weight if j == k else ZERO for j in range(len(args))]
                parts[args[k]].append(_change(node.op, list(args), changes))
    return {x: total(parts[x]) for x in variables}


def _columns(rows: tuple[Node, ...]) -> Sequence[Node]:
    """Those of the matrix with these vectors for rows; for a single row, its elements."""
    if len(rows) == 1:
        return elements_of(rows[0])
    if all(row.op == "numbers" for row in rows):
        return [vector(column) for column in np.array([row.array for row in rows]).T]
    return [vector(column) for column in zip(*map(elements_of, rows), strict=True)]


def per_scale(roots: Sequence[Node], shares: Mapping[Node, Node], scale: Node) -> list[tuple[Node, Node]]:
    """Each formula f as (f(0), (f(scale * shares) - f(0)) / scale), the second free of cancellation.

    `shares` gives, for each infected compartment, its size in units of `scale`. So 1 - exp(-b * I)
    keeps its relative accuracy when I is 1e-200.
    """
    uses = next(iter(shares)).uses

    def rule(node: Node, args: list[tuple[Node, Node, Node]]) -> tuple[Node, Node, Node]:
        if not args:
            return (ZERO, shares[node], scale * shares[node]) if node in shares else (node, ZERO, node)
        bases, rises, values = ([arg[part] for arg in args] for part in range(3))
        base, value = apply(node.op, *bases), apply(node.op, *values)
        if all(rise is ZERO for rise in rises):
            return base, ZERO, value
        if node.op in ("add", "sub", "neg", "vector"):
            return base, apply(node.op, *rises), value
        if node.op in ("mul", "dot"):
            first, second = (1, 0) if bases[1] is ZERO else (0, 1)
            return (
                base,
                apply(node.op, rises[first], values[second]) + apply(node.op, bases[first], rises[second]),
                value,
            )
        if node.op == "div":
            return base, (rises[0] - base * rises[1]) / values[1], value
        direct = (value - base) / scale
        if base is ZERO and all(arg is ZERO for arg in bases):
            return base, direct, value
        # For a small change the slope half way is exact to its square.
        middles = [(low + high) * 0.5 for low, high in zip(bases, values, strict=True)]
        change = apply("abs", values[0] - bases[0]) + apply("abs", values[-1] - bases[-1])
        reach = apply("abs", bases[0]) if node.op in ("log", "sqrt", "pow") else ONE
        if node.op in ("min", "max", "abs"):
            reach = apply("abs", bases[0] if node.op == "abs" else bases[0] - bases[1])
        return (
            base,
            apply("if_positive", reach * 2e-5 - change, _change(node.op, middles, rises), direct),
            value,
        )

    return [(base, rise) for base, rise, _ in fold(roots, rule, lambda node: node.uses & uses)]
