"""Our formulas as SymPy's and back again, and a limit on the time that SymPy may take."""

import inspect
import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import sympy

from ..._formulas.graph import ONE, Node, apply, fold, number, parameter, total, unrolled

Expression = Any
PI = parameter("#pi")
_ARITHMETIC = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "neg": lambda a: -a,
    "pow": lambda a, b: a**b,
    **{name: getattr(sympy, name) for name in ("sqrt", "sin", "cos")},
}
_SMALL = 12  # whole numbers up to this are as easy to read as a decimal


class OutOfTime(BaseException):
    """No Exception, since SymPy catches those to try another way."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """SymPy is pure Python, so a hook on its calls can stop it, in any thread and on any system."""
    end, earlier = time.monotonic() + seconds, sys.getprofile()

    def hook(frame: Any, event: str, _: object) -> None:
        # A generator that is being closed would swallow the error.
        if event == "call" and time.monotonic() > end and not frame.f_code.co_flags & inspect.CO_GENERATOR:
            raise OutOfTime

    sys.setprofile(hook)
    try:
        yield
    finally:
        sys.setprofile(earlier)


class Algebra:
    """SymPy sees any other operation as a function that it knows nothing of."""

    def __init__(self) -> None:
        self._nodes: dict[Expression, Node] = {}

    def symbol(self, node: Node) -> Expression:
        """It stands for that formula, which is then left whole."""
        known = next((x for x, other in self._nodes.items() if other is node), None)
        found = known or sympy.Symbol(f"x{len(self._nodes):03}", positive=True)
        self._nodes[found] = node
        return found

    def expressions(self, nodes: Sequence[Node]) -> list[Expression]:
        def rule(node: Node, args: list[Expression]) -> Expression:
            if node.op == "number":
                return self._number(node.value)
            if not args:
                return self.symbol(node)
            return (_ARITHMETIC.get(node.op) or sympy.Function(f"_{node.op}", real=True))(*args)

        return fold(unrolled(nodes), rule, lambda node: node.op != "mean")

    def _number(self, value: float) -> Expression:
        """Constants are folded when they are read, so fractions and multiples of pi have to be recognised."""
        if len(digits := f"{value:.14g}") < 12:
            return sympy.Rational(digits)
        for size, unit in ((1, 1), (math.pi, self.symbol(PI))):
            simple = Fraction(value / size).limit_denominator(20_000)
            if math.isclose(simple * size, value, rel_tol=1e-14):
                return sympy.Rational(str(simple)) * unit
        return self.symbol(number(abs(value))) * (1 if value > 0 else -1)

    def node(self, expression: Expression) -> Node:
        """With gains before losses, and one fraction for a product."""
        if expression in self._nodes:
            return self._nodes[expression]
        if expression.is_Rational:
            return number(expression.p / expression.q)
        if expression.is_Add:
            terms = sorted(expression.as_ordered_terms(), key=lambda x: x.could_extract_minus_sign())
            return total(-self.node(-x) if x.could_extract_minus_sign() else self.node(x) for x in terms)
        if expression.is_Mul or expression.is_Pow:
            return self._product(expression)
        name = type(expression).__name__.removeprefix("_")
        return apply(name, *map(self.node, expression.args))

    def _product(self, expression: Expression) -> Node:
        coefficient, sides = sympy.Integer(1), [ONE, ONE]
        for factor in expression.as_ordered_factors():
            if factor.is_Rational:
                coefficient *= factor
                continue
            base, power = factor.args if factor.is_Pow else (factor, sympy.Integer(1))
            if base.is_Add and power.is_Integer:
                scale = _scale_of(base)
                base, coefficient = sympy.Add(*(x / scale for x in base.args)), coefficient * scale**power
            below = int(power.could_extract_minus_sign())
            inner, power = self.node(base), -power if below else power
            sides[below] *= apply("sqrt", inner) if 2 * power == 1 else apply("pow", inner, self.node(power))
        size, (above, under) = abs(coefficient), sides
        if size.p == 1 or max(size.p, size.q) <= _SMALL:
            found: Node = size.p * above / (size.q * under)
        else:
            found = size.p / size.q * above / under
        return -found if coefficient < 0 else found


def _scale_of(sum_: Expression) -> Expression:
    """Factoring clears a sum of its decimals, and this puts them back. It also makes gains of most terms."""
    terms = [x.as_coeff_Mul() for x in sum_.as_ordered_terms()]
    largest = max(abs(coefficient) for coefficient, _ in terms)
    size = abs(next(coefficient for coefficient, rest in terms if rest != 1)) if largest > _SMALL else 1
    constant = next((coefficient for coefficient, rest in terms if rest == 1), 0)
    return -size if constant < 0 else size  # 1 - p, as people write it


def tidied(expression: Expression) -> Expression:
    """Factored as a whole, or term by term where that is shorter, as for several routes of infection."""
    apart = sympy.Add(*map(sympy.factor, sympy.Add.make_args(expression)))
    return min((sympy.factor(expression), sympy.factor_terms(apart), apart), key=sympy.count_ops)
