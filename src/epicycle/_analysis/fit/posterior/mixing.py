"""The evidence that chains have mixed. It is taken from ranks, so that long tails do not spoil it.

Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis 16, 667-718. With so many chains,
the effective sample follows from how far their means differ, and needs no sum of autocorrelations.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from ...._arrays import Floats

MOST_R_HAT = 1.05


class Mixing(NamedTuple):
    effective: float  # the number of independent draws that would be as precise
    r_hat: float
    drifts: bool  # whether the walkers as a whole are still moving


def mixing(chains: Floats) -> Mixing:
    """Of one quantity, given as [step, walker]."""
    if not np.ptp(chains):
        return Mixing(chains.size, 1.0, False)
    scores, folded = _scores(chains), _scores(np.abs(chains - np.median(chains)))
    effective = min(chains.size, chains.shape[1] * scores.var() / scores.mean(axis=0).var(ddof=1))
    half = len(chains) // 2
    shift = max(abs(x[:half].mean() - x[-half:].mean()) for x in (scores, folded))
    drifts = shift > max(0.05, 4 * 2 / np.sqrt(effective))  # four standard errors
    return Mixing(float(effective), max(_r_hat(scores), _r_hat(folded)), bool(drifts))


def _scores(chains: Floats) -> Floats:
    return np.asarray(ndtri((rankdata(chains).reshape(chains.shape) - 3 / 8) / (chains.size + 1 / 4)))


def _r_hat(chains: Floats) -> float:
    half = len(chains) // 2
    halves = np.hstack([chains[:half], chains[-half:]])
    within = max(halves.var(axis=0, ddof=1).mean(), 1e-12)
    return float(np.sqrt((half - 1) / half + halves.mean(axis=0).var(ddof=1) / within))
