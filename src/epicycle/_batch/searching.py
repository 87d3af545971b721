"""R0, or any other key, at the points that a search asks for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from .._arrays import AnyArray, Floats
from .._dynamics.choice import dynamics_of
from .._dynamics.estimates import TOLERANCE
from .._dynamics.interface import FirstOrder
from .._errors import AccuracyError
from .._formulas.batch import Batch
from .._model.arguments import usable_cores
from .._model.setup import Setup
from .._model.structure import Structure
from .._threshold import auto
from .job import Job
from .quantities import Answers, Quantities
from .runners import answers_at

Nearby = Callable[[Setup, Mapping[str, Floats]], Answers]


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


def key_at(model: Setup, asked: Quantities, columns: Mapping[str, Floats]) -> Answers:
    """One key and its error, as `r0_at` gives R0."""
    if asked.keys == ("r0",):
        return r0_at(model, columns, asked.tolerance)
    found = values_at(model, asked, columns)
    accuracy = asked.tolerance if asked.outcomes else max(asked.tolerance, TOLERANCE)
    return Answers(np.vstack([found.values[0], accuracy * np.abs(found.values[0])]), found.failures)


def values_at(model: Setup, asked: Quantities, columns: Mapping[str, Floats]) -> Answers:
    return answers_at(Job(model, asked), columns, usable_cores())


@dataclass(frozen=True)
class _FirstOrder(Quantities):
    tangent: FirstOrder | None = None

    def _near_disease_free(self, structure: Structure, free: Batch) -> dict[str, AnyArray]:
        assert self.tangent
        return dict(zip(self.keys, self.tangent.near(structure, free), strict=True))


def key_nearby(model: Setup, asked: Quantities) -> Nearby:
    """`key_at` for slopes alone: at points near the model's own, and perhaps only right to first order."""
    dynamics = dynamics_of(model.structure)
    if asked.keys == ("r0",) and (tangent := dynamics.first_order(model.batch(), auto.thresholds)):
        first_order = _FirstOrder(("r0", "r0_error"), tangent=tangent)
        return lambda changed, columns: (
            values_at(changed, first_order, columns)
            if changed.structure.baked.isdisjoint(columns)
            else r0_at(changed, columns, asked.tolerance)
        )
    return lambda changed, columns: key_at(changed, asked, columns)


def own_value(model: Setup, asked: Quantities) -> float:
    """The first key at the model's own values, or the refusal."""
    answers = asked.all_at_once(model.structure, model.batch())
    answers.raise_failure()
    if np.isnan(answers.values[0, 0]):
        raise model.structure.refusal(f"it has no {asked.keys[0]} at its own values.")
    return float(answers.values[0, 0])


def own_r0(model: Setup) -> tuple[float, float]:
    """R0 at the model's own values and its error, or the refusal."""
    answers = Quantities(("r0", "r0_error")).all_at_once(model.structure, model.batch())
    answers.raise_failure()
    return float(answers.values[0, 0]), float(answers.values[1, 0])
