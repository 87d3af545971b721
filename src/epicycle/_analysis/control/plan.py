"""Optimal control: the value of a parameter in each of some steps that makes a key least.

The steps' values are plain parameters of a rewritten model, so a gradient is one batch of central
differences, solved side by side. SciPy's L-BFGS-B follows it, or SLSQP under a budget, from several starts.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._arrays import Floats
from ..._batch.cost import is_slow
from ..._batch.quantities import Quantities
from ..._batch.searching import own_value, values_at
from ..._errors import InputError
from ..._model.arguments import range_of, whole_number
from ..._model.dependence import names_in_use
from ..._model.factors import in_steps
from ..._model.setup import Setup
from ..._outbreak.outcomes.shown import Shown, shown_for
from ..._outbreak.outcomes.values import needed_for, spans_of
from ..._solve.epidemic import beginning
from ..result import Result

if TYPE_CHECKING:
    import pandas as pd

_MOST_STEPS = 400
_NUDGE = 2e-5  # of the range
_SAME = 1e-4  # two searches whose values are this near, as a share, agree


@dataclass(frozen=True)
class Step:
    start: float
    end: float
    value: float


@dataclass(frozen=True)
class ControlPlan(Result):
    parameter: str
    minimize: str
    schedule: list[Step]
    best_value: float
    value_before: float
    budget: float | None
    spent: float  # the integral of the parameter over the steps
    repeats: bool  # whether the steps come back in every period
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    _bounds: tuple[float, float] = field(repr=False)
    _shown: Shown | None = field(repr=False, compare=False)
    _curves: list[Floats] = field(repr=False, compare=False)  # without the plan, and with it

    def to_frame(self) -> "pd.DataFrame":
        """A row for each step."""
        import pandas as pd

        return pd.DataFrame(map(vars, self.schedule))


class Objective:
    """The key as a function of each step's place in its range, from 0 to 1."""

    def __init__(
        self, model: Setup, names: list[str], bounds: tuple[float, float], asked: Quantities
    ) -> None:
        self.model, self.names, self.bounds = model, names, bounds
        self.asked = replace(asked, tolerance=1e-9, verified=False)

    def values(self, places: Floats) -> Floats:
        return self.bounds[0] + (self.bounds[1] - self.bounds[0]) * np.clip(places, 0, 1)

    def at(self, places: Floats) -> Floats:
        """For [point, step]."""
        found = values_at(
            self.model, self.asked, dict(zip(self.names, self.values(places).T.copy(), strict=True))
        )
        for error in found.failures.values():
            raise type(error)(f"with some values within --schedule: {error} Or narrow its range.")
        return np.asarray(found.values[0])

    def with_gradient(self, place: Floats) -> tuple[float, Floats]:
        """Each difference has second order, and stays within the range."""
        inward = np.where(place < 0.5, _NUDGE, -_NUDGE)
        central = (place >= _NUDGE) & (place <= 1 - _NUDGE)
        shifts = np.vstack([0 * place, np.diag(inward), np.diag(np.where(central, -inward, 2 * inward))])
        found = self.at(place + shifts)
        near, other = found[1:].reshape(2, -1) - found[0]
        return float(found[0]), np.where(central, near - other, 4 * near - other) / (2 * inward)


def control_plan(
    model: Setup,
    schedule: Mapping[str, Any],
    steps: int | None,
    budget: float | str | None,
    asked: Quantities,
) -> ControlPlan:
    name, bounds = _checked_schedule(model, schedule)
    before, (edges, repeats) = own_value(model, asked), _edges(model, asked, steps)
    stepped, names = in_steps(model, name, edges, repeats)
    if names_in_use(stepped.structure).isdisjoint(names):
        raise model.structure.refusal(f"--schedule {name}: the model does not use it.")
    spendable = None if budget is None else model.number(budget, "--budget")
    objective = Objective(stepped, names, bounds, asked)
    found = _searches(objective, _most_mean(spendable, bounds, edges), few=is_slow(stepped.structure, asked))
    values = objective.values(found[0][1])
    planned = stepped.with_values(**dict(zip(names, values.tolist(), strict=True)))
    best = own_value(planned, asked)
    shown = shown_for(model.structure, model.batch(), asked.keys) if not repeats else None
    return ControlPlan(
        parameter=name,
        minimize=asked.keys[0],
        schedule=[
            Step(*ends, x)
            for ends, x in zip(itertools.pairwise(edges.tolist()), values.tolist(), strict=True)
        ],
        best_value=best,
        value_before=before,
        budget=spendable,
        spent=float(values @ np.diff(edges)),
        repeats=repeats,
        notes=[*model.notes, *_notes([value for value, _ in found], best, before)],
        _model=model,
        _bounds=bounds,
        _shown=shown,
        _curves=[shown.heights(x.structure, x.batch())[0] for x in (model, planned)] if shown else [],
    )


def _checked_schedule(model: Setup, schedule: Mapping[str, Any]) -> tuple[str, tuple[float, float]]:
    if not isinstance(schedule, Mapping) or len(schedule) != 1:
        raise InputError("--schedule takes one parameter and its range, as in --schedule u=0:0.5.")
    ((typed, ends),) = schedule.items()
    name = model.parameter_name(typed)
    return name, range_of(model, ends, f"--schedule {name}")


def _edges(model: Setup, asked: Quantities, steps: int | None) -> tuple[Floats, bool]:
    """Those of the steps, and whether they repeat."""
    structure, point = model.structure, model.batch()
    count = 52 if steps is None else whole_number(steps, "--steps", 1, _MOST_STEPS)
    measured = [x for x in needed_for(structure, asked.outcomes) if structure.outcomes[x].kind != "formula"]
    spans = spans_of(structure, point, measured)
    if not spans or len(spans) < len(measured):
        return np.linspace(0, structure.period, count + 1), True
    last = max(float(span.max()) for span in spans.values())
    return np.linspace(beginning(structure, point)[0][0], last, count + 1), False


def _most_mean(budget: float | None, bounds: tuple[float, float], edges: Floats) -> float:
    """The greatest mean place of the steps in their range that the budget allows."""
    if budget is None:
        return 1.0
    length = float(edges[-1] - edges[0])
    if budget < bounds[0] * length - 1e-12 * abs(budget):
        raise InputError(
            f"--budget {budget:g} cannot be met: at its lowest, {bounds[0]:g}, the parameter adds up to "
            f"{bounds[0] * length:.6g} over the steps. Raise the budget, or lower that bound."
        )
    return float(np.clip((budget / length - bounds[0]) / (bounds[1] - bounds[0]), 0, 1))


def _searches(objective: Objective, most_mean: float, *, few: bool) -> list[tuple[float, Floats]]:
    """The value and the places that each start leads to, best first."""
    count = len(objective.names)
    ramp = (np.arange(count) + 0.5) / count
    starts = [np.full(count, 0.5), np.full(count, 0.02), 1 - ramp, ramp][: 2 if few else 4]
    starts = [start * min(1, 2 * most_mean) for start in starts]
    return sorted((_search(objective, start, most_mean) for start in starts), key=lambda found: found[0])


def _search(objective: Objective, start: Floats, most_mean: float) -> tuple[float, Floats]:
    from scipy.optimize import LinearConstraint, minimize

    first, slopes = objective.with_gradient(start)
    scale = float(np.abs(slopes).max()) or abs(first) or 1.0  # so that a first step is about the range

    def scaled(place: Floats) -> tuple[float, Floats]:
        value, gradient = objective.with_gradient(place)
        return value / scale, gradient / scale

    settings: dict[str, Any] = {"method": "L-BFGS-B", "options": {"ftol": 1e-9, "gtol": 1e-7, "maxcor": 40}}
    if most_mean < 1:
        limit = LinearConstraint(np.ones(start.size), ub=most_mean * start.size)
        options = {"ftol": 1e-9 * (abs(first) or scale) / scale, "maxiter": 400}
        settings = {"method": "SLSQP", "constraints": limit, "options": options}
    place = np.clip(minimize(scaled, start, jac=True, bounds=[(0, 1)] * start.size, **settings).x, 0, 1)
    place = np.where(place < 1e-9, 0.0, place)
    place *= min(1, most_mean / (place.mean() or 1))
    return float(objective.at(place[None])[0]), place


def _notes(found: list[float], best: float, before: float) -> list[str]:
    notes = []
    if others := [
        x for x in found if not math.isclose(x, found[0], rel_tol=_SAME, abs_tol=1e-8 * abs(before))
    ]:
        notes.append(
            f"The searches disagree: {len(others)} of {len(found)} stopped at plans that give up to "
            f"{max(others):.6g}. This is the best that was found, and a better one may exist."
        )
    if best > before + 1e-7 * abs(before):
        notes.append("The model's own value does better than any plan that the range and the budget allow.")
    return notes
