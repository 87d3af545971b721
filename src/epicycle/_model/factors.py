"""Changed models: a parameter made a plain number, or a factor put on it, all year or inside a window."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .._formulas.expression import PERIOD
from .._formulas.graph import PARAMETERS, SIDE, ZERO, Node, apply, parameter, substitute, symbols
from .._formulas.program import Program
from .dependence import names_in
from .groups import bare_names, element_name, split_name
from .read.forcings import RECORD_KEYS
from .read.group_values import is_listed
from .read.knots import has_knots
from .rewriting import rewritten, with_infections_scaled
from .setup import Setup
from .structure import Structure, noise_factor
from .typical import typical_values

# The columns of a model from `in_window`: the rate is times 1 + CHANGE from OPENS to CLOSES.
CHANGE, OPENS, CLOSES = "#change", "#opens", "#closes"
_MOST_ELEMENTS = 48


def scalable_names(model: Setup) -> list[str]:
    """The parameters and forcings, a table by its bare name; then the elements of the smaller tables."""
    groups, names = model.structure.groups, [*model.parameters, *model.forcings]
    listed = [x for x, value in model.written.items() if is_listed(value) and not isinstance(value, Mapping)]
    elements = [name for name in names if "[" in name and not groups.is_whole(name)][:_MOST_ELEMENTS]
    for name in sorted(listed, key=lambda name: np.size(model.written[name])):
        if len(elements) + np.size(model.written[name]) <= _MOST_ELEMENTS:
            elements += [x for x in groups.elements(name) if groups.meaning(x) is not ZERO]
    return list(dict.fromkeys([*bare_names(names), *elements]))


def checked_scalable(model: Setup, name: str) -> str:
    known = model.parameter_name(name, model.forcings)
    return split_name(known)[0] if "[" in known and model.structure.groups.is_whole(known) else known


def with_factor(model: Setup, name: str, *others: str) -> tuple[Setup, str, float]:
    """A model, and its column and that column's value, whose multiples scale some parameters or forcings."""
    if name in model.numbers and not others:
        return model, name, model.numbers[name]
    factor = unused_name(model, f"{name}_factor")
    return _times(model, (name, *others), factor, {factor: 1.0}), factor, 1.0


def with_noise(model: Setup, formulas: Callable[[Structure], list[Node]]) -> list[Node]:
    """Some formulas of the model, with each noise as a factor on its parameter."""
    factors, unscaled, noisy = {}, {}, model
    for name in model.structure.noise:
        base, factor = split_name(name)[0], unused_name(noisy, "noise_factor")
        factors[parameter(factor)], unscaled[unused_name(noisy, f"{base}_unscaled")] = (
            noise_factor(name),
            base,
        )
        noisy = _times(noisy, (checked_scalable(noisy, name),), factor, {factor: 1.0})
    found = formulas(noisy.structure)
    # With the names as they were, the formulas take the model's own batches.
    for renamed, base in reversed(unscaled.items()):
        moved = [x for x in symbols(found, PARAMETERS) if renamed in x.name]
        found = substitute(found, {x: parameter(x.name.replace(renamed, base)) for x in moved})
    return substitute(found, factors)


def in_window(model: Setup, name: str | None, *others: str) -> Setup:
    """The model with a window on some parameters or forcings, or with None on every new infection."""
    window = parameter(CHANGE) * apply("window", SIDE, parameter(OPENS), parameter(CLOSES), PERIOD)
    if name is None:
        return replace(model, structure=with_infections_scaled(model.structure, lambda _: 1 + window))
    names, change = (name, *others), unused_name(model, f"{name}_change")
    try:
        # Reading it as a function of time first refuses a parameter that must be constant.
        tried = _times(model, names, f"(1 + {change} * sin(t))", {change: 0.0}).structure
        for source, course in tried.courses.items():
            if not tried.develops(source) and change in names_in([course]):
                raise InputError(
                    f'"{tried.delays[source].key}": where `after` jumps, later arrivals leave first.'
                )
    except InputError as error:
        cause = model.structure.cause(error)
        raise model.structure.refusal(
            f"{' or '.join(names)} cannot change for part of the cycle, because of {cause}"
        ) from None
    scaled = _times(model, names, f"(1 + {change})", {change: 0.0})
    # [initial] keeps the change at 0: who is there at first does not depend on the date of a campaign.
    timed = rewritten(scaled.structure, lambda rates: substitute(rates, {parameter(change): window}))
    return replace(scaled, structure=timed)


def in_steps(model: Setup, name: str, edges: Floats, repeats: bool) -> tuple[Setup, list[str]]:
    """The model in which a parameter has a value of its own between each two edges, and those values'
    names."""
    names = [unused_name(model, f"{name}_step_{k + 1}") for k in range(edges.size - 1)]
    spans = [(repr(a), repr(b)) for a, b in itertools.pairwise(edges.tolist())]
    shapes = [f"window({a}, {b})" if repeats else f"(step({a}) - step({b}))" for a, b in spans]
    if not repeats:
        shapes[-1] = f"step({spans[-1][0]})"
    formula = " + ".join(f"{x} * {shape}" for x, shape in zip(names, shapes, strict=True))
    parameters = model.written | dict.fromkeys(names, _own_value(model, name)) | {name: formula}
    try:
        return model.edited(parameters=parameters), names
    except InputError as error:
        cause = model.structure.cause(error)
        raise model.structure.refusal(f"{name} cannot change from step to step, because of {cause}") from None


def unused_name(model: Setup, name: str) -> str:
    structure, name = model.structure, re.sub(r"\W", "_", name)
    while name in {
        *structure.definitions,
        *structure.compartments,
        *structure.groups.shapes,
        *structure.groups.labels,
    }:
        name += "_"
    return name


def _times(model: Setup, names: Sequence[str], factor: str, numbers: Mapping[str, float]) -> Setup:
    """The model built again, so that the factor reaches these names and no other with an equal formula."""
    groups, bases = model.structure.groups, bare_names(names)
    unscaled = {base: unused_name(model, f"{base}_unscaled") for base in bases}

    def renamed(name: str) -> str:
        base, labels = split_name(name)
        return element_name(unscaled.get(base, base), labels)

    parameters, forcings = (
        {renamed(x): y for x, y in table.items()} for table in (model.written, model.forcings)
    )
    whole = {base: groups.general(base) if base in groups.shapes else base for base in bases}
    products = {key: renamed(key) for key in whole.values()}
    products |= {key: f"{renamed(key)} * {factor}" for key in (whole.get(name, name) for name in names)}
    scaled = model.edited(parameters={**parameters, **numbers, **products}, forcing=forcings)
    if _wiring(scaled.structure) != _wiring(model.structure):
        raise model.structure.refusal(
            f"scaling {' and '.join(names)} would break the pairing of the terms in [equations]. "
            "Choose a parameter that it is made of, or write the model with [flows]."
        )
    return scaled


def _wiring(structure: Structure) -> set[tuple[str, bool]]:
    return {(flow.key, flow.new_infection) for flow in structure.flows}


def as_numbers(model: Setup, values: Mapping[str, float], option: str | None = None) -> Setup:
    """The model in which each name, or `start`, is a plain number, so that a batch can hold a column for it.

    Those that were not take the given values. A search names its `option`, and is then refused a parameter
    that is not constant; otherwise the loss of its seasons is noted.
    """
    new = {name: value for name, value in values.items() if name not in model.numbers}
    for name in new if option else ():
        if model.structure.meaning(name).uses & ~PARAMETERS:
            raise model.structure.refusal(
                f"{option} {name}: it changes with time or with the compartments, and one number would lose "
                "that. Choose a number in its definition, or multiply it by a new parameter and choose that."
            )
    if "start" in new and "start" not in model.parameters:
        return with_start(model, "start", new.pop("start")).with_values(**new)
    return model.with_values(**new)


def with_start(model: Setup, name: str, value: float) -> Setup:
    """The model that starts at a new parameter."""
    return model.edited(start=name, parameters=model.written | {name: value})


def with_columns(model: Setup, names: Iterable[str], bins: Mapping[str, int] | None = None) -> Setup:
    """The model with these parameters as plain numbers, and these forcings cut into so many bins."""
    model, tables = as_numbers(model, {name: _own_value(model, name) for name in names}), model.forcings
    for name, count in (bins or {}).items():
        shape = {key: x for key, x in tables[name].items() if key not in RECORD_KEYS}
        tables[name] = {**shape, "values": [mean_of_forcing(model, name)] * count}
    return model.edited(forcing=tables) if bins else model


def mean_of_forcing(model: Setup, name: str) -> float:
    if has_knots(table := model.forcings[name]):
        return typical_values(model.structure, [model.structure.meaning(name)])[0]
    return float(np.mean(table["values"]))


def _own_value(model: Setup, name: str) -> float:
    """1 for a parameter that is 0, undefined or not constant."""
    definition = model.structure.meaning(name)
    value = 0.0 if definition.uses & ~PARAMETERS else float(Program([definition]).values(model.batch())[0, 0])
    return value if value and math.isfinite(value) else 1.0
