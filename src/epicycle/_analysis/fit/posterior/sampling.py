"""Walking until the chains have mixed.

The walkers set out from every optimum that the search found. They walk in rounds of growing length, and after
each the mixture that they jump by is fitted to where they have been. A part of it stays on each optimum, so
that a peak is visited as often as its weight deserves. The first third of the walk is always dropped.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...._arrays import Floats
from ...._errors import AccuracyError
from ..climbing import Candidates
from ..likelihood import Likelihood
from .mixing import MOST_R_HAT, Mixing, mixing
from .mixture import Mixture
from .moves import IndependenceProposal, ObservationMove
from .space import Space

DEEPEST = 25  # of log-likelihood: an optimum further below the best would need an impossible width to count
_MOST_STARTS = 24
_LEAST_STEPS, _MOST_STEPS = 60, 3000
_USUAL_SAMPLE, _LEAST_SAMPLE, _COSTLY_SAMPLE = 10_000, 1000, 400
_USUAL_POINTS = 70_000  # once so many have been solved, the least sample will do
_MOST_FITTED = 4000


@dataclass(frozen=True)
class Walk:
    cube: Floats  # [step, walker, unknown]; the steps that are kept
    log_likelihood: Floats  # [step, walker]
    steps: int  # all that each walker took


def walk(
    likelihood: Likelihood, optima: Candidates, effective: int | None, seed: int, advance: Callable[[], None]
) -> Walk:
    import emcee

    space, random = Space(likelihood, optima.row(0)), np.random.default_rng([seed, 1])
    least = effective or (_COSTLY_SAMPLE if likelihood.is_costly else _LEAST_SAMPLE)
    wanted, size = least if effective or likelihood.is_costly else _USUAL_SAMPLE, space.moving.size
    walkers = max(32 if likelihood.is_costly else 128 if wanted < 2000 else 256, 4 * size)
    peaks = _peaks(space, optima)
    state = emcee.State(*_first_places(space, peaks, walkers, random))
    state.random_state = np.random.RandomState(random.integers(2**32)).get_state()
    chain, most = state.coords[None].copy(), max(_MOST_STEPS, 60 * least // walkers)
    jumps = [(IndependenceProposal(space, peaks, random), 0.3)]
    while True:
        observation_move = ObservationMove(space, chain[len(chain) // 2 :].std(axis=(0, 1)), random)
        moves = [(emcee.moves.MHMove(jump), weight) for jump, weight in jumps]
        moves += [(emcee.moves.DEMove(sigma=0.5), 0.1 if _is_wide(space) else 0.25)]
        moves += [(observation_move, 0.4 if _is_wide(space) else 0.12)] if size > space.unknowns.free else []
        sampler = emcee.EnsembleSampler(walkers, size, space.log_posterior, moves=moves, vectorize=True)
        sampler.log_prob_fn = space.log_posterior  # emcee's wrapper prints its arguments on Ctrl-C
        steps, taken = max(10, int(0.4 * len(chain))), []
        walking = sampler.sample(state, iterations=steps, store=False, skip_initial_state_check=True)
        for state in walking:
            taken.append(state.coords.copy())
        chain = np.concatenate([chain, taken])
        advance()
        kept = _thinned(chain[len(chain) // 3 :], max(40, math.ceil(2.5 * wanted / walkers)))
        found = [mixing(kept[:, :, k]) for k in range(size)] if len(chain) >= _LEAST_STEPS else []
        goal = wanted if len(chain) * walkers < _USUAL_POINTS else least
        if found and not any(_fault(x, goal) for x in found):
            points = kept.reshape(-1, size)
            result = _walk_of(space, points, walkers, len(chain) - 1)
            # The evidence is shown for the unknowns themselves, so it must hold for those too.
            found = [mixing(result.cube[:, :, k]) for k in space.moving]
            if not any(_fault(x, least) for x in found):
                return result
        if len(chain) > most:
            raise _not_mixed(space, found, least, len(chain) - 1)
        jumps = _jumps(space, peaks, chain[len(chain) // 2 :].reshape(-1, size), random)


def _jumps(
    space: Space, peaks: Mixture, visited: Floats, random: np.random.Generator
) -> list[tuple[IndependenceProposal, float]]:
    """Mixtures like the places visited, each with how often it is used: the closer one the more."""
    visited = visited[random.permutation(len(visited))[:_MOST_FITTED]]
    distinct = len(np.unique(visited[:, 0]))

    def like(points: Floats) -> Mixture:
        parts = np.clip(distinct // (30 * points.shape[1]), 2, 12)
        return Mixture.fitted(points, min(distinct, int(parts)), random)

    whole = IndependenceProposal(space, like(visited).beside(peaks, 0.1), random)
    visited = visited[:, : space.unknowns.free] if _is_wide(space) else visited
    usual = IndependenceProposal(space, like(visited), random) if _is_wide(space) else whole
    other = IndependenceProposal(space, like(space.unstretched(visited)), random, unstretched=True)
    gain = float(np.mean(other.log_density(visited) - usual.log_density(visited)))
    share = 0.45 / (1 + math.exp(np.clip(-4 * gain, -30, 30)))
    return [(whole, 0.12), (usual, 0.48 - share), (other, share)]


def _is_wide(space: Space) -> bool:
    """Whether the series have so many unknowns of their own that a jump in all at once is rarely taken."""
    return space.moving.size - space.unknowns.free > 12


def _thinned(chain: Floats, most: int) -> Floats:
    return chain[np.linspace(0, len(chain) - 1, min(most, len(chain))).round().astype(np.int64)]


def _peaks(space: Space, optima: Candidates) -> Mixture:
    """A part for each optimum that may carry weight, to judge by its height and its width."""
    optima = optima.take(optima.log_likelihood > optima.log_likelihood[0] - DEEPEST)
    centres, covariances = space.round_optima(optima)
    shares = space.unknowns.values(optima.cube)[:, space.unknowns.reporting]
    heights = optima.log_likelihood + space.unknowns.log_prior(centres) + np.log(shares).sum(axis=1)
    masses = heights + Mixture(np.ones(len(centres)), centres, covariances).log_widths
    # The estimate of a weight is rough, so that light peaks too get many walkers at first.
    weights = np.exp((masses - masses.max()) / 4)
    chosen = np.argsort(-weights, kind="stable")[:_MOST_STARTS]
    return Mixture(weights[chosen] / weights[chosen].sum(), centres[chosen], covariances[chosen])


def _first_places(
    space: Space, peaks: Mixture, walkers: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    points, values = np.empty((walkers, space.moving.size)), np.full(walkers, -np.inf)
    for attempt in range(40):
        if not (refused := np.isinf(values)).any():
            return points, values
        nearer = Mixture(peaks.weights, peaks.centres, peaks.covariances / 2**attempt)
        points[refused] = IndependenceProposal(space, nearer, random).draw(int(refused.sum()))
        values[refused] = space.log_posterior(points[refused])
    if (taken := np.flatnonzero(np.isfinite(values))).size:  # as in a corner of the ranges
        chosen = np.resize(taken, walkers)
        return points[chosen], values[chosen]
    raise AccuracyError(
        f"{space.likelihood.model.structure.label}: the posterior cannot be sampled, since the model is "
        "refused all round the estimates. Narrow the ranges of --free to values that it takes."
    )


def _walk_of(space: Space, points: Floats, walkers: int, steps: int) -> Walk:
    distinct, back = np.unique(points, axis=0, return_inverse=True)
    pieces = np.array_split(distinct, -(-len(distinct) // 2048))
    found = [space.places(space.whole(x), space.totals(x)) for x in pieces]
    cube, values = (
        np.vstack([x.cube for x in found]),
        np.vstack([x.log_likelihood for x in found]).sum(axis=1),
    )
    return Walk(cube[back.reshape(-1, walkers)], values[back.reshape(-1, walkers)], steps)


def _fault(found: Mixing, least: int) -> str | None:
    if found.r_hat > MOST_R_HAT:
        return f"the walkers disagree on it (R-hat is {found.r_hat:.3g}, and must be at most {MOST_R_HAT})"
    if found.effective < least:
        return f"its effective sample is {found.effective:,.0f}, and must be {least:,}"
    return "the walkers are still drifting" if found.drifts else None


def _not_mixed(space: Space, found: list[Mixing], least: int, steps: int) -> AccuracyError:
    worst = max(range(len(found)), key=lambda k: (bool(_fault(found[k], least)), found[k].r_hat))
    cause = _fault(found[worst], least) or "the effective sample is too small"
    return AccuracyError(
        f"{space.likelihood.model.structure.label}: the chains have not mixed after {steps:,} steps. For "
        f"{space.unknowns.names[space.moving[worst]]}, {cause}. The posterior may have separate peaks, or a "
        "long thin ridge where unknowns make up for one another. Narrow the ranges, or fix an unknown; the "
        "notes of the fit without --posterior and --forecast say which."
    )
