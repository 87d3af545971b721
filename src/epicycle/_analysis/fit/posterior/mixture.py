"""A mixture of Student laws that resembles the posterior, and offers walkers places to jump to."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.cluster.vq import kmeans2

from ...._arrays import Floats

_FREEDOM = 6  # the tails must be heavier than the posterior's, or walkers stick in them
_ROUNDS = 12


@dataclass(frozen=True)
class Mixture:
    weights: Floats
    centres: Floats
    covariances: Floats

    @classmethod
    def fitted(cls, points: Floats, parts: int, random: np.random.Generator) -> Self:
        """By expectation and maximisation, from k-means."""
        size, scale = points.shape[1], points.std(axis=0) + 1e-12
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of an empty cluster, which is dropped
            labels = kmeans2(points / scale, parts, minit="++", rng=random)[1]
        shares = np.eye(parts)[labels].T
        for _ in range(_ROUNDS):
            shares = shares[shares.sum(axis=1) > size]
            sizes = shares.sum(axis=1)
            centres = shares @ points / sizes[:, None]
            apart = points - centres[:, None]
            scatter = (apart * shares[:, :, None]).transpose(0, 2, 1) @ apart
            # A walker that stood still must not make a part of no width.
            pooled = scatter.sum(axis=0) / sizes.sum() + np.diag((1e-6 * scale) ** 2)
            found = cls(
                sizes / sizes.sum(), centres, (scatter + size * pooled) / (sizes + size)[:, None, None]
            )
            logs = found._log_scales[:, None] - found._squares(points) / 2
            shares = np.exp(logs - logs.max(axis=0))
            shares /= shares.sum(axis=0)
        return found

    def beside(self, other: Self, share: float) -> Self:
        """With a share of the weight given to another."""
        return type(self)(
            np.append((1 - share) * self.weights, share * other.weights),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.covariances, other.covariances]),
        )

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        parts = random.choice(self.weights.size, count, p=self.weights)
        steps = self._roots[parts] @ random.standard_normal((count, self.centres.shape[1], 1))
        stretch = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (count, 1)))
        return np.asarray(self.centres[parts] + stretch * steps[:, :, 0])

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant."""
        power = (_FREEDOM + points.shape[1]) / 2
        logs = self._log_scales[:, None] - power * np.log1p(self._squares(points) / _FREEDOM)
        return np.asarray(logs.max(axis=0) + np.log(np.exp(logs - logs.max(axis=0)).sum(axis=0)))

    @cached_property
    def log_widths(self) -> Floats:
        return np.asarray(np.linalg.slogdet(self._roots)[1])

    @cached_property
    def _roots(self) -> Floats:
        """Square roots of the covariances, which rounding may have left short of positive."""
        scales = np.sqrt(np.abs(np.diagonal(self.covariances, axis1=1, axis2=2)))[:, :, None] + 1e-30
        values, vectors = np.linalg.eigh(self.covariances / scales / scales.transpose(0, 2, 1))
        return np.asarray(scales * vectors * np.sqrt(np.maximum(values, 1e-14))[:, None])

    @cached_property
    def _whitening(self) -> Floats:
        return np.asarray(np.linalg.inv(self._roots).transpose(0, 2, 1))

    @property
    def _log_scales(self) -> Floats:
        return np.asarray(np.log(self.weights) - self.log_widths)

    def _squares(self, points: Floats) -> Floats:
        white = (points - self.centres[:, None]) @ self._whitening
        return np.asarray(np.einsum("knd,knd->kn", white, white))
