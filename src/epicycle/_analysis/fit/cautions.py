"""What a reader must know before trusting the estimates."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.stats import chi2

from ..._arrays import Floats
from ..._errors import EpicycleError, listed
from .climbing import R0, Candidates, Penalty, climb, evaluated
from .likelihood import NO_CASES, Likelihood
from .profiles import DROP, IntervalEnds
from .unknowns import OWN_RANGES, Unknowns, kind_of

_AT_BOUND = 1e-6
_LEVEL = 0.02  # of log-likelihood
_MOST_RIVALS = 3
_STEPS = 24  # of a path between two optima


def failure_at(likelihood: Likelihood, cube: Floats) -> EpicycleError | None:
    """Why the model cannot be solved at one point."""
    batch = likelihood.batch(cube[None])
    likelihood.solved(batch)
    return next(iter(batch.failures.values()), None)


def on_failures(
    likelihood: Likelihood, sample: Candidates, best: Candidates, ends: IntervalEnds
) -> Iterator[str]:
    failed = np.isinf(sample.log_likelihood)
    if failed.any():
        yield (
            f"The model cannot be solved at {failed.sum():,} of the first {failed.size:,} points tried, and "
            f"such values are ruled out. For one of them: {failure_at(likelihood, sample.cube[failed][0])}"
        )
    for index, name in enumerate(likelihood.unknowns.parameters):
        shifts = np.outer([-2e-3, 2e-3], np.eye(best.cube.shape[1])[index])
        beyond = np.vstack([best.cube + shifts, ends.points.cube[ends.quantity == index] + shifts])
        refused = np.isnan(likelihood.totals(np.clip(beyond, 0, 1))[:, 0])
        if refused[:2].any():
            yield f"The estimate of {name} sits on a bound: just beyond it, the model is refused."
        elif refused.any():
            yield f"The interval of {name} is cut off by values at which the model is refused."


def on_bounds(likelihood: Likelihood, best: Candidates, ends: IntervalEnds) -> Iterator[str]:
    unknowns = likelihood.unknowns
    for pair, index in enumerate(ends.quantity[::2].tolist()):
        name = "R0" if index == R0 else unknowns.names[index]
        if not ends.reached[2 * pair : 2 * pair + 2].all():
            yield f"The search for the ends of the interval of {name} did not finish: it may be wider."
        if index == R0:
            continue
        two = ends.points.take(np.array([2 * pair, 2 * pair + 1]))
        level = two.log_likelihood.min() > best.log_likelihood[0] - _LEVEL
        if level and np.ptp(two.cube[:, index]) > 0.01:
            yield (
                f"The data do not identify {name}: both ends of its interval fit as well as the estimate, "
                "and only the bounds set them. Fix it, or an unknown that makes up for it."
            )
        elif kind_of(name) == "reporting" and _far_below_all(unknowns, name, two.cube[0], best.cube[0]):
            yield (
                f"The data do not identify {name}: its estimate is 1, but under half of that fits about as "
                "well. If you know the share of cases that is counted, give it with --reporting."
            )
        else:
            places = np.append(two.cube[:, index], best.cube[0, index])
            yield from on_one_range(name, unknowns.bounds(name), *places.tolist())


def _far_below_all(unknowns: Unknowns, name: str, low: Floats, best: Floats) -> bool:
    """As before an epidemic's peak, when more first cases make up for a smaller share."""
    return unknowns.named(best)[name] > 1 - _AT_BOUND and unknowns.named(low)[name] < 0.5


def on_one_range(name: str, bounds: list[float], low: float, high: float, best: float) -> Iterator[str]:
    touched = [bound for bound, gap in zip(bounds, (low, 1 - high), strict=True) if gap < _AT_BOUND]
    on_bound = min(best, 1 - best) < _AT_BOUND
    if len(touched) == 2:
        yield f"The data do not identify {name}: its whole range fits about as well."
    if kind_of(name) == "dispersion" and touched == [OWN_RANGES["dispersion"][1]]:
        yield f"The counts may scatter no more than Poisson counts: the {name} reaches its upper bound."
    elif kind_of(name) == "reporting" and on_bound and best > 0.5 and bounds[1] == 1:
        yield (
            f"The estimate of {name} sits on its bound, 1: the model may give too few cases. "
            "Check that its compartments count people, not shares of the population."
        )
    elif on_bound:
        yield (
            f"The estimate of {name} sits on its bound, {bounds[1 if best > 0.5 else 0]:.6g}. "
            "A wider range, if one makes sense, may fit better and change every interval."
        )
    elif len(touched) == 1:
        yield (
            f"The interval of {name} is cut off by its bound, {touched[0]:.6g}: "
            "the data do not identify it on that side."
        )


def rivals(likelihood: Likelihood, optima: Candidates, drop: float = DROP) -> Candidates:
    """The other optima within a drop of the best, each with a valley between it and every better one."""
    kept = [0]
    for index in np.flatnonzero(optima.log_likelihood >= optima.log_likelihood[0] - drop)[1:].tolist():
        here, floor = optima.cube[index], optima.log_likelihood[index] - 0.05
        if len(kept) <= _MOST_RIVALS and not any(
            _joined(likelihood, here, optima.cube[k], floor) for k in kept
        ):
            kept.append(index)
    return optima.take(np.array(kept[1:], np.int64))


def _joined(likelihood: Likelihood, first: Floats, last: Floats, floor: float) -> bool:
    """Whether a path stays above the floor. A ridge may curve, so points of the line may climb sideways."""
    line = np.linspace(first, last, _STEPS + 1)
    along = np.full(len(line), np.abs(last - first)[: likelihood.unknowns.free].argmax())
    path = evaluated(likelihood, line, along)
    if path.log_likelihood.min() >= floor:
        return True
    path = climb(likelihood, path, Penalty(along, path.measure, np.full(len(line), 1e8)), 20, 1e-3)
    # Each point may have reached another ridge than its neighbour, so look between them too.
    between = CubicSpline(np.arange(len(line)), path.cube)(np.arange(_STEPS) + 0.5).clip(0, 1)
    lowest = likelihood.value(between, likelihood.totals(between)).min()
    return bool(min(lowest, path.log_likelihood.min()) >= floor)


def check_cases_are_possible(likelihood: Likelihood, best: Candidates) -> None:
    structure, means = likelihood.model.structure, likelihood.moments(best.cube, best.totals)[0][0]
    for index, observed in enumerate(likelihood.observed):
        counts = likelihood.counts.take(rows := likelihood.counts.series == index)
        if (impossible := (best.totals[0, rows] <= NO_CASES) & (counts.values > 0)).any():
            raise structure.refusal(
                f'at the best values found, "{observed.observe}" is 0 in {impossible.sum()} of the intervals '
                f"with cases{observed.within}, the first from "
                f"{structure.clock.moment(counts.starts[impossible][0])}. Check that [initial] has first "
                "cases, that `start` is early enough, and the ranges of --free."
            )
        if (cases := means[rows].sum()) < counts.values.sum() / 100:
            raise structure.refusal(
                f"at the best values found, the model gives {cases:.3g} reported cases against "
                f"{counts.values.sum():,.0f} counted{observed.within}. Check that its compartments count "
                "people, not shares of the population, that its `start` suits the counts, and the ranges of "
                "--free."
            )


def on_residuals(likelihood: Likelihood, best: Candidates) -> Iterator[str]:
    """The intervals assume independent counts of the stated variance; say so where that plainly fails."""
    unknowns, counts = likelihood.unknowns, likelihood.counts.values
    law, moments = likelihood.law, likelihood.moments(best.cube, best.totals)
    means, scatter = moments.means[0], moments.scatter[0]
    varied, autocorrelated = int(unknowns.varied.sum()), []
    scaled = (counts - means) / np.sqrt(law.variances(moments)[0])
    for index, observed in enumerate(likelihood.observed):
        own = likelihood.counts.series == index
        residuals = scaled[((np.maximum(means, counts) > 2) | (not law.whole)) & own]
        freedom, squares = residuals.size - varied / len(likelihood.observed), residuals @ residuals
        is_fixed = not unknowns.varied[unknowns.scatter[index]]
        if freedom > 0 and is_fixed and squares > max(chi2.isf(1e-3, freedom), 1.5 * freedom):
            yield (
                f"The counts{observed.within} scatter {squares / freedom:.3g} times as much (in variance) as "
                "this likelihood allows, so the intervals are too narrow. Let the negative binomial estimate "
                "its dispersion."
            )
        widest = scatter[own].max()
        if law.relative and not is_fixed and widest > 1 and counts[own].max() >= 20:
            yield (
                f"The model fits the counts{observed.within} poorly: with a dispersion of {1 / widest:.2g}, "
                "their scatter round the curve is larger than the curve itself. Do not rely on the estimates "
                "or a forecast. Look at the picture (--plot) for a wrong `start`, for waves that the model "
                "lacks, and for zeros that stand for missing reports."
            )
        last = scaled[own][-3:]
        if freedom > 5 and abs(np.sign(last).sum()) == 3 and abs(last.sum()) > 2.6 * np.sqrt(3):
            yield (
                f"The last three counts{observed.within} lie well {'above' if last[0] > 0 else 'below'} the "
                "fitted curve, so a forecast from it is likely off. If they are still incomplete, leave them "
                "out with --until; if transmission has changed, try --chance with [noise] on it."
            )
        clipped = np.clip(residuals, -3, 3)
        if freedom > 5 and clipped[1:] @ clipped[:-1] > 2.6 / np.sqrt(clipped.size) * (clipped @ clipped):
            autocorrelated.append(observed.name)
    if autocorrelated:
        where = f" in {listed([repr(name) for name in autocorrelated], 6)}" if all(autocorrelated) else ""
        yield (
            f"The counts{where} stay above or below the fitted curve for long stretches. The model misses "
            "part of their shape, so the intervals are likely too narrow. Try --chance, with [noise] on "
            "the transmission."
        )
    if counts.size < 5 * varied:
        yield f"With {counts.size} counts for {varied} unknowns, the intervals are likely too narrow."
