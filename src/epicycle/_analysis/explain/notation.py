"""Formulas written out in the user's own names, with the terms in the user's own order.

SymPy would sort and merge the terms, and recurse on a sum over a thousand groups.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ..._formulas.expression import NEW
from ..._formulas.graph import SIDE, TIME, Node, apply, fold

SUM, PRODUCT, POWER, ATOM = range(4)
_LONGEST = 100_000  # characters; shared parts can make a formula far longer than its graph


@dataclass(frozen=True)
class Factor:
    text: str
    binding: int = ATOM


@dataclass(frozen=True)
class Quotient:
    above: tuple[Factor, ...] = ()
    below: tuple[Factor, ...] = ()
    negative: bool = False


def _single(text: str, binding: int = ATOM) -> Quotient:
    return Quotient((Factor(text if len(text) < _LONGEST else "...", binding),))


class Notation:
    """The syntax of a model file. A name that ends in * is a value at the disease-free state."""

    pi = "pi"

    def __init__(self, names: Mapping[Node, str]) -> None:
        self.names = names

    def __call__(self, formulas: Sequence[Node]) -> list[str]:
        return [self._written(term).text for term in fold(formulas, self._term, self._unnamed)]

    def definition(self, node: Node) -> str:
        """What the name of a node stands for."""
        if node.op == "symbol":
            return self([node])[0]
        return self._written(self._operation(node, fold(node.args, self._term, self._unnamed))).text

    def name(self, name: str) -> str:
        return name

    def digits(self, value: float) -> str:
        return f"{value:.10g}"

    def bracketed(self, text: str) -> str:
        return f"({text})"

    def product(self, factors: Sequence[Factor]) -> str:
        return " * ".join(self.within(factor, PRODUCT) for factor in factors) or "1"

    def quotient(self, above: Sequence[Factor], below: Sequence[Factor]) -> str:
        divisor = self.product(below)
        return f"{self.product(above)} / {self.bracketed(divisor) if len(below) > 1 else divisor}"

    def power(self, base: Factor, exponent: Factor) -> str:
        return f"{self.within(base, ATOM)}^{self.within(exponent, ATOM)}"

    def call(self, function: str, arguments: Sequence[str]) -> str:
        return function + self.bracketed(", ".join(arguments))

    def within(self, factor: Factor, binding: int) -> str:
        return factor.text if factor.binding >= binding else self.bracketed(factor.text)

    def _unnamed(self, node: Node) -> bool:
        return node not in self.names

    def _written(self, term: Quotient) -> Factor:
        if term.negative:
            return Factor("-" + self.within(self._written(replace(term, negative=False)), PRODUCT), SUM)
        if term.below:
            return Factor(self.quotient(term.above, term.below), PRODUCT)
        if len(term.above) == 1:
            return term.above[0]
        return Factor(self.product(term.above), PRODUCT if term.above else ATOM)

    def _number(self, value: float) -> Quotient:
        """Constants are folded when they are read, so 2 * pi and 1 / 12 have to be recognised."""
        size, digits = abs(value), self.digits(abs(value))
        if 1e-4 < size < 1e6 and len(f"{size:.13g}") > 9:
            for unit, symbol in ((1, ()), (math.pi, (Factor(self.pi),))):
                top, bottom = Fraction(size / unit).limit_denominator(1500).as_integer_ratio()
                if top < 10_000 and math.isclose(top / bottom * unit, size, rel_tol=1e-14):
                    above, below = (() if x == 1 else (Factor(str(x)),) for x in (top, bottom))
                    return Quotient(above + symbol, below, value < 0)
        above = () if size == 1 else (Factor(digits, PRODUCT if " " in digits else ATOM),)
        return Quotient(above, (), value < 0)

    def _term(self, node: Node, args: list[Quotient]) -> Quotient:
        if node in self.names or node.op == "symbol":
            return _single(self.name(self.names.get(node, node.name.removeprefix("#"))))
        return self._operation(node, args)

    def _operation(self, node: Node, args: list[Quotient]) -> Quotient:
        if node.op == "number":
            return self._number(node.value)
        a, b = args[0], args[-1]
        match node.op:
            case "neg":
                return replace(a, negative=not a.negative)
            case "mul" if node.args[1] is NEW:
                return _single(self.call("new", [self._written(a).text]))
            case "at":
                return _single(self._written(a).text + self.bracketed(self._written(b).text))
            case "mul" | "div" if sum(len(term.above + term.below) for term in args) < 1000:
                above, below = (b.above, b.below) if node.op == "mul" else (b.below, b.above)
                return Quotient(a.above + above, a.below + below, a.negative != b.negative)
            case "mul" | "div":
                return _single("...")
            case "add" | "sub":
                right = self._written(replace(b, negative=False))
                plus = (node.op == "add") != b.negative and not right.text.startswith("-")
                sign = "+" if (node.op == "add") != b.negative else "-"
                return _single(
                    f"{self._written(a).text} {sign} {self.within(right, SUM if plus else PRODUCT)}", SUM
                )
            case "pow":
                return _single(self.power(self._written(a), self._written(b)), POWER)
            case "curve":
                own = apply("curve", TIME, SIDE, node.args[2])  # a forcing at an earlier time keeps its name
                name = self.name(self.names[own]) if own in self.names else self.call("curve", [])[:-2]
                return _single(name + self.bracketed(self._written(a).text))
            case "impulse":
                return _single(self.call("pulse_at", [self._written(args[1]).text]))
        shown = {"window": args[1:3], "step": args[1:], "mean": args[:1]}.get(node.op, args)
        return _single(self.call(node.op, [self._written(term).text for term in shown]))
