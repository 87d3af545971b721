"""Periodic solutions, as eigenvectors and fixed points of the map over one period.

A small map is formed as a matrix. A large one is only applied, and solved in Krylov spaces. Either way the
caller scales each state by its present value, since a solution can span hundreds of orders of magnitude.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._arrays import Complexes, Floats

Map = Callable[[Floats], Floats]
_KRYLOV = 40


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
