"""R0 for each year of a record, taken alone as if it came back for ever."""

from .._formulas.batch import Batch
from .._model.stretches import stretch_of, whole_years
from .._model.structure import STRETCH_START, Structure
from .._solve.disease_free import disease_free
from . import auto


def r0_by_year(dated: Structure, point: Batch, tolerance: float) -> dict[int, float | None]:
    """None for a year that has none."""
    found, by_length = dict[int, float | None](), dict[float, Structure]()
    for year, (first, last) in whole_years(dated).items():
        if (length := round(last - first, 9)) not in by_length:
            by_length[length] = stretch_of(dated, first, last, alone=True)
        free = disease_free(by_length[length], point.with_values({STRETCH_START.name: first}).alone())
        r0 = float(auto.thresholds(by_length[length], free, tolerance).r0[0]) if free.size else None
        found[year] = None if free.failures else r0
    return found
