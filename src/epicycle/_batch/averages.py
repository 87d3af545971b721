"""Outcomes as their means over stochastic runs."""

from dataclasses import replace

import numpy as np

from .._arrays import Floats
from .._errors import EpicycleError
from .._formulas.batch import Batch
from .._model.setup import Setup
from .._outbreak.outcomes.in_runs import outcomes_in_runs
from .._solve.chance.runs import Runs
from .quantities import Answers, Quantities, error_key


def averaged_over_runs(model: Setup, batch: Batch, asked: Quantities) -> Answers:
    """Every point has the same seed, so that no answer depends on how the points are shared out."""
    assert asked.runs
    runs, names = Runs(model, *asked.runs), asked.outcomes
    answers = Answers.blank(len(asked.keys), batch.size)
    averaged = [asked.keys.index(key) for key in (*names, *map(error_key, names))]
    if others := [k for k in range(len(asked.keys)) if k not in averaged]:
        exact = replace(asked, keys=tuple(asked.keys[k] for k in others), runs=None).at(
            model.structure, batch
        )
        answers.values[others] = exact.values
        answers.failures.update(exact.failures)
    for row in range(batch.size):
        try:
            values = outcomes_in_runs(runs, batch.point(row), names)
            answers.values[averaged, row] = _means_and_errors(values)
        except EpicycleError as error:
            answers.failures.setdefault(row, error.with_traceback(None))
    answers.values[:, list(answers.failures)] = np.nan
    return answers


def _means_and_errors(values: Floats) -> Floats:
    return np.concatenate([values.mean(axis=1), values.std(axis=1, ddof=1) / np.sqrt(values.shape[1])])
