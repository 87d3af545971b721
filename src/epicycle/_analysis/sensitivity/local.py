"""Elasticities of R0, or of any key, at the model's own values: to each parameter, and to each week."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats, Ints
from ..._batch.quantities import Answers, Quantities
from ..._batch.searching import Nearby, key_nearby
from ..._errors import InputError
from ..._model.dependence import names_in_use
from ..._model.factors import CHANGE, CLOSES, OPENS, in_window, scalable_names, with_factor
from ..._model.setup import Setup
from .slopes import TOLERANCE, Slopes, gentle_slopes, slopes


def elasticities(
    model: Setup, nearby: Nearby | None = None
) -> tuple[dict[str, float | None], float, list[str]]:
    """By parameter and forcing; the largest error among them; and notes on those that are special."""
    structure, numbers, nearby = (
        model.structure,
        model.numbers,
        nearby or key_nearby(model, Quantities(("r0",), tolerance=TOLERANCE)),
    )
    found: dict[str, float | None] = dict.fromkeys(scalable_names(model), 0.0)
    acting = [
        name for name in found if name not in numbers or (numbers[name] and name in names_in_use(structure))
    ]
    together = [name for name in acting if name in numbers and name not in structure.baked]
    largest, notes = 0.0, []
    for names in filter(None, [together, *([name] for name in acting if name not in together)]):
        result = _to_parameters(model, names, nearby)
        for k, name in enumerate(names):
            found[name] = None if k in result.causes else float(result.values[k])
        largest = float(np.fmax.reduce(result.errors, initial=largest))
        notes += [f"There is no elasticity to {names[k]}: {cause}" for k, cause in result.causes.items()]
    if zero := [name for name, x in numbers.items() if not x and name in names_in_use(structure)]:
        notes.append(
            f"A value of 0 stays 0 when scaled, so the elasticity to {', '.join(zero[:12])} is 0 whatever "
            f"its effect. To see that effect, use --vary {zero[0]}=LO:HI."
        )
    return found, largest, notes


def _to_parameters(model: Setup, names: Sequence[str], nearby: Nearby) -> Slopes:
    """Several plain numbers, or one name of any kind."""
    try:
        scaled = [with_factor(model, name) for name in names]
    except InputError as error:
        cause = model.structure.cause(error)
        return Slopes(np.full(1, np.nan), np.full(1, np.nan), {0: cause})

    def evaluate(chosen: Ints, factors: Floats) -> Answers:
        columns = {column: x * np.where(chosen == k, factors, 1) for k, (_, column, x) in enumerate(scaled)}
        return nearby(scaled[0][0], columns)

    return slopes(evaluate, len(names))


def week_edges(model: Setup) -> Floats:
    """The period in equal parts: as near a week each as fits, or 52 where weeks make no sense."""
    clock = model.structure.clock
    weeks = round(model.period / clock.length("week")) if clock.unit else 0
    return np.linspace(0, model.period, (weeks if 4 <= weeks <= 220 else 52) + 1)


def weekly_elasticities(
    model: Setup, name: str | None, edges: Floats, value: float, nearby: Nearby
) -> Slopes:
    """To a parameter, or with None to all transmission, when it is scaled in one week of every cycle."""
    windowed = in_window(model, name)

    def evaluate(weeks: Ints, factors: Floats) -> Answers:
        return nearby(windowed, {CHANGE: factors - 1, OPENS: edges[weeks], CLOSES: edges[weeks + 1]})

    return gentle_slopes(evaluate, edges.size - 1, value)
