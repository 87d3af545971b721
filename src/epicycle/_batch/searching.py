"""R0 at the points that a search asks for."""

from collections.abc import Mapping

import numpy as np

from .._arrays import Floats
from .._errors import AccuracyError
from .._model.arguments import usable_cores
from .._model.setup import Setup
from .._threshold.estimates import TOLERANCE
from .job import Job
from .quantities import Answers, Quantities
from .runners import answers_at


def r0_at(model: Setup, columns: Mapping[str, Floats], tolerance: float = TOLERANCE) -> Answers:
    """R0 and its error at some points; to the usual tolerance where a tighter one is out of reach."""
    answers = values_at(model, Quantities(("r0", "r0_error"), tolerance=tolerance), columns)
    rows = [row for row, error in answers.failures.items() if isinstance(error, AccuracyError)]
    if rows and tolerance < TOLERANCE:
        for row in rows:
            del answers.failures[row]
        again = {name: values[rows] for name, values in columns.items()}
        answers.put(np.array(rows), r0_at(model, again, min(30 * tolerance, TOLERANCE)))
    return answers


def values_at(model: Setup, asked: Quantities, columns: Mapping[str, Floats]) -> Answers:
    return answers_at(Job(model, asked), columns, usable_cores())


def own_r0(model: Setup) -> tuple[float, float]:
    """R0 at the model's own values and its error, or the refusal."""
    answers = Quantities(("r0", "r0_error")).all_at_once(model.structure, model.batch())
    answers.raise_failure()
    return float(answers.values[0, 0]), float(answers.values[1, 0])
