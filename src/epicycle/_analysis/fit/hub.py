"""A forecast in the hubverse's layout of quantiles."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Self

from ..._calendar.clock import Clock
from ..._errors import InputError
from ..._model.observed import Observed
from ..._tables.words import words_in
from ..._tables.writing import write_table
from .record import ForecastRow
from .unknowns import by_series, for_each_series

Words = str | Mapping[str, str] | None  # one for all series, or by the name of each
_DAY, _WEEK = timedelta(1), timedelta(7)
_SATURDAY = 5
_FLUSIGHT_HORIZONS = range(-1, 4)
_PLACES = {
    "location",
    "place",
    "region",
    "state",
    "country",
    "county",
    "town",
    "city",
    "fips",
    "jurisdiction",
}


def check_hub_options(hub: object, *options: object) -> None:
    if not hub and any(options):
        raise InputError(
            "--target, --location and --reference-date are for the file of --hub. Add --hub FILE."
        )


def place_among(labels: Mapping[str, str]) -> str | None:
    """The label, by column, of the first column whose header names a place."""
    return next((str(x) for header, x in labels.items() if _PLACES.intersection(words_in(header))), None)


@dataclass(frozen=True)
class Hub:
    path: Path
    reference: date
    tasks: dict[str | None, tuple[str, str]]  # by series, its target and its location

    @classmethod
    def of(
        cls,
        path: Path,
        observed: Sequence[Observed],
        places: Sequence[str | None],
        last: tuple[date | float, date | float],
        source: str,
        *,
        target: Words,
        location: Words,
        reference: str | date | None,
    ) -> Self:
        """`places` are those that the table gives, and `last` is the last interval with a count.

        It is made before the forecast, so that what is refused wastes no work.
        """
        start, end = last
        if not (isinstance(start, date) and isinstance(end, date)):
            raise InputError(
                f"--hub needs dates, and {source} has plain times. Give the table a column of dates, or "
                "write the forecast with --out."
            )
        day = end - _DAY
        if reference is not None:
            text = reference.strftime("%Y-%m-%d") if isinstance(reference, date) else str(reference)
            if not (given := Clock().read_date(text, day - 31 * _DAY)):
                raise InputError(f"--reference-date {reference} is not a date. Write it as in 2024-12-28.")
            day = given
        elif _is_flusight_week(start, end):
            day += _WEEK
        targets = for_each_series(observed, by_series(target), "--target")
        named = for_each_series(observed, by_series(location), "--location")
        tasks = [
            (
                str(what or (each.name if each.name != place else None) or each.observe),
                str(where or place or "all"),
            )
            for each, what, where, place in zip(observed, targets, named, places, strict=True)
        ]
        times = Counter(tasks)
        return cls(
            path,
            day,
            {
                each.name: (what if times[what, where] == 1 else f"{what} {each.name}", where)
                for each, (what, where) in zip(observed, tasks, strict=True)
            },
        )

    def cautions(self, rows: Sequence[ForecastRow]) -> Iterator[str]:
        """Where a hub would turn the file down."""
        spans = [_span(row) for row in rows]
        start, end = spans[0]
        after = self.reference + _DAY
        if after.day != end.day if start.day == end.day else (after - end).days % (end - start).days:
            yield (
                f"The reference date, {self.reference:%A} {self.reference}, ends no interval, so "
                "target_end_date is not a whole number of intervals after it. Hubs turn such a file down."
            )
        if _is_flusight_week(start, end):
            if any(_horizon(self.reference, *span) not in _FLUSIGHT_HORIZONS for span in spans):
                yield "FluSight takes only the horizons -1 to 3, and the file of --hub has others too."
        elif end - start == _WEEK:
            advice = " If the table's dates end its weeks, give --date-marks end."
            yield (
                f"The weeks in the file of --hub end on a {end - _DAY:%A}, and FluSight's on a Saturday."
                + (advice if start.weekday() == _SATURDAY else "")
            )

    def write(self, rows: Sequence[ForecastRow]) -> None:
        import pandas as pd

        lines = []
        for row in rows:
            start, end = _span(row)
            target, location = self.tasks[row["series"]]
            horizon = _horizon(self.reference, start, end)
            task = (self.reference.isoformat(), target, horizon, (end - _DAY).isoformat(), location)
            lines += [(*task, "quantile", float(level), value) for level, value in row["quantiles"].items()]
        names = "reference_date target horizon target_end_date location output_type output_type_id value"
        write_table([pd.DataFrame(lines, columns=names.split())], self.path, for_excel=False)


def _span(row: ForecastRow) -> tuple[date, date]:
    return date.fromisoformat(str(row["start"])), date.fromisoformat(str(row["end"]))


def _is_flusight_week(start: date, end: date) -> bool:
    return end - start == _WEEK and (end - _DAY).weekday() == _SATURDAY


def _horizon(reference: date, start: date, end: date) -> int:
    """Horizon 0 is the interval that holds the reference date."""
    if start.day != end.day:
        return (end - _DAY - reference).days // (end - start).days

    def month_of(day: date) -> int:
        """Counted in months that begin on the interval's day."""
        return 12 * day.year + (day.month - 1 if day.day < start.day else day.month)

    first, last, now = map(month_of, (start, end, reference))
    return (last - 1 - now) // (last - first)
