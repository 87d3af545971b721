"""A method that is asked for by name: whether it fits, its truncations, and its convergence.

The methods of the papers have no error bound of their own, and can settle on a wrong value. So each is
refined until it has settled and also agrees with the verified answer of `auto`. Its error is the distance
from that answer plus the error of that answer.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType

import numpy as np

from ..._dynamics.choice import dynamics_of
from ..._errors import AccuracyError, EpicycleError
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._model.transmission import parts
from ..answer import SCALAR_METHODS, Answer, verified
from . import continued_fraction, discretize, fourier, series
from .scalar import ScalarEquation
from .stages import scalar_equation

_MODULES = dict(zip(SCALAR_METHODS, (discretize, fourier, series, continued_fraction), strict=True))


@dataclass(frozen=True)
class NamedMethods:
    structure: Structure
    point: Batch  # from `disease_free`
    tolerance: float

    @cached_property
    def equation(self) -> ScalarEquation | str:
        return scalar_equation(self.structure, self.point)

    @cached_property
    def reference(self) -> Answer:
        """With some of the tolerance to spare for the method that it checks, if that can be had."""
        try:
            return verified(self.structure, self.point, max(self.tolerance / 4, 1e-14))
        except AccuracyError:
            return verified(self.structure, self.point, self.tolerance)

    @property
    def general(self) -> str:
        return dynamics_of(self.structure).linear().METHOD

    def misfit(self, method: str) -> str | None:
        """Why the method does not fit the model."""
        if method == "floquet":
            aged = "it is for differential equations, and here infection depends on the time since entry"
            return aged if self.general != method else None
        if isinstance(self.equation, str):
            return f"it needs a model that reduces to one scalar kernel, and {self.equation}"
        if method in ("series", "continued-fraction") and not self.equation.wave:
            return "it needs a seasonal factor that is a sinusoid, and this one is not"
        return None

    def answer(self, method: str, terms: int | None = None) -> Answer:
        if method != self.general and (reason := self.misfit(method)):
            fitting = ", ".join(["auto", *(x for x in ("floquet", *SCALAR_METHODS) if not self.misfit(x))])
            raise self.structure.refusal(f"--method {method} does not fit: {reason}. Use {fitting}.")
        if method == self.general:
            return verified(self.structure, self.point, self.tolerance, fast=False)
        assert isinstance(self.equation, ScalarEquation)
        reference = self.reference  # first, since it is what refuses an infinite R0
        with np.errstate(all="ignore"):
            if terms is None:
                found, terms = self._converged(method, self.equation, reference)
            else:
                found = self._truncated(method, self.equation, terms)
            if method == "series":
                found = replace(found, coefficients=series.coefficients(self.equation, terms).tolist())
        return found

    def compared(self) -> dict[str, Answer | str]:
        """Each method's answer, or the reason why it has none."""
        found: dict[str, Answer | str] = {}
        for method in dict.fromkeys([self.general, "floquet", *SCALAR_METHODS]):
            try:
                reason = None if method == self.general else self.misfit(method)
                found[method] = f"does not fit: {reason}." if reason else self.answer(method)
            except EpicycleError as error:
                said = self.structure.cause(error).removeprefix(f"--method {method} ")
                found[method] = said.partition(" Use --method")[0]
        return found

    def _finds_growth(self, module: ModuleType) -> bool:
        """Compartments outside the loop, or a loop that is cut, can set the rate without being in G."""
        whole = len(parts(self.structure)) == 1 and self.reference.members == parts(self.structure)[0].members
        return hasattr(module, "growth_rate") and whole

    def _truncated(self, method: str, equation: ScalarEquation, terms: int) -> Answer:
        module, reference = _MODULES[method], self.reference
        value = module.radius(equation, terms)
        if not math.isfinite(value):
            raise self._failure(method, f"has no value that can be computed with --terms {terms}")
        notes = [f"The converged R0 is {reference.r0:.7g}."]
        if module is series and series.diverges(equation):
            notes.append(
                "At this amplitude the series diverges: its terms grow, so more of them will not help."
            )
        found = replace(reference, method=method, r0=value, r0_error=None, terms=terms, notes=notes)
        if self._finds_growth(module) and math.isfinite(rate := module.growth_rate(equation, terms)):
            return replace(found, growth_rate=rate, growth_rate_error=None)
        return replace(found, borrowed_growth=True, notes=[*notes, "The growth rate is the converged one."])

    def _converged(self, method: str, equation: ScalarEquation, reference: Answer) -> tuple[Answer, int]:
        module = _MODULES[method]
        assert reference.r0_error is not None and reference.growth_rate_error is not None
        allowed = self.tolerance * reference.r0
        try:
            terms, value, error = self._settled(
                method, "R0", module.refinements(equation), reference.r0, reference.r0_error, allowed
            )
        except AccuracyError:
            if module is series and series.diverges(equation):
                raise self._failure(method, "diverges at this amplitude: its terms grow") from None
            raise
        found = replace(reference, method=method, r0=value, r0_error=error)
        if not self._finds_growth(module):
            return replace(found, borrowed_growth=True), terms
        rate, rate_error = reference.growth_rate, reference.growth_rate_error
        rates = (
            (n, module.growth_rate(equation, n)) for n in (terms // 2, terms, 2 * terms, 4 * terms, 8 * terms)
        )
        allowed = self.tolerance * max(abs(rate), 1 / equation.period)
        _, rate, error = self._settled(method, "the growth rate", rates, rate, rate_error, allowed)
        return replace(found, growth_rate=rate, growth_rate_error=error), terms

    def _settled(
        self,
        method: str,
        what: str,
        values: Iterable[tuple[int, float]],
        known: float,
        doubt: float,
        allowed: float,
    ) -> tuple[int, float, float]:
        """The first refinement that is near both the one before and the known value, with its error."""
        before, best = math.nan, (math.inf, math.nan, 0)
        for terms, value in values:
            error = abs(value - known) + doubt
            if error <= allowed and abs(value - before) <= 10 * allowed:
                return terms, value, error
            if math.isnan(value) and terms > 64:
                break
            before, best = value, min(best, (error, value, terms))
        _, value, terms = best
        reached = f"its best was {value:.10g}, with {terms} terms" if terms else "it found no value"
        raise self._failure(
            method,
            f"did not reach the accuracy asked for: for {what} {reached}, against the verified {known:.10g}",
        )

    def _failure(self, method: str, what: str) -> AccuracyError:
        return AccuracyError(f"{self.structure.label}: --method {method} {what}. Use --method auto.")
