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
from .marching import Marched, Marcher, TooCoarse

_PLAIN_SWEEPS = 16


class _State:
    """The part of a marcher's ring that the next sweep reads. Where it is unchanged, so is that sweep.

    Its values are [job, store, slot, value]: what enters at the nodes, and then the content, all as rates.
    """

    def __init__(self, marcher: Marcher, jobs: Ints) -> None:
        mesh, own, self.history, self.period = (
            marcher.mesh,
            jobs[:, None],
            marcher.history,
            marcher.mesh.period,
        )
        back = np.minimum(np.arange(min(marcher.memory.max(), mesh.sizes.max())), marcher.memory[own] - 1)
        slots = np.maximum(mesh.sizes[own] - 1 - back, 0)
        self.slots = own, slots  # from the last one back
        self.cells = own[:, None], np.arange(len(marcher.system.names))[:, None], slots[:, None]
        self._spans = np.where(mesh.brief[own, slots], 8 * mesh.lengths[own, slots], 1)[:, None, :, None]

    def read(self) -> Floats:
        entry, content = self.history.entry[self.cells], self.history.content[self.cells]
        return np.concatenate([entry * self._spans, content[..., None] / self.period], axis=3)

    def write(self, values: Floats) -> None:
        self.history.entry[self.cells] = values[..., :-1] / self._spans
        self.history.content[self.cells] = values[..., -1] * self.period

    def with_hazards(self) -> Floats:
        return np.concatenate([self.read(), self.history.hazard[self.cells][..., None]], axis=3)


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
    state, log_scale = _State(marcher, marcher.mesh.jobs), marcher.history.log_scale
    if not 0 < np.abs(state.read()).max() < math.inf:
        fill(marcher, np.ones(1), 1.0)
        marcher.advance().checked()
    value, error = math.nan, math.inf
    for _ in range(12):
        log_scale[...] -= log_scale[0, -1]
        marcher.advance().checked()  # this also brings the hazards up to date
        packed, shift = state.read(), float(log_scale[0, -1])
        sizes = np.abs(packed).max(axis=(0, 1, 3))
        if not sizes.any():
            return -math.inf, 0.0
        sizes = np.where(sizes > 0, sizes, 1.0)
        scales = log_scale[state.slots] + np.log(sizes) - shift

        def apply(vector: Floats, scales: Floats = scales, shift: float = shift) -> Floats:
            state.write(vector.reshape(1, len(marcher.system.names), scales.size, -1))
            log_scale[state.slots] = scales
            marcher.advance().checked()
            units = np.exp(np.minimum(log_scale[state.slots] - scales - shift, 300))
            return np.ravel(state.read() * units.T)

        root, vector, error = leading_pair(apply, (packed / sizes[:, None]).ravel(), tolerance)
        vector = vector.reshape(packed.shape)
        peaks = np.abs(vector).max(axis=(0, 1, 3))[packed.any(axis=(0, 1, 3))]
        positive = root.real > 0 and root.imag == 0 and vector.min() > -0.2 * vector.max()
        state.write(vector if positive else np.abs(vector))
        log_scale[state.slots] = scales
        value = math.log(root.real) + shift if positive else math.nan
        # The eigenvalue is well conditioned only if the scales suited the eigenvector.
        if positive and error < tolerance and peaks.min() > 1e-2 * peaks.max():
            return value, 10 * error + 1e-14 * (1 + abs(value))
    return value, 1e3 * error + 1e-12


def _sizes(state: Floats) -> Floats:
    """Against which changes are measured."""
    sizes = np.abs(state) + 1e-3
    sizes[..., :-1] = np.abs(state[..., :-1]).max(axis=1, keepdims=True).max(axis=3, keepdims=True) + 1e-280
    return sizes


def settle(marcher: Marcher, tolerance: float) -> Marched:
    """For an unscaled system: bring each job to a fixed point of the sweep. Those that do not get there
    are not `converged`.

    The sweep of a branching process is monotone and concave, so from above it falls to the largest one.
    Plain sweeps serve while they converge fast, and then Newton's method.
    """
    jobs, slow = marcher.mesh.jobs, []
    here, before, observed = _State(marcher, jobs).with_hazards(), np.ones(jobs.size), marcher.advance()
    settled, converged = np.zeros(jobs.size, bool), observed.converged
    for sweep in range(1, _PLAIN_SWEEPS + 1):
        jobs, here, before = jobs[converged], here[converged], before[converged]
        image = _State(marcher, jobs).with_hazards()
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
    state = _State(marcher, job)

    def swept() -> Floats:
        marcher.advance(job).checked()
        return state.with_hazards()

    def write(values: Floats) -> None:
        state.write(values[..., :-1])
        marcher.history.hazard[state.cells] = values[..., -1]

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
