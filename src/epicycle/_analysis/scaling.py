"""Models with a dial: a factor on one parameter or on all transmission, all year or inside a window."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import AccuracyError, InputError, suggestion
from .._model.expression import PERIOD, as_typed
from .._model.graph import SIDE, apply, parameter, substitute
from .._model.model import Model
from .._model.scope import checked_name
from .._model.structure import Structure
from .arguments import usable_cores
from .sweep.job import Job, forcing_tables
from .sweep.quantities import Answers, Quantities
from .sweep.runners import answers_at
from .threshold import sinusoidal
from .threshold.estimates import TOLERANCE

# The columns of a model from `in_window`: the rate is times 1 + CHANGE from OPENS to CLOSES.
CHANGE, OPENS, CLOSES = "#change", "#opens", "#closes"


def scalable_names(model: Model) -> list[str]:
    return [*model.parameters, *forcing_tables(model)]


def checked_scalable(model: Model, name: str, option: str) -> str:
    typed, known = as_typed(str(name)).strip(), scalable_names(model)
    if typed not in known:
        kind = (
            "a compartment, not a parameter"
            if typed in model.compartments
            else "not a parameter or a forcing"
        )
        raise model._structure.refusal(f"{option}: {name!r} is {kind}. {suggestion(typed, known)}".strip())
    return typed


def with_factor(model: Model, name: str) -> tuple[Model, str, float]:
    """A model, and its column and that column's value, whose multiples scale a parameter or a forcing."""
    if name in model._numbers:
        return model, name, model._numbers[name]
    factor = unused_name(model, f"{name}_factor")
    return _times(model, name, factor, {factor: 1.0}), factor, 1.0


def in_window(model: Model, name: str | None) -> Model:
    """The model with a window on a parameter or a forcing, or with None on every new infection."""
    window = parameter(CHANGE) * apply("window", SIDE, parameter(OPENS), parameter(CLOSES), PERIOD)
    if name is None:
        structure = model._structure
        return _with_structure(
            model,
            flows=tuple(
                replace(x, rate=x.rate * (1 + window)) if x.new_infection else x for x in structure.flows
            ),
            kernel=tuple(replace(entry, rate=entry.rate * (1 + window)) for entry in structure.kernel),
            matrices=structure.matrices
            and ({key: x * (1 + window) for key, x in structure.matrices[0].items()}, structure.matrices[1]),
        )
    change = unused_name(model, f"{name}_change")
    try:
        # Reading it as a function of time first refuses a parameter that must be constant.
        _times(model, name, f"(1 + {change} * sin(t))", {change: 0.0})
    except InputError as error:
        cause = model._structure.cause(error)
        raise model._structure.refusal(
            f"{name} cannot change for part of the cycle, because of {cause}"
        ) from None
    scaled = _times(model, name, f"(1 + {change})", {change: 0.0})
    structure, dial = scaled._structure, parameter(change)
    timed = {dial: window}

    def in_rates(entries: Any) -> tuple[Any, ...]:
        rates = substitute([entry.rate for entry in entries], timed)
        return tuple(replace(entry, rate=rate) for entry, rate in zip(entries, rates, strict=True))

    matrices = [
        dict(zip(x, substitute(list(x.values()), timed), strict=True)) for x in structure.matrices or ()
    ]
    # [initial] keeps the dial at 0: who is there at first does not depend on the date of a campaign.
    return _with_structure(
        scaled,
        flows=in_rates(structure.flows),
        kernel=in_rates(structure.kernel),
        matrices=tuple(matrices) or None,
    )


def _with_structure(model: Model, **changes: Any) -> Model:
    changed = copy.copy(model)
    changed._structure = replace(model._structure, **changes)
    return changed


def unused_name(model: Model, name: str) -> str:
    while name in model._structure.definitions or name in model.compartments:
        name += "_"
    return name


def _times(model: Model, name: str, factor: str, numbers: Mapping[str, float]) -> Model:
    """The model built again, so that the factor reaches this name and no other with an equal formula."""
    unscaled = unused_name(model, f"{name}_unscaled")
    parameters, forcings = (
        {unscaled if checked_name(key) == name else key: x for key, x in model._source.get(table, {}).items()}
        for table in ("parameters", "forcing")
    )
    scaled = model._edited(
        parameters={**parameters, **numbers, name: f"{unscaled} * {factor}"}, forcing=forcings
    )
    if _wiring(scaled._structure) != _wiring(model._structure):
        raise model._structure.refusal(
            f"scaling {name} would break the pairing of the terms in [equations]. "
            "Choose a parameter that it is made of, or write the model with [flows]."
        )
    return scaled


def _wiring(structure: Structure) -> set[tuple[str, bool]]:
    return {(flow.key, flow.new_infection) for flow in structure.flows}


def r0_at(model: Model, columns: Mapping[str, Floats], tolerance: float = TOLERANCE) -> Answers:
    """R0 and its error at some points; to the usual tolerance where a tighter one is out of reach."""
    job = Job(model, Quantities(("r0", "r0_error"), tolerance=tolerance))
    answers = answers_at(job, columns, usable_cores())
    rows = [row for row, error in answers.failures.items() if isinstance(error, AccuracyError)]
    if rows and tolerance < TOLERANCE:
        for row in rows:
            del answers.failures[row]
        again = {name: values[rows] for name, values in columns.items()}
        answers.put(np.array(rows), r0_at(model, again, min(30 * tolerance, TOLERANCE)))
    return answers


def own_r0(model: Model) -> tuple[float, float]:
    """R0 at the model's own values and its error, or the refusal."""
    answers = Quantities(("r0", "r0_error")).all_at_once(model._structure, model._batch())
    answers.raise_failure()
    return float(answers.values[0, 0]), float(answers.values[1, 0])


def is_slow(model: Model) -> bool:
    """Whether a point costs so much that a search should ask for few."""
    structure = model._structure
    has_memory = bool(structure.delays or structure.kernel)
    return (has_memory and not sinusoidal.applies(structure)) or len(structure.infected) > 40
