"""Formulas as a graph in which equal subexpressions are one node, so `is` compares them.

Every walk is iterative, since a sum over a thousand groups is a thousand nodes deep.
"""

from __future__ import annotations

import math
import operator
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar
from weakref import WeakValueDictionary

# What a node's value can depend on, as bits of `Node.uses`.
PARAMETERS, TIME_OF_YEAR, STATES, AGES = 1, 2, 4, 8

Result = TypeVar("Result")


class Node:
    """An operation on other nodes, a number or a symbol. Make one with `number`, `symbol` or `apply`."""

    __slots__ = ("__weakref__", "args", "name", "op", "size", "uses", "value")
    op: str
    args: tuple[Node, ...]
    name: str
    value: float
    uses: int
    size: int  # of the formula if it were written out in full

    def __add__(self, other: Node | float) -> Node:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Node:
        return apply("add", other, self)

    def __sub__(self, other: Node | float) -> Node:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Node:
        return apply("sub", other, self)

    def __mul__(self, other: Node | float) -> Node:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Node:
        return apply("mul", other, self)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Node:
        return apply("div", other, self)

    def __neg__(self) -> Node:
        return apply("neg", self)


_known: WeakValueDictionary[tuple[object, ...], Node] = WeakValueDictionary()
_lock = threading.Lock()


def _intern(op: str, args: tuple[Node, ...] = (), name: str = "", value: float = 0.0, uses: int = 0) -> Node:
    key = (op, *map(id, args)) if args else (op, name, value, uses)
    if node := _known.get(key):
        return node
    with _lock:
        node = _known.get(key)
        if node is None:
            node = Node()
            node.op, node.args, node.name, node.value, node.uses, node.size = op, args, name, value, uses, 1
            for arg in args:
                node.uses |= arg.uses
                node.size += arg.size
            _known[key] = node
    return node


def number(value: float) -> Node:
    return _intern("number", value=float(value) + 0.0)


def symbol(name: str, uses: int) -> Node:
    return _intern("symbol", name=name, uses=uses)


def parameter(name: str) -> Node:
    """A value that is constant at each point. Our own start with '#', which no user's name can."""
    return symbol(name, PARAMETERS)


def state(name: str) -> Node:
    return symbol(name, STATES)


ZERO, ONE = number(0), number(1)
TIME = symbol("t", TIME_OF_YEAR)
SIDE = symbol("#side", TIME_OF_YEAR)  # a time near TIME with no jump between; jumps are read off it
AGE = symbol("age", AGES)

_FOLDS: dict[str, Callable[..., float]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    **{name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "pow")},
    "div": operator.truediv,
    "floor": math.floor,
    "min": min,
    "max": max,
}


def apply(op: str, *operands: Node | float) -> Node:
    """The node for an operation, simplified where that is exact.

    Beside those of `_FOLDS` there are if_positive(test, yes, no), window(side, from, to, period),
    step(side, when) and curve(time, side, place of its table).
    """
    args = tuple([arg if isinstance(arg, Node) else number(arg) for arg in operands])
    if args[0].op == args[-1].op == "number" and op in _FOLDS:
        try:
            folded = _FOLDS[op](*(arg.value for arg in args))
        except (ArithmeticError, ValueError):
            folded = math.nan  # left unfolded, to be refused where its place is known
        if math.isfinite(folded):
            return number(folded)
        return _intern(op, args)
    return _simplified(op, args) or _intern(op, args)


def _simplified(op: str, args: tuple[Node, ...]) -> Node | None:
    a, b = args[0], args[-1]
    if op == "add":
        return b if a is ZERO else a if b is ZERO else a - b.args[0] if b.op == "neg" else None
    if op == "sub":
        return a if b is ZERO else -b if a is ZERO else ZERO if a is b else None
    if op == "mul":
        return ZERO if ZERO in args else b if a is ONE else a if b is ONE else None
    if op == "div":
        return a if a is ZERO or b is ONE else None
    if op == "neg":
        return a.args[0] if a.op == "neg" else None
    if op == "pow":
        return a if b is ONE else ONE if b is ZERO else None
    if op in ("min", "max"):
        return a if a is b else None
    if op == "if_positive":
        return b if args[1] is b else None if a.op != "number" else args[1] if a.value > 0 else b
    return None


def total(terms: Iterable[Node]) -> Node:
    return sum(terms, ZERO)


def walk(roots: Iterable[Node], enter: Callable[[Node], object] | None = None) -> list[Node]:
    """Every node below the roots, each after its arguments. Those that `enter` rejects count as leaves."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, finished = stack.pop()
        if finished:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if node.args and (enter is None or enter(node)):
                stack.extend([(arg, False) for arg in node.args[::-1] if arg not in seen])
    return order


def fold(
    roots: Sequence[Node],
    rule: Callable[[Node, list[Result]], Result],
    enter: Callable[[Node], object] | None = None,
) -> list[Result]:
    """For each root, `rule(node, results for its arguments)`; a leaf gets an empty list."""
    results: dict[Node, Result] = {}
    for node in walk(roots, enter):
        opened = enter is None or enter(node)
        results[node] = rule(node, [results[arg] for arg in node.args] if opened else [])
    return [results[root] for root in roots]


def substitute(roots: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    uses = 0
    for replaced in replacements:
        uses |= replaced.uses

    def rebuild(node: Node, args: list[Node]) -> Node:
        if node in replacements:
            return replacements[node]
        return apply(node.op, *args) if args and tuple(args) != node.args else node

    return fold(roots, rebuild, lambda node: node.uses & uses)


def with_numbers(roots: Sequence[Node], numbers: Mapping[str, float]) -> list[Node]:
    """The formulas with some parameters replaced by their values."""
    return substitute(roots, {parameter(name): number(value) for name, value in numbers.items()})


def symbols(roots: Iterable[Node], uses: int) -> list[Node]:
    """The symbols of the given kinds in some formulas, in order of appearance."""
    below = walk(roots, lambda node: node.uses & uses)
    return [node for node in below if node.op == "symbol" and node.uses & uses]
