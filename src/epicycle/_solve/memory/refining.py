"""Solve on ever finer meshes until two in a row agree."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..._arrays import Floats
from ..._errors import AccuracyError
from .ages import Ages
from .mesh import SPLITS
from .periodic import TooCoarse

Answer = TypeVar("Answer")


def refined(
    ages: Ages, solve: Callable[[int], Answer], differ: Callable[[Answer, Answer], float], tolerance: float
) -> tuple[Answer, float]:
    """`solve(level)` at the first level at which it differs from the level before within the tolerance."""
    before, error = None, math.inf
    label = ages.structure.label
    for level in range(len(SPLITS)):
        try:
            answer = solve(level)
        except TooCoarse:
            before = None
            continue
        except AccuracyError as cause:
            raise AccuracyError(f"{label}: {cause}") from None
        if before is not None and (error := differ(before, answer)) <= tolerance:
            return answer, error
        before = answer
    reached = (
        f"two meshes still differ by {error:.1g}" if error < math.inf else "the rates are too fast for them"
    )
    raise AccuracyError(f"{label}: the solution with delays did not converge; {reached}.")


def relative_gap(first: Floats, second: Floats) -> float:
    """The largest difference along axis 0, relative to each value or to a hundredth of a neighbour."""
    padded = np.abs(np.concatenate([second[:1], second, second[-1:]]))
    sizes = np.maximum(np.abs(second), 1e-2 * np.maximum(padded[:-2], padded[2:])) + 1e-270
    return float(np.max(np.abs(first - second) / sizes, initial=0))
