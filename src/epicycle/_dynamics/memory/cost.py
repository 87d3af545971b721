"""What the points of a model with delays or a kernel cost. Each needs a mesh of its own."""

from ..._model.keys import ATTRACTOR_KEYS, SIZE_KEYS, THRESHOLD_KEYS
from ..._model.structure import Structure
from ..interface import Sweep

THRESHOLD, GROWTH_NOISE = 0.2, 1e-8
MOST_SCANNED, TIMES_SHOWN = 24, 121
PERIODS_TO_REST: tuple[int, ...] = (2, 32)


def shares_lanes(structure: Structure) -> bool:
    return False


def chunk_size(structure: Structure, sweep: Sweep) -> int:
    from ..._solve.memory.delays import points_at_once

    thresholds = sweep.keys <= {*THRESHOLD_KEYS, "r0_averaged", "growth_rate"}
    one_by_one = not thresholds and (structure.records or points_at_once(structure) == 1)
    if one_by_one or sweep.keys & set(ATTRACTOR_KEYS) or sweep.rebuilds:
        return 2
    if sweep.closed_form:
        return 1024
    most = 2048 if thresholds or sweep.keys <= set(SIZE_KEYS) else 256
    return int(max(16, min(sweep.rows / 4, most / len(structure.infected))))
