"""What the points of a model without delays cost."""

from ..._model.keys import ATTRACTOR_KEYS, IMPORT_KEYS, RISK_KEYS, SIZE_KEYS
from ..._model.linearisation import linearisation
from ..._model.structure import Structure
from ..interface import Sweep

THRESHOLD, GROWTH_NOISE = 0.03, 1e-12
MOST_SCANNED, TIMES_SHOWN = 400, 367
PERIODS_TO_REST: tuple[int, ...] = (2, 32, 2048)


def shares_lanes(structure: Structure) -> bool:
    return not structure.is_large


def chunk_size(structure: Structure, sweep: Sweep) -> int:
    if len(structure.compartments) > 80 and structure.is_large:
        return 4
    keys, size, moving = sweep.keys, 16384.0, len(linearisation(structure).moving)
    if keys - {*SIZE_KEYS, *sweep.outcomes}:
        solutions = 1 if sweep.closed_form else 4 if moving else 2
        size /= max(1, len(structure.infected) / 4 + moving) ** 2 * solutions
    if keys & set(SIZE_KEYS):
        size = min(size, 16384 / len(structure.compartments))
    outcomes = structure.outcomes.values() if sweep.outcomes else ()
    if any(x.kind.startswith("peak") for name, x in structure.outcomes.items() if name in keys):
        size = min(size, 1024)
    if keys & set(ATTRACTOR_KEYS) or any(not x.span and x.kind != "formula" for x in outcomes):
        size = min(size, 128)
    if keys & {*RISK_KEYS, *IMPORT_KEYS}:
        size = min(size, 256)
    if structure.records and sweep.outcomes < keys:
        size = min(size, 8)
    if structure.forcings:
        size = min(size, 2048)
    if sweep.rebuilds:
        size = min(size, 64)
    # A short sweep is still shared among the threads, unless setting up a chunk would outlast its work.
    return max(1, int(min(size, max(256, size / 8, sweep.rows / 4))))
