"""The posterior by particle MCMC (Andrieu, Doucet and Holenstein 2010), with many chains side by side.

Half the proposals are fresh draws from a wide t law round the chains, and half are steps from where a chain
is. The law is fitted again after each round of the warm-up, and then held.
"""

import numpy as np
from scipy.stats import multivariate_t

from ...._errors import AccuracyError
from ..posterior.mixing import MOST_R_HAT, mixing
from ..posterior.sampling import Walk
from .search import LikelihoodSearch, Parabola

_CHAINS = 24
_ROUND = 20  # steps
_WARMING_ROUNDS = 2
_MOST_STEPS = 2000
_USUAL_SAMPLE = 400
_MOST_ERROR = 2.0


def particle_walk(search: LikelihoodSearch, peak: Parabola, error: float, effective: int | None) -> Walk:
    """`error` is that of one filter at the peak."""
    unknowns, random = search.filter.likelihood.unknowns, search.random
    label, size = search.filter.stepper.structure.label, peak.top.size
    if error > _MOST_ERROR:
        raise AccuracyError(
            f"{label}: with {search.particles:,} particles the log-likelihood is uncertain by {error:.1f}, "
            "and a posterior needs about 1. Give --particles "
            f"{int(search.particles * error**2 // 1000 + 1) * 1000}, or fit fewer rows."
        )

    here, centre, covariance = peak.draws(_CHAINS, random), peak.top, peak.covariance
    values = search.tried(here)[0]
    places, likelihoods, warming = [], [], _ROUND * _WARMING_ROUNDS
    for step in range(1, _MOST_STEPS + 1):
        wide = multivariate_t(centre, 1.3 * covariance, df=5, seed=random)
        fresh = random.random(_CHAINS) < 0.5
        nearby = here + random.multivariate_normal(
            np.zeros(size), covariance * 3 / size, _CHAINS, method="eigh"
        )
        tried = np.where(fresh[:, None], wide.rvs(_CHAINS).reshape(here.shape), nearby)
        found = np.full(_CHAINS, -np.inf)
        if (inside := ((tried >= 0) & (tried <= 1)).all(axis=1)).any():
            found[inside] = search.tried(tried[inside])[0]
        odds = found - values + unknowns.log_prior(search.cube(tried)) - unknowns.log_prior(search.cube(here))
        odds += fresh * (wide.logpdf(here) - wide.logpdf(tried))
        taken = np.log(random.random(_CHAINS)) < odds
        here, values = np.where(taken[:, None], tried, here), np.where(taken, found, values)
        places.append(here)
        likelihoods.append(values)
        if step % _ROUND == 0 and step <= warming:
            seen = np.vstack(places[step // 2 :])
            centre, covariance = seen.mean(axis=0), 0.8 * np.atleast_2d(np.cov(seen.T)) + 0.2 * covariance
        elif step % _ROUND == 0:
            kept = np.array(places[warming:])
            mixed = [mixing(kept[:, :, k]) for k in range(size)]
            if all(x.effective >= (effective or _USUAL_SAMPLE) and x.r_hat < MOST_R_HAT for x in mixed):
                cube = search.cube(kept.reshape(-1, size)).reshape(len(kept), _CHAINS, -1)
                return Walk(cube, np.array(likelihoods[warming:]), step)
    raise AccuracyError(
        f"{label}: the chains had not mixed after {_MOST_STEPS:,} steps. Give more --particles, narrow the "
        "ranges, or free fewer names."
    )
