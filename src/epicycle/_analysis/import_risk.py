"""The chance that the model's imported cases start an outbreak or a cluster."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Floats
from .._calendar.clock import MONTHS
from .._dynamics.estimates import TOLERANCE
from .._errors import InputError
from .._model.arguments import Time
from .._model.setup import Setup
from .._model.stretches import whole_years
from .._model.structure import Structure
from .._outbreak.chains.imports import Arrivals, Imports
from .._outbreak.chains.introduction import checked_counting, unit_warnings
from .._solve.epidemic import beginning
from .result import Result

if TYPE_CHECKING:
    import pandas as pd

_MOST_MONTHS = 12_000


@dataclass(frozen=True)
class Month:
    month: str  # its name; in a model without dates, a twelfth of the period
    expected_imports: float
    share: float  # of the arrivals that start an outbreak or a cluster


@dataclass(frozen=True)
class ImportYear:
    year: int
    import_risk: float
    expected_imports: float


@dataclass(frozen=True)
class ImportRisk(Result):
    import_risk: float
    expected_imports: float
    start: float  # the arrivals are those from then until `end`
    end: float
    cases: int | None
    months: list[Month]
    by_year: list[ImportYear] | None  # for a record that does not repeat
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)

    def to_frame(self) -> "pd.DataFrame":
        """For a record, `by_year`; else the `months`."""
        import pandas as pd

        return pd.DataFrame(map(vars, self.by_year or self.months))


def import_risk(
    model: Setup, first: Time | None, last: Time | None, cases: int | None, count: str | Iterable[str] | None
) -> ImportRisk:
    structure, point = model.structure, model.batch()
    imports = Imports(structure, *checked_counting(structure, cases, count), TOLERANCE)
    start, end = _span(model, first, last)

    def arrivals(start: float, end: float, cuts: Iterable[float]) -> Arrivals:
        found = imports.arrivals(point, np.array([start]), np.array([end]), list(cuts))
        point.raise_failure()
        return found

    edges, names = _months(structure, start, end)
    found, by_year = arrivals(start, end, edges), None
    if years := whole_years(structure):
        ends = np.unique(list(years.values()))
        expected, dangerous = _between(arrivals(ends[0], ends[-1], ends), ends)
        by_year = list(map(ImportYear, years, (-np.expm1(-dangerous)).tolist(), expected.tolist()))
    notes = [*model.notes, *unit_warnings(structure, point)]
    if not (imports.cases or found.dangerous.any()) and found.expected.any():
        notes.append(
            "No chain can go on for ever here, though one can grow large first. "
            "Add --cases 10 for the chance of a cluster of ten or more."
        )
    return ImportRisk(
        import_risk=float(found.risk[0]),
        expected_imports=float(found.expected.sum()),
        start=start,
        end=end,
        cases=imports.cases,
        months=_by_name(names, *_between(found, edges)),
        by_year=by_year,
        notes=notes,
        _model=model,
    )


def _span(model: Setup, first: Time | None, last: Time | None) -> tuple[float, float]:
    structure = model.structure
    start = float(beginning(structure, model.batch())[0][0]) if first is None else model.time(first, "--from")
    end = start + structure.period if last is None else model.time(last, "--to")
    if (
        end <= start
        and isinstance(last, str)
        and not structure.clock.origin
        and structure.clock.read_date(last)
    ):
        year = structure.clock.length("year")
        end += year * ((start - end) // year + 1)  # the next such day
    if not start < end:
        raise InputError(f"--to is {structure.when(end)}, which is not after {structure.when(start)}.")
    return start, end


def _months(structure: Structure, start: float, end: float) -> tuple[Floats, list[str]]:
    """The edges of the months that meet a span, and their names."""
    clock = structure.clock
    length = clock.length("month") if clock.unit else structure.period / 12
    if (end - start) / length > _MOST_MONTHS:
        raise InputError(f"--from and --to are more than {_MOST_MONTHS // 12:,} years apart.")
    if (first := clock.date_at(start)) and (last := clock.date_at(end)):
        months = range(12 * first.year + first.month - 1, 12 * last.year + last.month + 1)
        edges = [clock.time_of(date(k // 12, k % 12 + 1, 1)) for k in months]
    else:
        months = range(math.floor(start / length), math.ceil(end / length) + 1)
        edges = [k * length for k in months]
    names = [MONTHS[k % 12] if clock.unit else f"part {k % 12 + 1}" for k in months[:-1]]
    return np.array(edges), names


def _between(found: Arrivals, edges: Floats) -> tuple[Floats, Floats]:
    return np.histogram(found.times, edges, weights=found.expected)[0], np.histogram(
        found.times, edges, weights=found.dangerous
    )[0]


def _by_name(names: list[str], expected: Floats, dangerous: Floats) -> list[Month]:
    shares = dangerous / (dangerous.sum() or 1)

    def summed(values: Floats, name: str) -> float:
        return math.fsum(itertools.compress(values, (each == name for each in names)))

    return [Month(name, summed(expected, name), summed(shares, name)) for name in dict.fromkeys(names)]
