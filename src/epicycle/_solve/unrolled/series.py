"""The Taylor series in time of a tape's formulas, term by term, by the usual recurrences.

Most flows are linear, and cost one operation a term. Only a product of two things that change needs a sum.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Iterable, Sequence

from ..._arrays import Ints
from ..._engine import simd
from ..._engine.elementary import sin_or_cos
from ..._engine.simd import WIDTH
from ..._engine.tape import ADD, COS, DIV, EXP, MAX, MUL, MULADD, SIN, SUB, run
from .tracing import Array, Trace, Value

Term = Value | None  # None is a zero that is known while tracing, and costs nothing
Series = Callable[[int], Term]

_SMOOTH = (MUL, MULADD, ADD, SUB, DIV, EXP, SIN, COS)


def has_series(code: Ints, logs: Collection[int]) -> bool:
    """Whether these instructions are smooth. The floor under a logarithm is too low to matter."""
    return all(op in _SMOOTH or (op == MAX and a in logs) for op, _, a, _, _ in code.tolist())


def polynomial(*terms: Term) -> Series:
    return lambda k: terms[k] if k < len(terms) else None


class TaylorSeries:
    """`series` has one for each register, and starts with those of the time and the states."""

    def __init__(self, trace: Trace, registers: Array, series: dict[int, Series]) -> None:
        self.trace, self.registers, self.series = trace, registers, series
        # These can hide a pulse that lies ahead. Each is in units of its own present value.
        self.sharp: list[Series] = []
        self._of_states = set(series) - {0}

    def follow(self, code: Ints, held: Collection[int]) -> None:
        """The last results in the `held` registers keep their present value throughout the step."""
        last = {to: row for row, to in enumerate(code[:, 1].tolist())}
        for row, (operation, to, *sources) in enumerate(code.tolist()):
            sources = sources[: 3 if operation == MULADD else 1 if EXP <= operation <= COS else 2]
            operands = [self.of(x) for x in sources]
            self.trace.of(run, {})(code[row : row + 1], self.registers, WIDTH, None)
            seasonal = self._of_states.isdisjoint(sources)
            (self._of_states.discard if seasonal else self._of_states.add)(to)
            first = self.registers.load(to * WIDTH)
            if to in held and last[to] == row:
                self.series[to] = polynomial(first)
            else:
                self.series[to] = self._result(operation, first, seasonal, *operands)

    def of(self, register: int) -> Series:
        return self.series.get(register) or polynomial(self.registers.load(register * WIDTH))

    def _result(self, operation: int, first: Value, seasonal: bool, a: Series, *others: Series) -> Series:
        b, c = (*others, polynomial(), polynomial())[:2]
        if operation in (MUL, MULADD):
            return _starting(first, lambda k: self.sum(_pairs(a, b, 0, k), c(k)))
        if operation in (ADD, SUB):
            sign = 1.0 if operation == ADD else -1.0
            return _starting(first, lambda k: self.sum([(b(k), sign)], a(k)))
        if operation == MAX:
            choose = simd.EMITTERS[simd.if_less]
            return _starting(first, lambda k: (x := a(k)) and self.trace.apply(choose, now(a), first, 0.0, x))
        if operation in (SIN, COS):
            return self._wave(a, operation == COS)
        if operation == DIV and not seasonal:
            return self._quotient(first, a, b)
        one = self.trace.constant(1.0)
        if operation == DIV:
            inverse = self._quotient(one, polynomial(now(b)), b)
            self.sharp.append(inverse)
            return _starting(first, lambda k: self.sum([(self.sum(_pairs(a, inverse, 0, k)), 1.0 / now(b))]))
        growth: Series = _starting(one if seasonal else first, lambda k: self._integral(a, growth, k, 1.0))
        if not seasonal:
            return growth
        self.sharp.append(growth)
        return _starting(first, lambda k: self.sum([(growth(k), first)]))

    def _quotient(self, first: Value, a: Series, b: Series) -> Series:
        def term(k: int) -> Term:
            left = self.sum([(self.sum(_pairs(b, quotient, 1, k)), -1.0)], a(k))
            return self.sum([(left, 1.0 / now(b))])

        quotient = _starting(first, term)
        return quotient

    def _wave(self, angle: Series, cosine: bool) -> Series:
        first = [self.trace.of(sin_or_cos, {})(now(angle), x) for x in (False, True)]
        sin: Series = _starting(first[0], lambda k: self._integral(angle, cos, k, 1.0))
        cos: Series = _starting(first[1], lambda k: self._integral(angle, sin, k, -1.0))
        return cos if cosine else sin

    def _integral(self, a: Series, b: Series, k: int, sign: float) -> Term:
        """Term k of the integral of sign * a' * b."""
        pairs = _pairs(lambda j: self.sum([(a(j), float(j))]), b, 1, k)
        return self.sum([(self.sum(pairs), sign / k)])

    def sum(self, products: Iterable[tuple[Term, Term | float]], total: Term = None) -> Term:
        for a, b in products:
            if a is None or b is None:
                continue
            if total is None:
                total = a if b == 1.0 else a * b
            elif b in (1.0, -1.0):
                total = total + a if b == 1.0 else total - a
            else:
                total = self.trace.apply(simd.EMITTERS[simd.muladd], a, b, total)
        return total


def now(series: Series) -> Value:
    value = series(0)
    assert value
    return value


def _starting(first: Value, later: Series) -> Series:
    return functools.cache(lambda k: later(k) if k else first)


def _pairs(a: Series, b: Series, first: int, k: int) -> Sequence[tuple[Term, Term]]:
    """The factors in term k of a product. The newest come last, so that the rest need not wait for them."""
    return [(x, b(k - j)) for j in sorted(range(first, k + 1), key=lambda j: abs(2 * j - k)) if (x := a(j))]
