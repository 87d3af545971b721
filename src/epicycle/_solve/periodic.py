"""Periodic solutions, as eigenvectors and fixed points of the map over one period.

A small map is formed as a matrix. A large one is only applied, and solved in Krylov spaces. Either way the
caller scales each state by its present value, since a solution can span hundreds of orders of magnitude.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from .._arrays import Complexes, Floats
from .shares import NEGLIGIBLE

Map = Callable[[Floats], Floats]
_KRYLOV = 40
_ROUNDS = 30
_LOG_OF_NEGLIGIBLE = math.log(NEGLIGIBLE)


def leading_vectors(matrices: Floats) -> tuple[Complexes, Floats]:
    """The eigenvalues of each matrix by falling real part, and the first one's vector with a peak of 1."""
    roots, vectors = np.linalg.eig(matrices)
    order, each = np.argsort(-roots.real, axis=1), np.arange(len(roots))
    leading = np.abs(vectors[each, :, order[:, 0]])
    return roots[each[:, None], order], leading / leading.max(axis=1, keepdims=True)


def _arnoldi(apply: Map, start: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Growing orthonormal bases, as rows, with the Hessenberg matrix of `apply` on each."""
    basis, hessenberg = np.zeros((_KRYLOV + 1, start.size)), np.zeros((_KRYLOV + 1, _KRYLOV))
    basis[0] = start / np.linalg.norm(start)
    for k in range(1, _KRYLOV + 1):
        image = apply(basis[k - 1])
        for _ in range(2):
            parts = basis[:k] @ image
            image -= parts @ basis[:k]
            hessenberg[:k, k - 1] += parts
        hessenberg[k, k - 1] = norm = np.linalg.norm(image)
        yield basis[:k], hessenberg[: k + 1, :k]
        if not norm > 0:
            return
        basis[k] = image / norm


def leading_pair(apply: Map, start: Floats, tolerance: float) -> tuple[complex, Floats, float]:
    """The eigenvalue with the greatest real part, its vector, and its relative residual."""
    for basis, hessenberg in _arnoldi(apply, start):
        values, vectors = np.linalg.eig(hessenberg[:-1])
        root, weights = values[np.argmax(values.real)], vectors[:, np.argmax(values.real)]
        vector = (weights / weights[np.argmax(np.abs(weights))]).real @ basis
        if (error := abs(hessenberg[-1, -1] * weights[-1]) / max(abs(root), 1e-300)) < tolerance:
            break
    return root, vector * np.sign(vector.sum()), error


def newton_step(apply: Map, residual: Floats, tolerance: float) -> Floats:
    """The x with apply(x) = residual, to a share of the residual (GMRES)."""
    for basis, hessenberg in _arnoldi(apply, residual):
        target = np.eye(len(hessenberg))[0]
        weights = np.linalg.lstsq(hessenberg, target)[0]
        step = np.linalg.norm(residual) * weights @ basis
        if np.linalg.norm(hessenberg @ weights - target) < tolerance:
            break
    return np.asarray(step)


def perron(run: Map, logs: Floats, enough: Callable[[float], float]) -> tuple[float, float, Floats]:
    """For a positive linear map: the logarithm of its largest eigenvalue, its error, and the vector.

    `run` takes the logarithms of a vector to those of its image, and `enough` a value to the error allowed.
    The least and the greatest growth of a state enclose the answer; where they stay apart, as when some
    states hardly matter, two rounds must agree.
    """
    before, value, error = math.nan, math.nan, math.inf
    for attempt in range(_ROUNDS):
        logs = np.maximum(logs - logs.max(), _LOG_OF_NEGLIGIBLE)
        after = run(logs)
        value, held = float(after.max()), after > after.max() + _LOG_OF_NEGLIGIBLE + 1
        growth = (after - logs)[held]
        if not growth.size or (error := float(np.ptp(growth))) <= enough(value):
            return value, error, after
        if growth.max() > value + 3 and attempt % 4 < 3:  # far from the vector, where running on does most
            logs = after
            continue
        image = np.exp(np.minimum(after - logs - value, 300)) * held

        def apply(vector: Floats, logs: Floats = logs, value: float = value, image: Floats = image) -> Floats:
            if not np.ptp(vector):
                return np.asarray(image * vector[0])
            nudge = 0.5 / np.abs(vector).max()
            moved = np.exp(np.minimum(run(logs + np.log1p(nudge * vector)) - logs - value, 300))
            return np.asarray(np.nan_to_num(moved * (image > 0) - image) / nudge)

        root, vector, residual = leading_pair(apply, np.ones(logs.size), enough(value) / 10)
        weights = np.abs(vector) / np.abs(vector).max()
        logs = np.where(held, logs + np.log(np.maximum(weights, max(residual, 1e-14))), after - value)
        value += math.log(max(root.real, 1e-300))
        suited = vector[held].min() > 0.1 * vector.max()  # then the eigenvalue is well conditioned
        error, before = 10 * residual + (0 if suited else abs(value - before)), value
        if error <= enough(value):
            break
    return value, error if error < math.inf else math.inf, logs


def fixed_point(run: Map, x: Floats, tolerance: float, least: float) -> tuple[Floats, float, float]:
    """A fixed point of a map of positive states, the last relative step, and the step over its residual.

    The map is iterated while that converges fast, and then Newton's method takes over. States below the
    share `least` of the largest count as gone.
    """
    before, size, gain = math.inf, math.inf, 1.0
    for attempt in range(2 * _ROUNDS):
        image = run(x)
        scale = np.maximum(np.maximum(x, image), least * image.max()) + 1e-300
        residual = (image - x) / scale
        change = float(np.abs(residual).max())
        if not change > 0:
            return image, change, gain
        if attempt < 3 or change < before / 20 or (change > 0.5 and attempt < _ROUNDS):
            x, size, before = image, change if attempt else math.inf, change
            if size * gain > tolerance / 10:
                continue

        def apply(vector: Floats, x: Floats = x, image: Floats = image, scale: Floats = scale) -> Floats:
            nudge = 1e-4 / np.abs(vector).max()
            return np.asarray(vector - (run(np.abs(x + nudge * vector * scale)) - image) / (nudge * scale))

        if x is not image:
            step = newton_step(apply, residual, 1e-3)
            x, size, before = np.maximum(x + step * scale, 1e-3 * image), float(np.abs(step).max()), 0.0
            gain = max(size / change, 1.0)
        if size < tolerance:
            break
    return x, size, gain


class Anderson:
    """Speeds up x -> image(x) by the mixture of the latest images whose residuals cancel best."""

    def __init__(self, memory: int = 1000) -> None:
        self._images, self._residuals = deque[Floats](maxlen=memory + 1), deque[Floats](maxlen=memory + 1)

    def next(self, x: Floats, image: Floats) -> Floats:
        self._images.append(image)
        self._residuals.append(image - x)
        images, residuals = (np.array(rows)[:-1] - rows[-1] for rows in (self._images, self._residuals))
        return np.asarray(image + np.linalg.lstsq(residuals.T, x - image, rcond=1e-12)[0] @ images)
