"""R0 without seasons as a formula, and what one sinusoid adds to it. Each is checked against the number."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy
from sympy.simplify.fu import TR8

from ..._errors import EpicycleError
from ..._formulas.batch import Batch
from ..._formulas.expression import PERIOD
from ..._formulas.factors import constant_and_rest
from ..._formulas.graph import (
    AGES,
    PARAMETERS,
    SIDE,
    TIME,
    TIME_OF_YEAR,
    ZERO,
    Node,
    apply,
    fold,
    number,
    state,
    substitute,
    symbol,
    symbols,
    walk,
)
from ..._formulas.program import Program
from ..._formulas.sinusoid import phase_and_frequency, sinusoids
from ..._model.averaging import averaged, without_seasons
from ..._model.linearisation import linearisation
from ..._model.structure import Structure
from ..._model.transmission import parts
from ..._solve.disease_free import disease_free, orbit_start
from ..._threshold import auto
from ..._threshold.papers.scalar import ScalarEquation
from ..._threshold.without_seasons import averaged_model, r0_without_seasons
from .algebra import PI, Algebra, Expression, OutOfTime, tidied, time_limit
from .findings import Numerics
from .formulas import Formulas, Symbolic, delay_transform

SECONDS = 6  # for each of the two formulas
_MOST_INFECTED, _MOST_MOVING = 12, 10
_LONGEST = 400  # operations and names
_EXPANDED = {"window", "curve", "symbol", "add", "sub", "mul", "div", "neg", "pow", "sin", "cos"}
_AGREEMENT = 1e-6


class _NoFormula(Exception):
    """With the reason."""


def symbolic(structure: Structure, point: Batch, found: Numerics) -> Symbolic:
    """For a model that has a threshold, at its disease-free point."""
    try:
        derivation = _Derivation(structure, point)
        with time_limit(SECONDS):
            r0, levels = derivation.r0(), derivation.state_formulas()
    except _NoFormula as reason:
        return Symbolic(reason=str(reason))
    except OutOfTime:
        return Symbolic(reason=f"the algebra took more than {SECONDS} seconds")
    expected = r0_without_seasons(structure, point, auto.averaged_r0(structure, point.alone()))[0]
    if not derivation.agrees(r0, expected):
        return Symbolic(reason="the one that was found does not give the computed value")
    second_order = None
    if isinstance(found.equation, ScalarEquation) and found.second_order:
        try:
            with time_limit(SECONDS):
                term = derivation.second_order(found.equation)
            if term is not None and derivation.agrees(r0 * (1 + term), found.second_order.r0.value):
                second_order = term
        except (_NoFormula, OutOfTime):
            pass  # the numbers of that expansion are still given
    return Symbolic(r0, levels, second_order)


class _Derivation:
    def __init__(self, structure: Structure, point: Batch) -> None:
        if structure.kernel:
            raise _NoFormula("a [kernel] model's R0 is an integral")
        if len(structure.infected) > _MOST_INFECTED or len(linearisation(structure).moving) > _MOST_MOVING:
            raise _NoFormula("the model is too large")
        if averaged(structure).needs_samples:
            raise _NoFormula("a rate's mean over the seasons depends on the compartments in no simple way")
        self.seasonal, self.point, self.algebra = structure, point, Algebra()
        self.structure = without_seasons(structure)
        self.linear = linearisation(self.structure)
        if delayed := self.linear.moving.keys() & structure.delays.keys():
            raise _NoFormula(f"the disease-free state depends on the delay in {min(delayed)}")
        self._numbers = self._numeric_state()
        for name in structure.numbers:  # so that they appear in the file's order
            self.algebra.symbol(symbol(name, PARAMETERS))

    def value(self, node: Node) -> float:
        return float(Program([node]).values(self.point.with_values({PI.name: math.pi}))[0, 0])

    def agrees(self, node: Node, expected: float) -> bool:
        return bool(abs(self.value(node) - expected) <= _AGREEMENT * abs(expected))

    def _numeric_state(self) -> list[float]:
        if not self.linear.moving:
            return []
        model = averaged_model(self.seasonal, replace(self.point, failures={}))
        try:
            if model and (steady := disease_free(*model)).size:
                return list(orbit_start(model[0], steady)[0].tolist())
        except EpicycleError:
            pass
        raise _NoFormula("without seasons there is no disease-free state")

    def _left_as_mean(self, shape: Node) -> Node:
        mean = apply("mean", shape, PERIOD)
        return number(self.value(mean)) if symbols([mean], PARAMETERS) in ([], [PERIOD]) else mean

    def _expressions(self, nodes: Sequence[Node]) -> list[Expression]:
        return [x.xreplace(self._means) for x in self._plain(nodes)]

    def _plain(self, nodes: Sequence[Node]) -> list[Expression]:
        """Each choice between constants is made as it is at this point."""

        def rule(node: Node, args: list[Node]) -> Node:
            if node.op == "if_positive" and not args[0].uses & ~PARAMETERS:
                return args[1] if self.value(args[0]) > 0 else args[2]
            return apply(node.op, *args) if args else number(self.seasonal.period) if node is PERIOD else node

        return self.algebra.expressions(fold(nodes, rule, lambda node: node.op != "mean"))

    @cached_property
    def _means(self) -> dict[Expression, Expression]:
        return {self.algebra.symbol(x): self._mean_of(y) for x, y in averaged(self.seasonal).means.items()}

    def _mean_of(self, season: Node) -> Expression:
        """Sines and cosines drop out. Any other shape is a number, or stays as mean(...)."""
        algebra = self.algebra
        timed = [x for x in walk([season], lambda x: x.uses & TIME_OF_YEAR) if x.uses & TIME_OF_YEAR]
        if not all(x.op in _EXPANDED for x in timed):
            ((constant, shape),) = constant_and_rest([season])
            mean = self._left_as_mean(shape)
            return self._plain([constant * mean if mean.op == "number" else self._left_as_mean(season)])[0]
        time, side, found = algebra.symbol(TIME), algebra.symbol(SIDE), sympy.Integer(0)
        for term in sympy.Add.make_args(
            sympy.expand(TR8(sympy.expand(self._plain([season])[0])), deep=False)
        ):
            scale, rest = term.as_independent(time, side, as_Add=False)
            (node,) = substitute([algebra.node(rest)], {PI: number(math.pi)})
            if not node.uses & TIME_OF_YEAR:
                found += term
            elif not ((wave := phase_and_frequency(node)) and abs(self.value(wave[1])) > 1e-12):
                found += scale * self._plain([self._left_as_mean(node)])[0]
        return sympy.trigsimp(found) if found.has(sympy.sin, sympy.cos) else found

    @cached_property
    def levels(self) -> dict[Expression, Expression]:
        """The steady state of the compartments that move. Of several, the one that the numbers settle on."""
        moving = self.linear.moving
        if not moving:
            return {}
        unknown = {name: sympy.Dummy() for name in moving}  # they may be 0, which a positive symbol may not
        own = {self.algebra.symbol(state(name)): x for name, x in unknown.items()}
        slopes = dict(
            zip(moving, (x.xreplace(own) for x in self._expressions([*moving.values()])), strict=True)
        )
        for members in ([x for x in names if x in moving] for names in self.structure.populations):
            if members and sympy.cancel(sum(slopes[x] for x in members)) == 0:
                sizes = self._expressions([self.linear.cases_put_back[x] for x in members])
                slopes[members[-1]] = sum(unknown[x] for x in members) - sum(sizes)
        try:
            solutions = sympy.solve(
                [*slopes.values()], [*unknown.values()], dict=True, simplify=False, check=False
            )
        except (NotImplementedError, sympy.PolynomialError):
            solutions = []
        for solution in solutions:
            levels = {x: sympy.factor(solution.get(y, y)) for x, y in own.items()}
            if not any(
                x.has(sympy.I, sympy.nan, sympy.zoo, sympy.RootOf, *own.values()) for x in levels.values()
            ):
                values = [self.value(self.algebra.node(x)) for x in levels.values()]
                if np.allclose(values, self._numbers, rtol=_AGREEMENT, atol=1e-9 * max(self._numbers)):
                    return levels
        raise _NoFormula("the disease-free state has no closed form")

    def state_formulas(self) -> dict[str, Node]:
        """Of the compartments that stay as they start, and of those that R0 needs."""
        background = self.linear.background
        still = {
            name: size
            for name, size in self.linear.cases_put_back.items()
            if all(background[x.key] is ZERO for x in self.structure.flows_of([name]))
        }
        found = dict(zip(still, map(sympy.factor, self._expressions([*still.values()])), strict=True))
        found |= {name: self.levels[self.algebra.symbol(state(name))] for name in self.linear.moving}
        return {name: self.algebra.node(found[name]) for name in self.structure.compartments if name in found}

    def _matrices(self) -> tuple[Expression, Expression]:
        """F, and the inverse of V. A delay is the rate that gives the same stay and the same survivors."""
        names, structure = self.structure.infected, self.structure
        cells = [(i, j) for i in names for j in names]
        F, V = (
            sympy.Matrix(len(names), len(names), self._expressions([x.get(cell, ZERO) for cell in cells]))
            .xreplace(self.levels)
            .applyfunc(sympy.factor)
            for x in (self.linear.F, self.linear.V)
        )
        for k, flow in (
            (k, structure.delays[name]) for k, name in enumerate(names) if name in structure.delays
        ):
            assert flow.delay
            mean, losses = self._expressions([flow.delay.mean])[0], V[k, k]
            if losses == 0:
                onward, V[k, k] = 1 / mean, 1 / mean
            elif flow.delay.law in ("lognormal", "weibull"):
                raise _NoFormula(f"the share that survives a {flow.delay.law} delay has no closed form")
            else:
                delay = replace(flow.delay, mean=self.algebra.node(mean))
                survivors = self.algebra.symbol(delay_transform(names[k], delay, self.algebra.node(losses)))
                onward, V[k, k] = losses * survivors / (1 - survivors), losses / (1 - survivors)
            if flow.target in names:
                (F if flow.new_infection else V)[names.index(flow.target), k] += onward * (
                    1 if flow.new_infection else -1
                )
        return F, V

    def r0(self) -> Node:
        (F, V), names, radii = self._matrices(), self.structure.infected, []
        for part in (x for x in parts(self.structure) if x.cycle_length):
            inside = [names.index(name) for name in part.members]
            radii.append(
                self._radius(F.extract(inside, inside), V.extract(inside, inside), part.cycle_length)
            )
        found = ZERO
        for radius in dict.fromkeys(radii):
            found = radius if found is ZERO else apply("max", found, radius)
        if _length(found) > _LONGEST:
            raise _NoFormula("it would be too long to read")
        return found

    def _radius(self, F: Expression, V: Expression, steps: int) -> Node:
        """Of the next-generation matrix to the power `steps`."""
        if sympy.factor(V.det(method="berkowitz")) == 0:
            raise _NoFormula("without seasons some infected never leave")
        entered = [k for k in range(F.rows) if any(F.row(k))]
        stays = V.LUsolve(sympy.eye(V.rows)[:, entered]).applyfunc(sympy.factor)
        step = F[entered, :] * stays
        # One class of those that the cycle visits in turn has the whole radius.
        cycle, block = step**steps, [0]
        for row in block:
            block += [k for k in range(cycle.cols) if cycle[row, k] != 0 and k not in block]
        cycle = cycle.extract(block, block)
        if _has_rank_one(cycle):
            return self.algebra.node(tidied(cycle.trace()))
        if cycle.rows > 2:
            raise _NoFormula(f"it is the largest eigenvalue of a matrix with {cycle.rows} rows")
        a, b, c, d = (self.algebra.node(tidied(x)) for x in cycle)
        if a is d:
            return a + (b if b is c else apply("sqrt", b * c))
        return (a + d + apply("sqrt", apply("pow", a - d, 2) + 4 * b * c)) / 2

    def second_order(self, equation: ScalarEquation) -> Node | None:
        """The share by which it changes R0: ε² / 2 Re(G1 / (G0 - G1)), after Bacaër (2007), equation 31."""
        formulas, algebra = Formulas(self.seasonal), self.algebra
        if not (reduced := formulas.reduced(equation.kernel)):
            return None
        steady = {algebra.node(x): algebra.node(level) for x, level in self.levels.items()}
        factor, kernel = substitute(reduced, steady)
        if not (wave := sinusoids([factor])[0]):
            return None
        mean, cosine, sine, frequency, transform = self._expressions([*wave, kernel])
        amplitude = sympy.factor(sympy.trigsimp((cosine**2 + sine**2) / mean**2))
        s = algebra.symbol(symbol(formulas.variable, AGES))
        transform = transform.replace(sympy.Function("_exp", real=True), sympy.exp)
        if transform.atoms(sympy.core.function.AppliedUndef):
            return None
        # Each rate of leaving stays whole, or the products below would fill a page.
        sums = [
            x
            for x in sympy.ordered(sympy.factor(transform).atoms(sympy.Add))  # a set, whose order would show
            if x.is_polynomial(s) and sympy.degree(x, s) == 1
        ]
        whole = {x: x.coeff(s) * (s + algebra.symbol(algebra.node(x.subs(s, 0) / x.coeff(s)))) for x in sums}
        transform = sympy.factor(transform).xreplace(
            {x: y for x, y in whole.items() if x.free_symbols != {s}}
        )
        ratio = (sympy.limit(transform, s, 0) / transform).subs(
            s, sympy.I * algebra.symbol(algebra.node(frequency))
        )
        (p, q), (u, v) = (sympy.expand(x).as_real_imag() for x in sympy.fraction(sympy.together(ratio)))
        # G0 / G1 - 1 is (a + ib) / size.
        size = _simpler(u * u + v * v)
        a, b = _simpler(p * u + q * v - size), _simpler(q * u - p * v)
        if (a + b).has(sympy.arg, sympy.atan, sympy.atan2, sympy.re, sympy.im, sympy.Abs):
            return None
        if a == 0:
            return ZERO
        apart, common = _simpler((p - u) ** 2 + (q - v) ** 2), sympy.gcd(a, b)
        first, second = (sympy.factor(x / common) for x in (a, b))
        forms = (
            sympy.factor(a * size / common**2) / (first**2 + second**2),
            sympy.factor(a) / sympy.factor(apart),
        )
        term = min((algebra.node(amplitude * x / 2) for x in forms), key=_length)
        return term if _length(term) <= _LONGEST else None


def _length(formula: Node) -> int:
    """What stands in a mean is written by its name, as a rule."""
    return fold([formula], lambda _, sizes: 1 + sum(sizes), lambda node: node.op != "mean")[0]


def _simpler(expression: Expression) -> Expression:
    return sympy.expand(TR8(sympy.expand(expression)))


def _has_rank_one(matrix: Expression) -> bool:
    size = range(matrix.rows)
    minors = (matrix[0, 0] * matrix[i, j] - matrix[i, 0] * matrix[0, j] for i in size[1:] for j in size[1:])
    return bool(matrix[0, 0] != 0 and all(sympy.cancel(x) == 0 for x in minors))
