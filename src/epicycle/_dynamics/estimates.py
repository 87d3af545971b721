"""What the methods return."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._arrays import AnyArray, Floats, Ints
from .._errors import AccuracyError, InputError
from .._formulas.batch import Batch
from .._model.structure import Structure
from .._model.transmission import parts

TOLERANCE = 1e-8


def checked_tolerance(tolerance: float) -> float:
    if not 1e-14 <= tolerance <= 0.1:
        raise InputError(f"--tolerance is a relative error between 1e-14 and 0.1, not {tolerance!r}.")
    return float(tolerance)


@dataclass(frozen=True)
class Thresholds:
    """For each point; NaN where it failed."""

    per_step: Floats
    log_error: Floats  # a bound on the error of log(per_step)
    cycle_length: Ints
    leading: AnyArray  # the compartments of the part that has this value, or None where R0 is 0
    method: AnyArray

    @classmethod
    def zeros(cls, size: int, cycle_length: int, method: str) -> Self:
        methods = np.empty(size, object)
        methods.fill(method)
        return cls(
            np.zeros(size), np.zeros(size), np.full(size, cycle_length), np.empty(size, object), methods
        )

    @property
    def r0(self) -> Floats:
        return self.per_step**self.cycle_length

    @property
    def r0_error(self) -> Floats:
        return self.r0 * np.expm1(self.cycle_length * self.log_error)

    def offer(
        self, points: Ints, per_step: Floats, log_error: Floats, length: int, members: tuple[str, ...]
    ) -> None:
        """Take the values of one part of the model where they are the largest so far."""
        before = self.per_step[points]
        larger = (per_step > before) | np.isnan(per_step)
        chosen, label = points[larger], np.empty(1, object)
        label[0] = members
        # Where two parts are level within their errors, either could be the largest.
        with np.errstate(all="ignore"):
            gap = np.nan_to_num(np.log(per_step / before), nan=np.inf, posinf=np.inf, neginf=-np.inf)
        errors = self.log_error[points] - np.maximum(gap, 0), log_error + np.minimum(gap, 0)
        self.log_error[points] = np.maximum(*errors)
        self.per_step[chosen], self.cycle_length[chosen], self.leading[chosen] = (
            per_step[larger],
            length,
            label,
        )

    def put(self, points: AnyArray, other: Self) -> None:
        for name in self.__dataclass_fields__:
            getattr(self, name)[points] = getattr(other, name)


def fail_inaccurate(
    structure: Structure, batch: Batch, what: str, value: Floats, error: Floats, allowed: Floats
) -> None:
    def message(point: int) -> AccuracyError:
        known = np.isfinite(value[point] + error[point])
        reached = (
            f"the best was {value[point]:.10g} ± {error[point]:.2g}" if known else "no estimate converged"
        )
        fix = " `epicycle r0 --tolerance` can ask for less." if known else ""
        return AccuracyError(
            f"{structure.label}: {what} did not reach the accuracy asked for; {reached}.{fix}"
        )

    batch.fail(~(error <= allowed), message)


def default_cycle_length(structure: Structure) -> int:
    """For points at which no part transmits."""
    return next((part.cycle_length for part in parts(structure) if part.cycle_length), 1)
