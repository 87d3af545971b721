"""The leading eigenvalue of a large operator that is quick to apply, by Arnoldi's method."""

import math
from collections.abc import Callable

import numpy as np

from ..._arrays import AnyArray


def largest_modulus(apply: Callable[[AnyArray], AnyArray], start: AnyArray) -> tuple[float, AnyArray]:
    """The greatest modulus of an eigenvalue, NaN if it did not settle, and its vector."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    image = apply(start)
    if not 0 < (size := float(np.abs(image).max())) < math.inf:
        return (math.nan if size else 0.0), start
    operator = LinearOperator((start.size, start.size), lambda v: apply(v.ravel()) / size, dtype=start.dtype)
    try:
        values, vectors = eigs(operator, 1, v0=start, ncv=20, maxiter=40, tol=1e-14)
    except ArpackError:
        return math.nan, start
    return float(abs(values[0])) * size, vectors[:, 0]
