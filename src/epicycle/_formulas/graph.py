"""Formulas as a graph in which equal subexpressions are one node, so `is` compares them.

Every walk is iterative, since a sum over a thousand groups is a thousand nodes deep. A long weighted sum is
one node, the `dot` of two `vector`s, so that rows which share a vector cost no more than its length once.
"""

from __future__ import annotations

import functools
import gc
import hashlib
import itertools
import math
import operator
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from .._arrays import Floats

# What a node's value can depend on, as bits of `Node.uses`.
PARAMETERS, TIME_OF_YEAR, STATES, AGES = 1, 2, 4, 8

Result = TypeVar("Result")


class Node:
    """An operation on other nodes, a number or a symbol. Make one with `number`, `symbol` or `apply`."""

    __slots__ = (
        "__weakref__",
        "args",
        "array",
        "has_dot",
        "has_pulse",
        "name",
        "op",
        "size",
        "uses",
        "value",
    )
    op: str
    args: tuple[Node, ...]
    name: str
    value: float
    array: Floats  # of a vector that holds only numbers, whose op is "numbers"
    has_dot: bool
    has_pulse: bool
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


# A WeakValueDictionary would double the time to read a large model, so dead entries are swept now and then.
_known: dict[tuple[object, ...], weakref.ref[Node]] = {}
_crowded = 200_000
_lock = threading.Lock()


def _intern(op: str, args: tuple[Node, ...] = (), name: str = "", value: float = 0.0, uses: int = 0) -> Node:
    global _crowded
    key = (op, id(args[0]), id(args[1])) if len(args) == 2 else (op, name, value, uses, *map(id, args))
    if (known := _known.get(key)) and (node := known()):
        return node
    node, size, has_dot, has_pulse = Node(), 1, op == "dot", op == "impulse"
    for arg in args:
        uses, size = uses | arg.uses, size + arg.size
        has_dot, has_pulse = has_dot or arg.has_dot, has_pulse or arg.has_pulse
    if op == "mean":  # its time is its own, so it is a constant like any other
        uses = uses & ~TIME_OF_YEAR | PARAMETERS
    node.op, node.args, node.name, node.value, node.uses = op, args, name, value, uses
    node.size, node.has_dot, node.has_pulse = 1 if op == "vector" else size, has_dot, has_pulse
    with _lock:
        if (known := _known.get(key)) and (twin := known()):
            return twin
        _known[key] = weakref.ref(node)
        if len(_known) > _crowded:
            for dead in [key for key, known in _known.items() if not known()]:
                del _known[dead]
            _crowded = max(4 * len(_known), _crowded)
    return node


def number(value: float) -> Node:
    return _intern("number", value=float(value) + 0.0)


def vector(elements: Sequence[Node] | Floats) -> Node:
    """An argument of `dot`; ZERO where every element is."""
    if not isinstance(elements, np.ndarray) and any(element.op != "number" for element in elements):
        return _intern("vector", tuple(elements))
    array = np.array(elements if isinstance(elements, np.ndarray) else [x.value for x in elements], float)
    if not array.any():
        return ZERO
    node = _intern("numbers", name=hashlib.blake2b(array.tobytes()).hexdigest())
    node.array = array
    return node


def elements_of(node: Node) -> Sequence[Node]:
    return node.args or [number(value) for value in node.array.tolist()]


def symbol(name: str, uses: int) -> Node:
    return _intern("symbol", name=name, uses=uses)


def parameter(name: str) -> Node:
    """A value that is constant at each point. Our own start with '#', which no user's name can."""
    return symbol(name, PARAMETERS)


@functools.lru_cache(maxsize=1 << 16)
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
    step(side, when), curve(time, side, place of its table), mean(formula, period), vector(elements),
    dot(vector, vector), and the impulse and reset of `impulses`.
    """
    args: tuple[Any, ...] = operands
    if len(args) > 2 or type(args[0]) is not Node or type(args[-1]) is not Node:
        args = tuple([arg if isinstance(arg, Node) else number(arg) for arg in operands])
    if op == "vector":
        return vector(args)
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
    if op == "dot":
        return (
            ZERO if ZERO in args else number(float(a.array @ b.array)) if a.op == b.op == "numbers" else None
        )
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


@contextmanager
def making_many_nodes() -> Iterator[None]:
    """Nodes form no cycles, and Python's search for cycles among them would take a third of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def total(terms: Iterable[Node]) -> Node:
    """A long sum is added in pairs, which keeps it shallow and lets its additions run side by side."""
    parts = list(terms)
    while len(parts) > 32:
        parts = [a + b for a, b in zip(parts[::2], parts[1::2], strict=False)] + parts[len(parts) // 2 * 2 :]
    return sum(parts[1:], parts[0]) if parts else ZERO


def walk(roots: Iterable[Node], enter: Callable[[Node], object] | None = None) -> list[Node]:
    """Every node below the roots, each after its arguments. Those that `enter` rejects count as leaves."""
    order: dict[Node, None] = {}  # as `fold` would find it, which takes twice as long
    parents, waiting = list[Node](), [iter(roots)]
    while True:
        for node in waiting[-1]:
            if node not in order:
                if node.args and (enter is None or enter(node)):
                    parents.append(node)
                    waiting.append(iter(node.args))
                    break
                order[node] = None
        else:
            if not parents:
                return list(order)
            order[parents.pop()] = None
            waiting.pop()


def fold(
    roots: Sequence[Node],
    rule: Callable[[Node, list[Result]], Result],
    enter: Callable[[Node], object] | None = None,
) -> list[Result]:
    """For each root, `rule(node, results for its arguments)`; a leaf gets an empty list."""
    results: dict[Node, Result] = {}
    parents, waiting, found = list[Node](), [iter(roots)], results.__getitem__
    while True:
        for node in waiting[-1]:
            if node not in results:
                if node.args and (enter is None or enter(node)):
                    parents.append(node)
                    waiting.append(iter(node.args))
                    break
                results[node] = rule(node, [])
        else:
            if not parents:
                return list(map(found, roots))
            node = parents.pop()
            results[node] = rule(node, list(map(found, node.args)))
            waiting.pop()


def uses_of(nodes: Iterable[Node]) -> int:
    uses = 0
    for node in nodes:
        uses |= node.uses
    return uses


def substitute(roots: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    if not (uses := uses_of(replacements)):
        return list(roots)

    def rebuild(node: Node, args: list[Node]) -> Node:
        if node in replacements:
            return replacements[node]
        if node.op == "mean" and args and uses & TIME_OF_YEAR:
            args = substitute(node.args, {x: y for x, y in replacements.items() if not x.uses & TIME_OF_YEAR})
        return apply(node.op, *args) if args and tuple(args) != node.args else node

    return fold(roots, rebuild, lambda node: node.uses & uses)


def unrolled(roots: Sequence[Node]) -> list[Node]:
    """The formulas with each `dot` written out."""

    def rule(node: Node, args: list[Node]) -> Node:
        if node.op == "dot" and args and ZERO not in args:
            return total(a * b for a, b in zip(*map(elements_of, args), strict=True))
        return apply(node.op, *args) if args else node

    return fold(roots, rule, lambda node: node.has_dot)


def has_factor(formula: Node, factor: Node) -> bool:
    """Whether the formula is written as a multiple of the factor."""
    queue = [formula]
    for node in itertools.islice(queue, 200):
        if node is factor:
            return True
        if node.op in ("mul", "neg"):
            queue += node.args
        elif node.op == "div":
            queue.append(node.args[0])
    return False


def states_needed(roots: Iterable[Node], causes: Mapping[str, Sequence[Node]]) -> set[str]:
    """The states in some formulas, those in the `causes` of each, and so on."""
    seen, queue = set[Node](), list(roots)
    while queue:
        node = queue.pop()
        if node.uses & STATES and node not in seen:
            seen.add(node)
            queue += node.args or causes.get(node.name, ())
    return {node.name for node in seen if not node.args}


def with_numbers(roots: Sequence[Node], numbers: Mapping[str, float]) -> list[Node]:
    """The formulas with some parameters replaced by their values."""
    return substitute(roots, {parameter(name): number(value) for name, value in numbers.items()})


def symbols(roots: Iterable[Node], uses: int) -> list[Node]:
    """The symbols of the given kinds in some formulas, in order of appearance."""
    below = walk(roots, lambda node: node.uses & uses)
    return [node for node in below if node.op == "symbol" and node.uses & uses]
