"""A forecast in the hubverse's layout of quantiles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TYPE_CHECKING, Self

from ..._errors import InputError
from ..._model.observed import Observed
from ..._model.setup import Setup
from .counts import Column
from .record import ForecastRow
from .unknowns import by_series, for_each_series

if TYPE_CHECKING:
    import pandas as pd

Words = str | Mapping[str, str] | None  # one for all series, or by the name of each
_DAY = timedelta(1)


@dataclass(frozen=True)
class Hub:
    reference: date
    tasks: dict[str | None, tuple[str, str]]  # by series, its target and its location

    @classmethod
    def of(
        cls,
        model: Setup,
        observed: Sequence[Observed],
        columns: Sequence[Column],
        target: Words,
        location: Words,
        reference: str | date | None,
    ) -> Self:
        """It is made before the fit, so that what is refused wastes no work."""
        ends = [x.series.ends[int(x.used.nonzero()[0][-1])] for x in columns]
        days = [end - _DAY for end in ends if isinstance(end, date)]
        if not days:
            raise InputError(
                f"--hub needs dates, and {columns[0].series.source} has plain times. Give the table a column "
                "of dates, or write the forecast with --out."
            )
        day = max(days)
        if reference is not None:
            text = reference.strftime("%Y-%m-%d") if isinstance(reference, date) else str(reference)
            if not (given := model.structure.clock.read_date(text, day - 31 * _DAY)):
                raise InputError(f"--reference-date {reference} is not a date. Write it as in 2024-12-28.")
            day = given
        targets = for_each_series(observed, by_series(target), "--target")
        places = for_each_series(observed, by_series(location), "--location")
        tasks = [
            (str(what or each.name or each.observe), str(where or "all"))
            for each, what, where in zip(observed, targets, places, strict=True)
        ]
        times = Counter(tasks)
        return cls(
            day,
            {
                each.name: (what if times[what, where] == 1 else f"{what} {each.name}", where)
                for each, (what, where) in zip(observed, tasks, strict=True)
            },
        )

    def frame(self, rows: Sequence[ForecastRow]) -> pd.DataFrame:
        import pandas as pd

        lines = []
        for row in rows:
            start, end = (date.fromisoformat(str(x)) for x in (row["start"], row["end"]))
            target, location = self.tasks[row["series"]]
            horizon = _horizon(self.reference, start, end)
            task = (self.reference.isoformat(), target, horizon, (end - _DAY).isoformat(), location)
            lines += [(*task, "quantile", float(level), value) for level, value in row["quantiles"].items()]
        names = "reference_date target horizon target_end_date location output_type output_type_id value"
        return pd.DataFrame(lines, columns=names.split())


def _horizon(reference: date, start: date, end: date) -> int:
    """Horizon 0 is the interval that holds the reference date."""
    if start.day != end.day:
        return (end - _DAY - reference).days // (end - start).days
    first, last, now = (12 * x.year + x.month - (x.day < start.day) for x in (start, end, reference))
    return (last - 1 - now) // (last - first)
