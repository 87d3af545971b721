"""The value of any key in words."""

from ..._batch.meanings import SHARES, THRESHOLDS
from ..._model.structure import Structure
from .layout import beside_one, percent, rounded


def is_a_time(structure: Structure, key: str) -> bool:
    return key in structure.outcomes and structure.outcomes[key].kind == "peak_time"


def amount(structure: Structure, key: str, value: float) -> str:
    clock = structure.clock
    if is_a_time(structure, key):
        return clock.moment(value) if structure.outcomes[key].span else clock.season(value)
    if key == "season_length":
        return clock.duration(value)
    return percent(value) if key in SHARES else beside_one(value) if key in THRESHOLDS else rounded(value)
