"""A fast path for tens of groups whose rates are constant between jumps, as with school terms.

The map over a period is then a product of matrix exponentials. Its error is estimated by taking each piece
in three parts as well. What overflows or disagrees is left to the general method.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._arrays import Floats, Ints
from ..._formulas.batch import Batch
from ..._model.linearisation import linearisation
from ..._model.structure import Structure
from ..._roots import increasing_root
from ..._solve.averaged import timing
from ..._solve.large_means import LargeMeans
from ..._solve.matrices import Means

_MOST_STATES, _MOST_PIECES = 100, 40
_SQUARINGS = 12


class Stepwise:
    def __init__(self, edges: Floats, F: Floats, V: Floats) -> None:
        self.edges, self.F, self.V = edges, F, V  # [piece, to, from]
        self.vector = np.ones(F.shape[1])  # the latest eigenvector

    @classmethod
    def of(cls, structure: Structure, members: Sequence[str], point: Batch) -> Self | None:
        count = len(structure.infected)
        if count > _MOST_STATES or not timing(structure).is_stepwise or linearisation(structure).moving:
            return None
        edges = np.union1d(timing(structure).schedule(point).breaks[0], [0, structure.period])
        if edges.size > _MOST_PIECES:
            return None
        times = np.repeat((edges[:-1] + edges[1:]) / 2, count)
        F, V = LargeMeans(structure, point, times, 0 * times).dense()
        inside = [structure.infected.index(name) for name in members]
        return cls(edges, F[:, inside][:, :, inside], V[:, inside][:, :, inside])

    def per_step(self, _members: Sequence[str], _tolerance: float) -> tuple[float, float]:
        """As `LargeMeans.per_step`."""
        F, V = (np.average(x, axis=0, weights=np.diff(self.edges)) for x in (self.F, self.V))
        lifetime = np.abs(np.linalg.solve(V.T, np.ones(len(V)))).max()
        return float(Means(F[None], V[None]).per_step()[0]), float(lifetime)

    def _maps(self, scale: float, pieces: Ints, lengths: Floats) -> Floats:
        from scipy.linalg import expm

        with np.errstate(all="ignore"):
            maps: Floats = expm((scale * self.F - self.V)[pieces] * lengths[:, None, None])
        return np.maximum(maps, 0)

    def log_multiplier(self, log_scale: float, parts: int = 1) -> tuple[float, float]:
        """The middle of its bounds by Collatz and Wielandt, and their distance from it; NaN for none."""
        scale, lengths = np.exp(min(log_scale, 30)), np.diff(self.edges) / parts
        whole = np.eye(self.vector.size)
        with np.errstate(all="ignore"):
            for piece in self._maps(scale, np.arange(lengths.size), lengths):
                whole = np.linalg.matrix_power(piece, parts) @ whole
            power, vector = whole, self.vector
            for _ in range(_SQUARINGS):
                vector = power @ vector
                growth = np.log(whole @ (vector := vector / vector.max()) / vector)
                if not np.ptp(growth) > 1e-13:
                    break
                power = np.linalg.matrix_power(power / power.max(), 2)
        if not np.isfinite(growth).all():
            return np.nan, np.nan
        self.vector = vector
        return float(growth.max() + growth.min()) / 2, float(np.ptp(growth)) / 2

    def balance(self, guess: float, allowed: float) -> tuple[Floats, Floats] | None:
        """The logarithm of the scale at which the multiplier is 1, and its error."""

        def evaluate(_: Ints, log_scale: Floats, level: int) -> tuple[Floats, Floats]:
            value, spread = self.log_multiplier(log_scale[0], max(2 * level - 1, 1))
            return np.array([value]), np.array([spread + 1e-12])

        root, error = increasing_root(evaluate, -np.log([guess]), np.ones(1), lambda x: 0 * x + allowed, 3)
        return (root, error) if error[0] <= allowed and np.isfinite(root[0]) else None

    def growth(self, tolerance: float) -> tuple[float, float] | None:
        (first, _), (value, spread) = self.log_multiplier(0), self.log_multiplier(0, 3)
        error = 2 * abs(value - first) + spread + 1e-12
        return (value, error) if error <= tolerance * max(abs(value), 1) else None

    def course(self, scale: float, times: Floats) -> Floats | None:
        """The logarithms of the eigenfunction at ascending times, as [time, member]."""
        if not self.log_multiplier(np.log(scale))[1] < 1e-6:
            return None
        stops = np.union1d(times, self.edges)
        pieces = np.searchsorted(self.edges, stops[:-1], side="right") - 1
        # Even times differ in their last digits, and should share one exponential.
        steps = pieces + 1j * np.round(np.diff(stops) / stops[-1], 12) * stops[-1]
        kinds, kind = np.unique(steps, return_inverse=True)
        maps, found = self._maps(scale, kinds.real.astype(np.int64), kinds.imag), [self.vector]
        for k in kind:
            found.append(maps[k] @ found[-1])
        return np.log(np.maximum(np.array(found)[np.searchsorted(stops, times)], 1e-300))
