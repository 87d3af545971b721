"""What changes with the seasons in a model, while few are infected."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Floats
from .._errors import EpicycleError
from .._formulas.batch import Batch
from .._formulas.graph import AGES, ONE, STATES, TIME_OF_YEAR, ZERO, Node, state, substitute
from .._formulas.program import TimeProgram
from .._model.linearisation import Transfer, linearisation
from .._model.naming import label_of, worded
from .._model.setup import Setup
from .._model.stretches import folded
from .._model.structure import Structure
from .._solve.disease_free import on_orbit, with_orbit_curves
from .._threshold.auto import frozen_r0
from .r0 import disease_free_point, times_to_show

_MOST_RATES = 2000


@dataclass(frozen=True)
class Seasonal:
    """Quantities that rise and fall in proportion to one another."""

    names: list[str]
    relative: Floats  # to the mean over the period


def seasonal_rates(model: Setup) -> tuple[Floats, list[Seasonal]]:
    """Times, and the rates for each infected that vary; with no disease-free state, the parameters."""
    model = replace(model, structure=folded(model.structure))
    structure = model.structure
    named = {
        name: node
        for name, node in reversed(list(structure.definitions.items()))
        if node.uses & TIME_OF_YEAR and not node.uses & (STATES | AGES)
    }
    try:
        point = with_orbit_curves(structure, disease_free_point(model))
    except EpicycleError:
        even = np.linspace(0, structure.period, 733)
        return even, _grouped(even, _values(named, model.batch(), even))
    times, linear = times_to_show(structure, point), linearisation(structure)
    formulas = {f"{worded(structure, name)} without infection": state(name) for name in linear.moving}
    each_one = dict.fromkeys(map(state, structure.infected), ONE)
    spread = substitute([x.amount for x in linear.inflows[:_MOST_RATES]], each_one)
    formulas |= {
        f"new {worded(structure, x.target)}": rate for x, rate in zip(linear.inflows, spread, strict=False)
    }
    for transfer in linear.singles:
        words = _in_words(structure, transfer)
        formulas[words] = formulas.get(words, ZERO) + transfer.rate
    curves = _values(
        dict(zip(formulas, on_orbit(structure, list(formulas.values())), strict=True)), point, times
    )
    if structure.kernel:
        curves["the kernel, over all ages"] = frozen_r0(structure, point, times)
    groups = _grouped(times, curves)
    for parameter in _grouped(times, _values(named, point, times)):
        if alike := _alike(groups, parameter.relative):
            name = parameter.names[0]
            alike.names[:] = [label] if (label := label_of(structure, name)) else [name, *alike.names]
    return times, groups


def _in_words(structure: Structure, transfer: Transfer) -> str:
    source, target = (name and worded(structure, name) for name in (transfer.source, transfer.target))
    if not transfer.leaves:
        return f"{'infection by' if transfer.new_infection else 'shedding by'} {source}" + (
            f" into {target}" if not structure.labels else ""
        )
    return f"{source} -> {target}" if target else f"exit from {source}"


def _values(formulas: dict[str, Node], point: Batch, times: Floats) -> dict[str, Floats]:
    varying = {name: node for name, node in formulas.items() if node.uses & TIME_OF_YEAR}
    names = list(varying)[:_MOST_RATES]
    if not names:
        return {}
    values = TimeProgram([varying[name] for name in names]).at(point, times)[:, 0]
    return dict(zip(names, values, strict=True))


def _grouped(times: Floats, curves: dict[str, Floats]) -> list[Seasonal]:
    groups: list[Seasonal] = []
    for name, values in curves.items():
        if not np.isfinite(values).all() or np.ptp(values) <= 1e-7 * np.abs(values).max():
            continue
        relative = values * np.ptp(times) / np.trapezoid(np.abs(values), times)
        if alike := _alike(groups, relative):
            alike.names.append(name)
        else:
            groups.append(Seasonal([name], relative))
    return groups


def _alike(groups: list[Seasonal], relative: Floats) -> Seasonal | None:
    return next((group for group in groups if np.abs(group.relative - relative).max() < 1e-4), None)
