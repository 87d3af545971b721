"""A plan of control in words."""

import itertools

from ..._analysis.control.plan import ControlPlan
from ..._batch.meanings import subject_of
from ..._model.naming import explained
from .keys import amount
from .layout import figure, page, paragraph, table


def _rows(result: ControlPlan) -> list[list[str]]:
    """Steps in a row that show the same value are one."""
    clock = result._model.structure.clock
    when = clock.season if result.repeats else clock.moment
    rows = [["from", "to", result.parameter]]
    for shown, alike in itertools.groupby(result.schedule, lambda step: figure(step.value, 3)):
        steps = list(alike)
        rows.append([when(steps[0].start), when(steps[-1].end), shown])
    return rows


def describe(result: ControlPlan) -> str:
    structure, key = result._model.structure, result.minimize
    low, high = map(figure, result._bounds)
    steps = f"{len(result.schedule)} steps" + (" of every cycle" if result.repeats else "")
    budget = "" if result.budget is None else f", of a budget of {figure(result.budget)}"
    return page(
        result._model.name,
        paragraph(
            f"The best plan found for {explained(structure, result.parameter)}, between {low} and "
            f"{high} in each of",
            f"{steps}, brings {subject_of(key, structure)} to {amount(structure, key, result.best_value)},",
            f"against {amount(structure, key, result.value_before)} at the model's own value.",
            f"Over time it adds up to {figure(result.spent)}{budget}.",
        ),
        table(_rows(result), left=2),
        notes=result.notes,
    )
