"""The part of a `Risk` that concerns the case reproduction number."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import EpicycleError
from .._formulas.batch import Batch
from .._model.naming import in_words, shortest_names
from .._outbreak.chains.kinds import of_own_population
from .._outbreak.chains.on_record import OnRecord
from .._outbreak.chains.season import Counting


@dataclass(frozen=True)
class Season:
    """A span in which the case reproduction number is above 1. Its end may lie in the next period."""

    start: float
    end: float


def season_fields(
    counting: Counting, point: Batch, times: Floats, notes: list[str], record: OnRecord | None = None
) -> dict[str, Any]:
    """It may add to the notes. Without a `record`, the `point` is from `disease_free`."""
    structure, point = counting.structure, point.alone()
    ((_, kinds),) = counting.kinds(point)
    counted = frozenset[str]().union(*kinds)
    names, own = shortest_names(structure, counted), of_own_population(structure, counted, counting.introduce)
    if own and not counting.count and len(kinds) == 1:
        notes.append(
            f"Infection can pass in one step here, so all new infections count as cases, in "
            f'{in_words(names)}. To count only some, add --count "{",".join(own)}".'
        )
    try:
        return {"counted": names, **_numbers(counting, point, times, record)}
    except EpicycleError as error:
        notes.append(f"There is no season to give, as {structure.cause(error)}")
        return {"counted": names, "case_r": [np.nan] * times.size}


def _numbers(counting: Counting, point: Batch, times: Floats, record: OnRecord | None) -> dict[str, Any]:
    if record:
        course, first = record.case_course(times)
        sought = course.only(record.first - first, record.last - first)
        periods = (record.last - record.first) / counting.structure.period
    else:
        ((_, course),) = counting.courses(point)
        sought, first, periods = course, 0.0, 1.0
    point.raise_failure()
    (when,), (peak,), spans = *sought.peaks(), sought.spans_above(1)
    by_date = course.at(np.zeros(times.size, np.int64), times - first)
    point.raise_failure()
    return {
        "case_r": by_date.tolist(),
        "peak_case_r": float(peak),
        "peak_time": float(first + when),
        "season_length": float((spans.end - spans.start).sum() / periods),
        "seasons": list(map(Season, (first + spans.start).tolist(), (first + spans.end).tolist())),
    }
