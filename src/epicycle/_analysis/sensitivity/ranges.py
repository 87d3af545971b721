"""How R0, or any key, responds over ranges of parameters, each drawn evenly and independently of the others.

A partial rank correlation is the correlation of the ranks of R0 and of one parameter, once the linear effect
of the others' ranks is removed; it misses a response that rises and falls. Sobol indices are shares of the
variance of R0, by SciPy's estimator. The intervals resample the points as if they were independent, so they
err on the wide side for quasi-random ones.
"""

from collections.abc import Mapping

import numpy as np

from ..._arrays import Floats, Ints
from ..._batch.designs import Sample
from ..._batch.job import Job
from ..._batch.meanings import subject_of
from ..._batch.quantities import Quantities
from ..._batch.runners import answers_at
from ..._model.arguments import Progress, usable_cores
from ..._model.setup import Setup
from ..result import Estimate

_RESAMPLES = 400
_FLAT = 1e-7  # a relative spread of R0 that its own error could explain


Estimates = dict[str, Estimate]


def indices(
    model: Setup,
    asked: Quantities,
    ranges: Mapping[str, tuple[float, ...]],
    samples: int,
    seed: int,
    progress: Progress | None,
) -> tuple[Estimates, Estimates, Estimates] | None:
    """Partial rank correlations, first-order and total Sobol indices; None if R0 stays the same."""
    count = len(ranges)
    twice = {f"{name} {copy}": ends for copy in "AB" for name, ends in ranges.items()}
    A, B = np.reshape(
        list(Sample(twice, samples, seed).reader()(np.arange(samples)).values()), (2, count, -1)
    )
    mixed = [np.where(np.arange(count)[:, None] == k, B, A) for k in range(count)]
    answers = _values(
        model, asked, dict(zip(ranges, np.hstack([A, B, *mixed]), strict=True)), progress
    ).reshape(-1, samples)
    if np.ptp(answers) <= _FLAT * np.abs(answers).max():
        return None
    random = np.random.default_rng(seed)

    def statistics(chosen: slice | Ints) -> Floats:
        points, values = np.hstack([A[:, chosen], B[:, chosen]]), answers[:, chosen]
        return np.vstack([partial_rank_correlations(points, values[:2].ravel()), _sobol(values)])

    value = statistics(slice(None))
    again = [statistics(random.integers(samples, size=samples)) for _ in range(_RESAMPLES)]
    low, high = np.quantile(again, [0.025, 0.975], axis=0)
    table = np.stack([value, np.minimum(low, value), np.maximum(high, value)], axis=2)
    table[1:] = np.clip(table[1:], 0, 1)
    prcc, first, total = (
        {name: Estimate(*x) for name, x in zip(ranges, rows, strict=True)} for rows in table.tolist()
    )
    return prcc, first, total


def _values(
    model: Setup, asked: Quantities, columns: Mapping[str, Floats], progress: Progress | None
) -> Floats:
    answers = answers_at(Job(model, asked), columns, usable_cores(), progress)
    for row, error in sorted(answers.failures.items()):
        where = ", ".join(f"{name} = {values[row]:.6g}" for name, values in columns.items())
        raise type(error)(
            f"{len(answers.failures):,} of {answers.values.size:,} points within --vary have no "
            f"{subject_of(asked.keys[0], model.structure).removeprefix('the ')}, and the indices need "
            f"them all. Narrow the ranges. At {where}: {error}"
        )
    return answers.values.ravel()


def partial_rank_correlations(points: Floats, outcome: Floats) -> Floats:
    """For each row of `points`."""
    from scipy.stats import rankdata

    ranks = rankdata(np.vstack([points, outcome]), axis=1)
    ranks -= ranks.mean(axis=1, keepdims=True)
    products = ranks @ ranks.T
    inverse = np.linalg.pinv(products[:-1, :-1])
    coefficients = inverse @ products[:-1, -1]
    # What each parameter explains beyond the others, against what none explains.
    own = coefficients**2 / np.diag(inverse)
    unexplained = max(products[-1, -1] - coefficients @ products[:-1, -1], 0)
    rounding = 1e-12 * products[0, 0]
    return np.asarray(np.sign(coefficients) * np.sqrt(own / np.maximum(own + unexplained, rounding)))


def _sobol(answers: Floats) -> Floats:
    from scipy.stats import sobol_indices

    # SciPy fails on a single parameter, so one without effect goes in front and is dropped.
    runs = {
        "f_A": answers[None, 0].copy(),
        "f_B": answers[None, 1].copy(),
        "f_AB": np.delete(answers, 1, axis=0)[:, None],
    }
    with np.errstate(all="ignore"):
        found = sobol_indices(func=runs, n=answers.shape[1])
    return np.reshape([found.first_order, found.total_order], (2, -1))[:, 1:]
