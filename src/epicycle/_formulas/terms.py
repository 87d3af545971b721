"""A right-hand side as a sum of terms, in a form in which equal terms can be recognised."""

import functools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from .._errors import InputError
from .graph import ONE, STATES, ZERO, Node, apply, fold, number, state, total

Monomial = frozenset[tuple[Node, int]]  # factors and their powers
Polynomial = dict[Monomial, float]

_MOST_TERMS = 20_000
_MOST_MONOMIALS = 64


@dataclass(frozen=True)
class Term:
    """sign * coefficient * the product of `states`; the coefficient holds no compartment."""

    sign: int
    coefficient: Node
    states: Monomial


def alone(name: str) -> Monomial:
    """That of a term with this compartment once, and no other."""
    return frozenset({(state(name), 1)})


def product(monomial: Monomial) -> Node:
    result = ONE
    for factor, power in sorted(monomial, key=lambda item: (-item[1], item[0].name, item[0].size)):
        raised = apply("pow", factor, abs(power))
        result = result * raised if power > 0 else result / raised
    return result


def _times(first: Monomial, second: Monomial, power: int = 1) -> Monomial:
    powers = Counter(dict(first))
    for factor, exponent in second:
        powers[factor] += exponent * power
    return frozenset(item for item in powers.items() if item[1])


def _atom(node: Node) -> Monomial:
    """A factor that is not taken apart; sums that differ only in order are the same one."""
    summands = [part for sign, part in summands_of(node) if sign > 0]
    if node.op == "add" and len(summands) == len(summands_of(node)):
        node = total(sorted(summands, key=lambda part: (part.name, part.size)))
    return frozenset({(node, 1)})


def summands_of(node: Node) -> list[tuple[int, Node]]:
    """The signed parts of the outermost sum."""
    found, stack = [], [(1, node)]
    while stack:
        sign, part = stack.pop()
        if part.op in ("add", "sub", "neg"):
            stack.append((sign if part.op == "add" else -sign, part.args[-1]))
            stack += [(sign, arg) for arg in part.args[:-1]]
        else:
            found.append((sign, part))
    return found


def _unsigned(node: Node) -> tuple[int, Node]:
    """A coefficient with the minus signs of its factors taken out."""

    def rule(part: Node, args: list[tuple[int, Node]]) -> tuple[int, Node]:
        if part.op == "number" and part.value < 0:
            return -1, number(-part.value)
        if not args:
            return 1, part
        if part.op == "neg":
            return -args[0][0], args[0][1]
        return args[0][0] * args[1][0], apply(part.op, args[0][1], args[1][1])

    return fold([node], rule, lambda part: part.op in ("neg", "mul", "div"))[0]


def terms_of(node: Node) -> list[Term]:
    """The terms after multiplying out every sum that holds a compartment."""

    def rule(part: Node, args: list[list[Term]]) -> list[Term]:
        if not part.uses & STATES:
            return [] if part is ZERO else [Term(*_unsigned(part), frozenset())]
        if not args:
            return [Term(1, ONE, _atom(part))]
        if part.op == "pow":
            return functools.reduce(
                lambda a, b: _multiplied(a, b, "mul"), [args[0]] * int(part.args[1].value)
            )
        if part.op == "add":
            return args[0] + args[1]
        if part.op in ("sub", "neg"):
            flipped = [Term(-term.sign, term.coefficient, term.states) for term in args[-1]]
            return flipped if part.op == "neg" else args[0] + flipped
        left, right = (
            [Term(1, ONE, _atom(factor))] if len(terms) > 1 and (below or _is_saturation(terms)) else terms
            for factor, terms, below in zip(part.args, args, (False, part.op == "div"), strict=True)
        )
        return _multiplied(left, right, part.op)

    def opens(part: Node) -> bool:
        small_power = part.op == "pow" and part.args[1].value in (2, 3)
        return bool(part.uses & STATES) and (part.op in _ARITHMETIC or small_power)

    return fold([node], rule, opens)[0]


def _is_saturation(terms: list[Term]) -> bool:
    """As 1 - exp(-b I), whose terms mean nothing apart."""
    curved = [any(x.op != "symbol" for x, _ in term.states) for term in terms if term.states]
    return len(terms) == 2 and curved == [True] and terms[0].sign != terms[1].sign


def _multiplied(left: list[Term], right: list[Term], op: str) -> list[Term]:
    if len(left) * len(right) > _MOST_TERMS:
        raise InputError(f"this has over {_MOST_TERMS:,} terms when multiplied out. Write it as [flows].")
    power = 1 if op == "mul" else -1
    return [
        Term(a.sign * b.sign, apply(op, a.coefficient, b.coefficient), _times(a.states, b.states, power))
        for a in left
        for b in right
    ]


_ARITHMETIC = ("add", "sub", "neg", "mul", "div")


def added(parts: Iterable[tuple[float, Polynomial]]) -> Polynomial:
    """The weighted sum, without what cancels to rounding error."""
    result: Polynomial = {}
    for weight, part in parts:
        for monomial, value in part.items():
            before = result.pop(monomial, 0.0)
            if not math.isclose(before, -weight * value, rel_tol=1e-12):
                result[monomial] = before + weight * value
    return result


def formula_of(polynomial: Polynomial) -> Node:
    parts = [value * product(monomial) for monomial, value in polynomial.items()]
    return total(sorted(parts, key=lambda part: (part.op == "number", part.size, part.name)))


def polynomial_of(coefficient: Node) -> Polynomial:
    def rule(part: Node, args: list[Polynomial]) -> Polynomial:
        if part.op == "number":
            return {frozenset(): part.value} if part.value else {}
        if not args or len(args[0]) * len(args[-1]) > _MOST_MONOMIALS:
            return {_atom(part): 1.0}
        if part.op in ("add", "sub", "neg"):
            return added(zip({"add": (1, 1), "sub": (1, -1), "neg": (-1,)}[part.op], args, strict=True))
        left, right = args
        power = 1 if part.op == "mul" else -1
        if power < 0 and len(right) != 1:
            right = {_atom(part.args[1]): 1.0}
        return added(
            (x * y**power, {_times(a, b, power): 1.0}) for a, x in left.items() for b, y in right.items()
        )

    return fold([coefficient], rule, lambda part: part.op in _ARITHMETIC)[0]
