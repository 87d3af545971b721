"""One method's answer for one model, and the names of the methods."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

from .._errors import InputError, suggestion
from .._formulas.batch import Batch
from .._model.structure import Structure
from . import auto


class Terms(NamedTuple):
    meaning: str
    fewest: int
    most: int


SCALAR_METHODS = {
    "discretize": Terms("grid points", 1, 200_000),
    "fourier": Terms("harmonics", 0, 10_000),
    "series": Terms("order", 0, 1000),
    "continued-fraction": Terms("depth", 0, 2000),
}
METHODS = ("auto", "floquet", *SCALAR_METHODS)


@dataclass(frozen=True)
class Answer:
    method: str
    r0: float
    r0_error: float | None  # the errors are None for a truncation
    growth_rate: float
    growth_rate_error: float | None
    cycle_length: int
    members: tuple[str, ...] | None  # the compartments that set the threshold
    true_per_step: float  # never truncated
    borrowed_growth: bool = False  # the method has no growth rate of its own
    terms: int | None = None
    coefficients: list[float] | None = None
    notes: Sequence[str] = ()

    @property
    def per_step(self) -> float:
        """NaN where a truncated series is negative and has no root."""
        return (
            float(self.r0 ** (1 / self.cycle_length)) if self.r0 >= 0 or self.cycle_length == 1 else math.nan
        )


def verified(structure: Structure, point: Batch, tolerance: float, *, fast: bool = True) -> Answer:
    point = point.alone()  # a failure here is not one of the next method
    found = auto.thresholds(structure, point, tolerance, fast=fast)
    point.raise_failure()
    (rate,), (rate_error,) = auto.growth_rates(structure, point, tolerance, fast=fast)
    point.raise_failure()
    return Answer(
        method=found.method[0],
        r0=float(found.r0[0]),
        r0_error=float(found.r0_error[0]),
        growth_rate=float(rate),
        growth_rate_error=float(rate_error),
        cycle_length=int(found.cycle_length[0]),
        members=found.leading[0],
        true_per_step=float(found.per_step[0]),
    )


def check_choice(method: str, terms: int | None) -> None:
    if method not in METHODS:
        raise InputError(f"--method: {method!r} is not a method. {suggestion(str(method), METHODS)}")
    if terms is None:
        return
    if method not in SCALAR_METHODS:
        raise InputError(
            f"--terms truncates a method, and needs --method with one of: {', '.join(SCALAR_METHODS)}."
        )
    meaning, fewest, most = SCALAR_METHODS[method]
    if isinstance(terms, bool) or not isinstance(terms, Integral) or not fewest <= terms <= most:
        raise InputError(
            f"--terms gives the {meaning} of {method}: a whole number from {fewest} to {most:,}."
        )
