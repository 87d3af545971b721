"""From a likelihood to estimates: search, polish, profile, and say what deserves caution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats
from ..._errors import AccuracyError, EpicycleError
from ..._model.stretches import as_periodic
from ..._solve.disease_free import disease_free
from ..._threshold.auto import thresholds
from ..result import Estimate, finite_or_none
from . import cautions
from .climbing import R0, Candidates
from .likelihood import Likelihood
from .profiles import IntervalEnds, interval_ends
from .record import Alternative
from .search import polished, sample, search


@dataclass(frozen=True)
class Estimation:
    estimates: dict[str, Estimate]
    r0: Estimate | None
    log_likelihood: float
    alternatives: list[Alternative]
    cube: Floats  # the best point, and then those at which the intervals end


def estimate(
    likelihood: Likelihood, seed: int, advance: Callable[[], None], notes: list[str]
) -> tuple[Estimation, Candidates]:
    """Also all the optima that were found, the best first."""
    random = np.random.default_rng(seed)
    first = _first_sample(likelihood, random)
    advance()
    optima, confirmed = search(likelihood, first, random, advance)
    advance()
    for _ in range(5):
        best = optima.row(0)
        cautions.check_cases_are_possible(likelihood, best)
        no_r0 = why_no_r0(likelihood, best.cube)
        quantities = np.append(np.flatnonzero(likelihood.unknowns.varied), ([R0] if no_r0 is None else []))
        ends = interval_ends(likelihood, optima, quantities.astype(np.int64), advance)
        if ends.best.log_likelihood[0] < best.log_likelihood[0] + 0.005:
            break
        optima = polished(likelihood, optima.joined(ends.best))
    else:
        raise AccuracyError(
            f"{likelihood.model.structure.label}: the log-likelihood was still rising, at "
            f"{optima.log_likelihood[0]:.6g}, when the search ended. Narrow the ranges, or free fewer names."
        )
    if no_r0:
        notes.append(no_r0)
    elif np.isnan(likelihood.r0(ends.points.cube)).any():
        notes.append(
            "Some values that fit about as well have no computable R0; its interval leaves them out."
        )
    if not confirmed:
        notes.append(
            "Each round of the search found a better fit, so the best may be missed. Try another --seed."
        )
    alternatives = _alternatives(likelihood, cautions.rivals(likelihood, optima), no_r0 is None)
    if alternatives:
        notes.append(
            "A different optimum fits about as well. The intervals cover it, and all that lies between."
        )
    notes += cautions.on_residuals(likelihood, best)
    notes += cautions.on_bounds(likelihood, best, ends)
    notes += cautions.on_failures(likelihood, first, best, ends)
    r0 = None if no_r0 else spanned(likelihood.r0(np.vstack([best.cube, ends.points.cube[-2:]])).tolist())
    estimates = _estimates(likelihood, best, ends)
    cube = np.vstack([best.cube, ends.points.cube])
    return Estimation(estimates, r0, float(best.log_likelihood[0]), alternatives, cube), optima


def _first_sample(likelihood: Likelihood, random: np.random.Generator) -> Candidates:
    middle = np.full(len(likelihood.unknowns.names), 0.5)
    failure = cautions.failure_at(likelihood, middle)  # also does the algebra, before there are threads
    points = sample(likelihood, random)
    if np.isinf(points.log_likelihood).all():
        failure = failure or cautions.failure_at(likelihood, points.cube[0])
        raise type(failure or AccuracyError())(
            f"no values within the ranges of --free can be solved. {failure}"
        )
    return points


def why_no_r0(likelihood: Likelihood, cube: Floats) -> str | None:
    try:
        structure = as_periodic(likelihood.model.structure)
        point = disease_free(structure, likelihood.batch(cube))
        point.raise_failure()
        thresholds(structure, point)
        point.raise_failure()
    except EpicycleError as error:
        missing = (
            "R0 could not be computed" if isinstance(error, AccuracyError) else "There is no periodic R0"
        )
        return f"{missing} for the fitted model. {error}"
    return None


def spanned(values: list[float]) -> Estimate:
    return Estimate(values[0], min(values), max(values))


def _estimates(likelihood: Likelihood, best: Candidates, ends: IntervalEnds) -> dict[str, Estimate]:
    unknowns = likelihood.unknowns
    return {
        name: spanned(
            [unknowns.named(x)[name] for x in (*best.cube, *ends.points.cube[ends.quantity == index])]
        )
        for index, name in enumerate(unknowns.names)
    }


def _alternatives(likelihood: Likelihood, rivals: Candidates, has_r0: bool) -> list[Alternative]:
    return [
        Alternative(
            likelihood.unknowns.named(cube),
            finite_or_none(likelihood.r0(cube[None])[0]) if has_r0 else None,
            float(value),
        )
        for cube, value in zip(rivals.cube, rivals.log_likelihood, strict=True)
    ]
