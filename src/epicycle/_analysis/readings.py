"""Notes on what an answer near the disease-free state is about, where that is easily mistaken."""

from dataclasses import replace

import numpy as np

from .._arrays import Floats
from .._batch.cost import is_small
from .._formulas.batch import Batch
from .._formulas.graph import state
from .._formulas.program import Program, TimeProgram
from .._model.importation import without_imports
from .._model.linearisation import linearisation
from .._model.scaling import free_growth
from .._model.setup import Setup
from .._model.shedding import without_shedding
from .._model.structure import Structure, prepared_once
from .._solve.disease_free import disease_free, on_orbit, orbit_at, orbit_start
from .._solve.ode import System
from .._solve.orbits import carried, orbit_system
from .._threshold import auto

_FAR = 0.2  # of a population


def r0_without_shedding(model: Setup) -> tuple[float, float] | None:
    """R0, and R0 for each step, if the likely reservoirs are such. None if there are none, or no answer."""
    if not model.structure.may_be_reservoirs or not is_small(model.structure):
        return None
    structure = without_shedding(model.structure)
    point = disease_free(structure, model.batch())
    found = auto.thresholds(structure, point) if point.size else None
    return (float(found.r0[0]), float(found.per_step[0])) if found and not point.failures else None


def state_notes(model: Setup, point: Batch | None = None) -> list[str]:
    """Which disease-free state the answer is for. Give the `point` that has it, if it is at hand."""
    structure = without_imports(model.structure)
    if structure.records or structure.stretch:
        return []
    if (point is None and not is_small(structure)) or not linearisation(structure).moving:
        return []
    point = disease_free(structure, model.batch()) if point is None else replace(point, failures={})
    if not point.size:
        return []
    start, *given = _beginning(structure).values(point)[:, 0]
    names, phase = list(linearisation(structure).moving), start % structure.period
    if not carried(structure):
        settled = TimeProgram(on_orbit(structure, [state(x) for x in names])).at(point, phase)[:, 0, 0]
    elif phase and is_small(structure):
        settled = orbit_at(structure, point, np.array([phase]))[0, 0]
    else:
        settled = orbit_start(structure, point)[0]
    return [*_distance_notes(structure, names, np.array(given), settled), *_growth_notes(structure, point)]


@prepared_once
def _beginning(structure: Structure) -> Program:
    linear = linearisation(structure)
    return Program([structure.start, *(linear.cases_put_back[name] for name in linear.moving)])


def _distance_notes(structure: Structure, names: list[str], given: Floats, settled: Floats) -> list[str]:
    homes = np.array([structure.population_of[name] for name in names])
    sizes = np.maximum(np.bincount(homes, given), np.bincount(homes, settled))[homes]
    gaps, notes = np.abs(settled - given) / np.maximum(sizes, 1e-300), []
    if far := [k for k in np.argsort(-gaps.round(6), kind="stable")[:2] if gaps[k] > _FAR]:
        moves = " and ".join(
            f"{names[k]} goes from {float(f'{given[k]:.6g}'):,.10g} to {float(f'{settled[k]:.4g}'):,.10g}"
            for k in far
        )
        notes.append(
            f"This is for the state on which the model settles with no one infected, which is far from "
            f"[initial]: {moves}. An outbreak before then can go otherwise. "
            "Follow one with `epicycle simulate`."
        )
    infectable = {flow.source for flow in structure.flows if flow.new_infection}
    if empty := [name for name, size in zip(names, sizes, strict=True) if not size and name in infectable]:
        notes.append(f"This is for a state without any {empty[0]}, as it is 0 in [initial] and stays so.")
    return notes


@prepared_once
def _unscaled(structure: Structure) -> System:
    return System(structure, {state(name): slope for name, slope in linearisation(structure).moving.items()})


def _growth_notes(structure: Structure, point: Batch) -> list[str]:
    if not free_growth(structure):
        return []
    first, schedule = orbit_start(structure, point), orbit_system(structure)[1].schedule(point)
    last = _unscaled(structure).solve(point.alone(), schedule, first, [0, structure.period], 1e-11)
    if not abs(last.sum() - first.sum()) > 1e-8 * first.sum():
        return []
    return [
        f"With no one infected the population {'grows' if last.sum() > first.sum() else 'shrinks'} for ever, "
        "and only its shares matter. R0 says whether the number infected grows; their share need not follow."
    ]
