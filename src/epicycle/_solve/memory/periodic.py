"""Periodic solutions, from the map that marches once round the period.

That map is a Gauss-Seidel sweep of the next-generation operator: its largest eigenvalue is 1 exactly when
the operator's is. Its vectors are scaled element by element, since a solution can span hundreds of orders
of magnitude, and Krylov spaces make up for sweeps that converge slowly.
"""

import math

import numpy as np

from ..._arrays import Floats
from ..periodic import leading_pair, newton_step
from .system import Marcher


class TooCoarse(Exception):
    """An element's iteration did not converge."""


def _sweep(marcher: Marcher) -> None:
    if marcher.advance() is None:
        raise TooCoarse


def _spans(marcher: Marcher) -> Floats:
    mesh = marcher.mesh
    return np.where(mesh.brief, 8 * np.diff(mesh.edges), 1)[:, None]


def _packed(marcher: Marcher) -> Floats:
    """[store, slot, value], with contents and cohorts as rates so that all are of a size."""
    history = marcher.history
    return np.concatenate(
        [history.entry * _spans(marcher), history.content[:, :, None] / marcher.mesh.period], axis=2
    )


def _unpack(marcher: Marcher, packed: Floats) -> None:
    marcher.history.entry[...] = packed[:, :, :-1] / _spans(marcher)
    marcher.history.content[...] = packed[:, :, -1] * marcher.mesh.period


def fill(marcher: Marcher, value: float) -> None:
    marcher.history.entry[...], marcher.history.content[...] = value / marcher.mesh.period, value
    marcher.history.log_scale[...] = marcher.history.hazard[...] = 0


def log_multiplier(marcher: Marcher, tolerance: float) -> tuple[float, float]:
    """For a linear system: the logarithm of the sweep's largest eigenvalue, and its error.

    The marcher starts from what it holds, and is left with the eigenvector.
    """
    history = marcher.history
    if not (history.entry.any() or history.content.any()) or not np.isfinite(history.entry).all():
        fill(marcher, 1.0)
    _sweep(marcher)  # this also brings the hazards up to date
    value, error = math.nan, math.inf
    for _ in range(12):
        history.log_scale[...] -= history.log_scale[-1]
        _sweep(marcher)
        packed, shift = _packed(marcher), float(history.log_scale[-1])
        sizes = np.abs(packed).max(axis=(0, 2))
        if not sizes.any():
            return -math.inf, 0.0
        sizes = np.where(sizes > 0, sizes, 1.0)
        scales = history.log_scale + np.log(sizes) - shift

        def apply(vector: Floats, scales: Floats = scales, shift: float = shift) -> Floats:
            _unpack(marcher, vector.reshape(history.entry.shape[0], scales.size, -1))
            history.log_scale[...] = scales
            _sweep(marcher)
            return (
                _packed(marcher) * np.exp(np.minimum(history.log_scale - scales - shift, 300))[:, None]
            ).ravel()

        root, vector, error = leading_pair(apply, (packed / sizes[:, None]).ravel(), tolerance)
        vector = vector.reshape(packed.shape)
        peaks = np.abs(vector).max(axis=(0, 2))[packed.any(axis=(0, 2))]
        positive = root.real > 0 and root.imag == 0 and vector.min() > -0.2 * vector.max()
        _unpack(marcher, vector if positive else np.abs(vector))
        history.log_scale[...] = scales
        value = math.log(root.real) + shift if positive else math.nan
        # The eigenvalue is well conditioned only if the scales suited the eigenvector.
        if positive and error < tolerance and peaks.min() > 1e-2 * peaks.max():
            return value, 10 * error + 1e-14 * (1 + abs(value))
    return value, 1e3 * error + 1e-12


def settle(marcher: Marcher, tolerance: float) -> bool:
    """For an unscaled system: Newton's method from the marcher's state to a fixed point of the sweep.

    The sweep of a branching process is monotone and concave, so from above this falls to the largest one.
    """
    history = marcher.history

    def read() -> Floats:
        return np.concatenate([_packed(marcher), history.hazard[:, :, None]], axis=2)

    def write(values: Floats) -> None:
        _unpack(marcher, values[:, :, :-1])
        history.hazard[...] = values[:, :, -1]

    for _ in range(3):
        _sweep(marcher)
    for _ in range(80):
        _sweep(marcher)
        here = read()
        sizes = np.abs(here[:, :, :-1]).max(axis=(0, 2), keepdims=True) + 1e-280 + 0 * here
        sizes[:, :, -1] = np.abs(here[:, :, -1]) + 1e-3
        _sweep(marcher)
        image = read()
        residual = ((image - here) / sizes).ravel()
        if not residual.any():
            return True

        def apply(
            vector: Floats, here: Floats = here, image: Floats = image, sizes: Floats = sizes
        ) -> Floats:
            write(here + 1e-6 * sizes * vector.reshape(here.shape))
            _sweep(marcher)
            return vector - ((read() - image) / (1e-6 * sizes)).ravel()

        step = newton_step(apply, residual, 1e-4)
        moved = here + sizes * step.reshape(here.shape)
        # Where the solution must still fall by many orders, only plain sweeps keep it positive.
        overshot = (moved[:, :, :-1] < -0.05 * sizes[:, :, :-1]).any() and image[:, :, :-1].min() >= moved[
            :, :, :-1
        ].min()
        write(image if overshot else moved)
        if np.abs(step).max() < tolerance:
            return True
    return False
