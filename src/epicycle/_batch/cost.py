"""What one point of a model costs, and so how many a chunk holds and a search may ask for."""

from collections.abc import Iterable

import numpy as np

from .._model.keys import ATTRACTOR_KEYS, IMPORT_KEYS, RISK_KEYS, SIZE_KEYS, THRESHOLD_KEYS
from .._model.linearisation import linearisation
from .._model.structure import MOST_INFECTED_IN_LANES, Structure
from .._threshold import sinusoidal
from .quantities import Quantities

LONG_SWEEP = 8192  # points with one infected compartment


def is_long(structure: Structure, rows: int) -> bool:
    """Whether a sweep takes about as long as it does to compile a solver for its model, or longer."""
    return rows * min(len(structure.infected), 4) >= LONG_SWEEP


def is_pointwise(structure: Structure) -> bool:
    """Whether each point needs a mesh of its own, and so costs far more than one among many in lanes."""
    return bool(structure.delays or structure.kernel)


def is_costly(structure: Structure) -> bool:
    """Delays and many groups cannot share lanes, so a search must do with fewer."""
    return is_pointwise(structure) or structure.is_large


def is_small(structure: Structure) -> bool:
    return len(structure.infected) <= MOST_INFECTED_IN_LANES and not structure.is_large


def is_slow(structure: Structure, asked: Quantities | None = None) -> bool:
    """Whether its R0, or what is asked, costs so much that a search should ask for few."""
    if structure.records or (asked and asked.any_of((*RISK_KEYS, *IMPORT_KEYS, *ATTRACTOR_KEYS))):
        return True
    return (is_pointwise(structure) and not sinusoidal.applies(structure)) or len(
        structure.infected
    ) > MOST_INFECTED_IN_LANES


def _chunk_on_meshes(
    structure: Structure, asked: Quantities, columns: Iterable[str], rows: int, closed_form: bool
) -> int:
    from .._solve.memory.delays import points_at_once

    keys = set(asked.keys)
    thresholds = keys <= {*THRESHOLD_KEYS, "r0_averaged", "growth_rate"}
    one_by_one = not thresholds and (structure.records or points_at_once(structure) == 1)
    if one_by_one or asked.any_of(ATTRACTOR_KEYS) or not structure.baked.isdisjoint(columns):
        return 2
    if closed_form:
        return 1024
    most = 2048 if thresholds or keys <= set(SIZE_KEYS) else 256
    return int(np.clip(rows / 4, 16, max(16, most / len(structure.infected))))


def chunk_size(structure: Structure, asked: Quantities, columns: Iterable[str], rows: int) -> int:
    """Rows for a fraction of a second. Only the work decides it, so chunks are the same everywhere."""
    closed_form = set(asked.keys) <= set(THRESHOLD_KEYS) and sinusoidal.applies(structure)
    if is_pointwise(structure):
        return _chunk_on_meshes(structure, asked, columns, rows, closed_form)
    if len(structure.compartments) > 80 and structure.is_large:
        return 4
    size, moving = 16384.0, len(linearisation(structure).moving)
    if set(asked.keys) - {*SIZE_KEYS, *asked.outcomes}:
        size /= max(1, len(structure.infected) / 4 + moving) ** 2 * (1 if closed_form else 4 if moving else 2)
    if asked.any_of(SIZE_KEYS):
        size = min(size, 16384 / len(structure.compartments))
    outcomes = structure.outcomes.values() if asked.outcomes else ()
    if any(x.kind.startswith("peak") for name, x in structure.outcomes.items() if name in asked.keys):
        size = min(size, 1024)
    if asked.any_of(ATTRACTOR_KEYS) or any(not x.span and x.kind != "formula" for x in outcomes):
        size = min(size, 128)
    if asked.any_of(RISK_KEYS + IMPORT_KEYS):
        size = min(size, 256)
    if structure.records and len(asked.outcomes) < len(asked.keys):
        size = min(size, 8)
    if structure.forcings:
        size = min(size, 2048)
    if not structure.baked.isdisjoint(columns):
        size = min(size, 64)
    # A short sweep is still shared among the threads, unless setting up a chunk would outlast its work.
    return max(1, int(min(size, max(256, size / 8, rows / 4))))
