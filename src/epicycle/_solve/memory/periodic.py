"""Periodic solutions, from the map that marches once round the period.

That map is a Gauss-Seidel sweep of the next-generation operator: its largest eigenvalue is 1 exactly when
the operator's is. Its vectors are scaled element by element, since a solution can span hundreds of orders
of magnitude, and Krylov spaces make up for sweeps that converge slowly.
"""

import contextlib
import math

import numpy as np

from ..._arrays import Floats, Ints
from ..periodic import leading_pair, newton_step
from .marching import Marcher, Observed, TooCoarse

_PLAIN_SWEEPS = 16


def _spans(marcher: Marcher, jobs: Ints) -> Floats:
    lengths = marcher.mesh.lengths[jobs]
    return np.where(marcher.mesh.brief[jobs] & (lengths > 0), 8 * lengths, 1)[:, None, :, None]


def _packed(marcher: Marcher, jobs: Ints) -> Floats:
    """[job, store, slot, value], with contents and cohorts as rates so that all are of a size."""
    entry, content = marcher.history.entry[jobs], marcher.history.content[jobs]
    return np.concatenate([entry * _spans(marcher, jobs), content[..., None] / marcher.mesh.period], axis=3)


def _unpack(marcher: Marcher, jobs: Ints, packed: Floats) -> None:
    marcher.history.entry[jobs] = packed[..., :-1] / _spans(marcher, jobs)
    marcher.history.content[jobs] = packed[..., -1] * marcher.mesh.period


def fill(marcher: Marcher, entering: Floats, content: float) -> None:
    """With so many `entering` [job] in a period."""
    history, used = marcher.history, (marcher.mesh.lengths > 0)[:, None]
    history.entry[...] = np.where(used, entering[:, None, None] / marcher.mesh.period, 0)[..., None]
    history.content[...] = np.where(used, content, 0)
    history.log_scale[...] = history.hazard[...] = 0


def log_multiplier(marcher: Marcher, tolerance: float) -> tuple[float, float]:
    """For a linear system with one job: the logarithm of the sweep's largest eigenvalue, and its error.

    The marcher starts from what it holds, and is left with the eigenvector.
    """
    history, job, (log_scale,) = marcher.history, marcher.mesh.jobs, marcher.history.log_scale
    if not (history.entry.any() or history.content.any()) or not np.isfinite(history.entry).all():
        fill(marcher, np.ones(1), 1.0)
    marcher.advance().checked()  # this also brings the hazards up to date
    value, error = math.nan, math.inf
    for _ in range(12):
        log_scale -= log_scale[-1]
        marcher.advance().checked()
        (packed,), shift = _packed(marcher, job), float(log_scale[-1])
        sizes = np.abs(packed).max(axis=(0, 2))
        if not sizes.any():
            return -math.inf, 0.0
        sizes = np.where(sizes > 0, sizes, 1.0)
        scales = log_scale + np.log(sizes) - shift

        def apply(vector: Floats, scales: Floats = scales, shift: float = shift) -> Floats:
            _unpack(marcher, job, vector.reshape(history.entry.shape[1], scales.size, -1))
            history.log_scale[0] = scales
            marcher.advance().checked()
            units = np.exp(np.minimum(history.log_scale[0] - scales - shift, 300))
            return np.ravel(_packed(marcher, job) * units[:, None])

        root, vector, error = leading_pair(apply, (packed / sizes[:, None]).ravel(), tolerance)
        vector = vector.reshape(packed.shape)
        peaks = np.abs(vector).max(axis=(0, 2))[packed.any(axis=(0, 2))]
        positive = root.real > 0 and root.imag == 0 and vector.min() > -0.2 * vector.max()
        _unpack(marcher, job, vector if positive else np.abs(vector))
        log_scale[...] = scales
        value = math.log(root.real) + shift if positive else math.nan
        # The eigenvalue is well conditioned only if the scales suited the eigenvector.
        if positive and error < tolerance and peaks.min() > 1e-2 * peaks.max():
            return value, 10 * error + 1e-14 * (1 + abs(value))
    return value, 1e3 * error + 1e-12


def _state(marcher: Marcher, jobs: Ints) -> Floats:
    return np.concatenate([_packed(marcher, jobs), marcher.history.hazard[jobs, :, :, None]], axis=3)


def _remembered(marcher: Marcher, jobs: Ints) -> Floats:
    """The part of the state that the next sweep reads: where that is unchanged, so is all of that sweep."""
    mesh, history, own = marcher.mesh, marcher.history, jobs[:, None]
    back = np.minimum(np.arange(min(marcher.memory.max(), mesh.sizes.max())), marcher.memory[own] - 1)
    slots = np.maximum(mesh.sizes[own] - 1 - back, 0)
    spans = np.where(mesh.brief[own, slots], 8 * mesh.lengths[own, slots], 1)[:, :, None, None]
    rest = np.stack([history.content[own, :, slots] / mesh.period, history.hazard[own, :, slots]], axis=3)
    return np.concatenate([history.entry[own, :, slots] * spans, rest], axis=3).swapaxes(1, 2)


def _sizes(state: Floats) -> Floats:
    """Against which changes are measured."""
    sizes = np.abs(state) + 1e-3
    sizes[..., :-1] = np.abs(state[..., :-1]).max(axis=1, keepdims=True).max(axis=3, keepdims=True) + 1e-280
    return sizes


def settle(marcher: Marcher, tolerance: float) -> Observed:
    """For an unscaled system: bring each job to a fixed point of the sweep. Those that do not get there
    are not `converged`.

    The sweep of a branching process is monotone and concave, so from above it falls to the largest one.
    Plain sweeps serve while they converge fast, and then Newton's method.
    """
    jobs, slow = marcher.mesh.jobs, []
    here, before, observed = _remembered(marcher, jobs), np.ones(jobs.size), marcher.advance()
    settled, converged = np.zeros(jobs.size, bool), observed.converged
    for sweep in range(1, _PLAIN_SWEEPS + 1):
        jobs, here, before = jobs[converged], here[converged], before[converged]
        image = _remembered(marcher, jobs)
        change = (np.abs(image - here) / _sizes(image)).max(axis=(1, 2, 3))
        fast = change <= 0.3 * before
        settled[jobs] = done = fast & (change < tolerance / 10) & (sweep > 1)
        going = ~done & (fast | (sweep < 4)) & (sweep < _PLAIN_SWEEPS)
        slow += jobs[~done & ~going].tolist()
        jobs, here, before = jobs[going], image[going], change[going]
        if not jobs.size:
            break
        _, observed.values[jobs], _, converged = marcher.advance(jobs)
    for job in np.array(slow, np.int64)[:, None]:
        with contextlib.suppress(TooCoarse):
            if _by_newton(marcher, job, tolerance):
                _, observed.values[job], _, settled[job] = marcher.advance(job)
    return observed._replace(converged=settled)


def _by_newton(marcher: Marcher, job: Ints, tolerance: float) -> bool:
    def swept() -> Floats:
        marcher.advance(job).checked()
        return _state(marcher, job)

    def write(values: Floats) -> None:
        _unpack(marcher, job, values[..., :-1])
        marcher.history.hazard[job] = values[..., -1]

    for _ in range(80):
        here, image = swept(), swept()
        sizes = _sizes(here)
        residual = ((image - here) / sizes).ravel()
        if not residual.any():
            return True

        def apply(
            vector: Floats, here: Floats = here, image: Floats = image, sizes: Floats = sizes
        ) -> Floats:
            write(here + 1e-6 * sizes * vector.reshape(here.shape))
            return vector - ((swept() - image) / (1e-6 * sizes)).ravel()

        step = newton_step(apply, residual, 1e-4)
        moved = here + sizes * step.reshape(here.shape)
        # Where the solution must still fall by many orders, only plain sweeps keep it positive.
        negative = (moved[..., :-1] < -0.05 * sizes[..., :-1]).any()
        write(image if negative and image[..., :-1].min() >= moved[..., :-1].min() else moved)
        if np.abs(step).max() < tolerance:
            return True
    return False
