"""A step of Taylor's method as machine code, which stands in for the explicit solver's step in long sweeps.

The last two terms of the series choose the step, so none is refused. Within a step a group's logarithm grows
at its first rate, and the shares take up the rest. That spares a product of series for each share, and they
are scaled back to their sum afterwards.
"""

import contextlib
import functools
import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from ..._arrays import Ints
from ..._engine import simd
from ..._engine.elementary import exp
from ..._engine.explicit import SHORTEST, SLACK, STEPS, TARGET, TIME, WISH
from ..._engine.jobs import FIRST_STATE
from ..._engine.simd import WIDTH
from ..._engine.tape import LOG, Tape
from .series import Series, TaylorSeries, Term, has_series, now, polynomial
from .steps import subroutine
from .tracing import ARRAY, NUMBER, WHOLE, Array, Trace, Value

Groups = tuple[tuple[int, int], ...]  # the state of each logarithm, and how many shares follow it

_DEGREE = 12
_SAFETY = 0.95  # of the step, for errors like those of the explicit solver at the same tolerance
_LONGEST = 300  # instructions
_SHARP_ERROR = 1e-3  # a series that is this good shows what lies ahead
_lock = threading.Lock()


def lanes_for(code: Ints) -> int:
    """Two vectors at once keep the processor busier, but the operations that go lane by lane take one."""
    return WIDTH if (code[:, 0] >= LOG).any() else 2 * WIDTH


def address_of(tape: Tape, groups: Groups) -> tuple[Any, int]:
    """What keeps the machine code alive, and its address, which is 0 if this tape has no series."""
    logs = [FIRST_STATE + log for log, _ in groups]
    if len(tape.code) > _LONGEST or not has_series(tape.code[tape.steady :], logs):
        return None, 0
    # Other threads wait, since the interpreter's method would give other digits.
    with _lock:
        return _compiled(tape.code.tobytes(), tape.outputs.tobytes(), tape.steady, groups)


@functools.lru_cache(maxsize=64)
def _compiled(code: bytes, outputs: bytes, steady: int, groups: Groups) -> tuple[Any, int]:
    rows = np.frombuffer(code, np.int64).reshape(-1, 5)
    with contextlib.suppress(RuntimeError):  # LLVM cannot describe every processor
        return _Step(rows, np.frombuffer(outputs, np.int64).tolist(), steady, groups).trace.compiled()
    return None, 0


class _Step:
    def __init__(self, code: Any, outputs: Sequence[int], steady: int, groups: Groups) -> None:
        self.trace = trace = Trace([ARRAY] * 6 + [NUMBER] * 2, lanes_for(code))
        curves, self.registers, self.clock, self.y, self.floor, self.relative = (
            Array(trace, x) for x in trace.arguments[:6]
        )
        self.tolerance, longest = map(trace.repeated, trace.arguments[6:])
        self.groups = {log: range(log + 1, log + 1 + count) for log, count in groups if count}
        rows = (TIME, TARGET, WISH, SHORTEST, STEPS)
        time, target, self.unit, self.shortest, steps = (self.clock.load(row * WIDTH) for row in rows)
        self.registers.store(WIDTH, time + 0.5 * self.do(simd.minimum, target - time, longest))
        self.registers.write()
        fixed = subroutine(trace, code[:steady], code[:steady, 1])
        trace.builder.call(fixed, [self.registers.pointer, curves.pointer])

        terms = self._expanded(code[steady:], outputs, time)
        wish = self._allowed_by(self._errors(terms))
        if self.expansion.sharp:
            # `narrow_peaks` has put stops round whatever is quicker than an eighth of the longest step.
            ahead = self._allowed_by([(x, 1 / _SHARP_ERROR) for x in self.expansion.sharp])
            wish = self.do(simd.minimum, wish, self.do(simd.maximum, ahead, longest / 8))
            longest = longest * 16
        wish = self.do(simd.maximum, self.do(simd.minimum, wish, longest), self.shortest)
        taken = self.do(simd.minimum, wish, target - time)
        sizes = self._advance(terms, taken / self.unit)

        later = self.do(simd.if_less, taken, target - time, time + taken, target)
        self.clock.store(TIME * WIDTH, self.do(simd.if_less, sizes, math.inf, later, time))
        self.clock.store(WISH * WIDTH, wish)
        self.clock.store(STEPS * WIDTH, steps + self.do(simd.if_less, sizes, math.inf, 1.0, math.inf))
        self.clock.write()
        self.y.write()

    def do(self, function: Any, *operands: Value | float) -> Value:
        return self.trace.apply(simd.EMITTERS[function], *operands)

    def _expanded(self, code: Any, outputs: Sequence[int], time: Value) -> list[list[Term]]:
        """The terms of each state, with the last step as the unit of time."""
        terms: list[list[Term]] = [[self.y.load(k * WIDTH)] for k in range(len(outputs))]
        series: dict[int, Series] = {FIRST_STATE + k: own.__getitem__ for k, own in enumerate(terms)}
        series[0] = polynomial(time, self.unit)
        for register, given in series.items():
            self.registers.store(register * WIDTH, now(given))
        self.expansion = TaylorSeries(self.trace, self.registers, series)
        self.expansion.follow(code, [outputs[log] for log in self.groups])
        slopes = [self.expansion.of(register) for register in outputs]
        for k in range(_DEGREE):
            for own, slope in zip(terms, slopes, strict=True):
                own.append(self.expansion.sum([(slope(k), self.unit * (1 / (k + 1)))]))
        return terms

    def _errors(self, terms: list[list[Term]]) -> list[tuple[Series, Value | float]]:
        """The series to judge, each with one over the error that it may have."""
        judged: list[tuple[Series, Value | float]] = []
        for k, own in enumerate(terms):
            series: Series = own.__getitem__
            blur = self.do(simd.absolute, own[1]) * (self.shortest / self.unit) if own[1] else 0.0
            allowed = self.do(simd.muladd, self.do(simd.absolute, now(series)), self.tolerance, blur)
            allowed = self.do(simd.muladd, allowed, self.relative[k], self.floor[k] * self.tolerance)
            if shares := self.groups.get(k):  # the error of their sum ends up in the logarithm
                series = self._summed([terms[x] for x in shares])
                allowed *= now(series)
            judged.append((series, 1.0 / (allowed * self.clock.load((SLACK + k) * WIDTH))))
        return judged

    def _summed(self, rows: Sequence[Sequence[Term]]) -> Series:
        return lambda k: self.expansion.sum((row[k], 1.0) for row in rows)

    def _allowed_by(self, judged: Sequence[tuple[Series, Value | float]]) -> Value:
        worst = self.trace.constant(1e-60)
        for series, weight in judged:
            if last := [self.do(simd.absolute, x) for k in (_DEGREE - 1, _DEGREE) if (x := series(k))]:
                worst = self.do(simd.maximum, self.do(simd.maximum, last[0], last[-1]) * weight, worst)
        root = self.do(simd.if_less, worst, 1.0, -1 / _DEGREE, -1 / (_DEGREE - 1))
        factor: Value = self.trace.of(exp, {})(self._log(worst) * root)
        return self.unit * _SAFETY * factor

    def _advance(self, terms: list[list[Term]], step: Value) -> Value:
        """Gives the sum of the new states' sizes."""
        new = []
        for own in terms:
            total = None
            for term in reversed(own):
                total = self.expansion.sum([(total, step)], term)
            new.append(now(polynomial(total)))
        for log, shares in self.groups.items():
            before, after = now(self._summed([terms[k] for k in shares])), _total([new[k] for k in shares])
            new[log] += self.do(simd.if_less, 0.0, after, self._log(after / before), math.nan)
            for k in shares:
                new[k] *= before / after
        for k, value in enumerate(new):
            self.y.store(k * WIDTH, value)
        return _total([self.do(simd.absolute, x) for x in new])

    def _log(self, x: Value) -> Value:
        """Of a positive number, from its exponent and the series of atanh."""
        biased = self.trace.apply(_exponent, x * math.sqrt(2))
        twos = biased - (2.0**52 + 1023)
        rest = x / self.do(simd.with_exponent, biased)
        z, total = (rest - 1.0) / (rest + 1.0), self.trace.constant(2 / 21)
        for k in range(19, 0, -2):
            total = self.do(simd.muladd, z * z, total, 2 / k)
        return self.do(simd.muladd, twos, math.log(2), z * total)


def _total(values: Sequence[Value]) -> Value:
    return sum(values[1:], values[0])


def _exponent(builder: Any, vector: Any) -> Any:
    """2^52 plus the exponent's bits."""
    integers = ir.VectorType(WHOLE, vector.type.count)
    bits = builder.lshr(builder.bitcast(vector, integers), integers([52] * integers.count))
    return builder.bitcast(builder.or_(bits, integers([0x433 << 52] * integers.count)), vector.type)
