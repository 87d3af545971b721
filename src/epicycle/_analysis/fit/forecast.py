"""The counts to come: each draw of the posterior gives a curve, and counts scatter round that."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._errors import AccuracyError, InputError
from ..._model.arguments import Time
from ..._model.setup import Setup
from ..._tables.intervals import CalendarStep, shifted
from ..._tables.numerals import is_number
from ..._tables.series import Series
from .counts import ObservedSeries, fitted_counts, in_model_time
from .laws import Moments, ObservationLaw
from .likelihood import Likelihood
from .record import LEVELS, ForecastRow, Score, by_level
from .rows import interval_of
from .scores import flat_quantiles, skill

_MOST_INTERVALS = 1000
_SIMULATED = 60_000  # counts for each interval
_MOST_MEANS = 5_000_000
_SLACK = 0.15  # of an interval, since months are of unequal length


def columns_ahead(
    model: Setup, columns: Sequence[ObservedSeries], span: Time, notes: list[str]
) -> list[ObservedSeries]:
    """For each series, the intervals after the last fitted one, with the counts that were held back."""
    clock, now = model.structure.clock, max(float(x.fitted.ends[-1]) for x in columns)
    is_date = isinstance(span, date) or (isinstance(span, str) and clock.read_date(span))
    length = model.time(span, "--forecast") - (now if is_date else 0)
    width = max(float(np.median(x.fitted.ends - x.fitted.starts)) for x in columns)
    if not (1 - _SLACK) * width <= length <= _MOST_INTERVALS * width:
        example = f', as in --forecast "{clock.duration(4 * width)}"' if clock.unit else ""
        raise InputError(
            f"--forecast {span} reaches {clock.duration(length)} beyond the fitted counts, and each count "
            f"covers {clock.duration(width)}. Ask for 1 to {_MOST_INTERVALS:,} of those{example}."
        )
    if clock.unit and is_number(str(span)) and abs(width - 1) > _SLACK:
        notes.append(f"The forecast's span, {span}, is taken in {clock.unit}s, the model's unit of time.")
    return [_ahead(model, column, now, now + length) for column in columns]


def _ahead(model: Setup, column: ObservedSeries, now: float, end: float) -> ObservedSeries:
    past = column.fitted
    enough = int(1.2 * (end - past.ends[-1]) / np.median(past.ends - past.starts)) + 2
    series = _continued(column, enough)
    counts = in_model_time(model.structure, series, [])
    slack = _SLACK * (counts.ends - counts.starts)
    wanted = (counts.ends > now + slack) & (counts.starts < end - slack)
    return ObservedSeries(column.observed, series, counts, wanted)


def _continued(column: ObservedSeries, count: int) -> Series:
    """So many intervals after the last fitted one: the table's own where it has them, and else their like."""
    series, used = column.series, np.flatnonzero(column.used)
    starts: Any = series.starts
    ends: Any = series.ends
    width = sorted(ends[k] - starts[k] for k in used.tolist())[used.size // 2]
    row, cursor, months = int(used[-1]) + 1, ends[used[-1]], 0
    is_uneven = isinstance(cursor, date) and len({ends[k] - starts[k] for k in used.tolist()}) > 1
    if is_uneven and all(ends[k].day == starts[k].day for k in used.tolist()):
        months = round(width.days / 30.44)
    rows = []
    for _ in range(count):
        while row < len(starts) and starts[row] < cursor - width / 4:
            row += 1
        if row < len(starts) and starts[row] <= cursor + width / 4:
            rows.append((starts[row], ends[row], series.values[row]))
            row += 1
        else:
            end = shifted(cursor, CalendarStep(months=months), 1) if months else cursor + width
            rows.append((cursor, end, np.nan))
        cursor = rows[-1][1]
    starts, ends, values = zip(*rows, strict=True)
    return replace(series, starts=starts, ends=ends, values=np.array(values))


def curves_ahead(
    likelihood: Likelihood, ahead: Sequence[ObservedSeries], draws: Floats, notes: list[str]
) -> Moments:
    """Of the counts to come, as [draw, row]."""
    future = replace(likelihood, counts=fitted_counts(ahead))
    draws = draws[: max(2000, _MOST_MEANS // future.counts.values.size)]
    _, first, back = np.unique(
        draws[:, : future.unknowns.free], axis=0, return_index=True, return_inverse=True
    )
    moments = future.moments(draws, future.totals(draws[first])[back.ravel()])
    if (lost := np.isnan(moments.means).any(axis=1)).any():
        batch = future.batch(draws[lost][:1])
        future.solved(batch)
        said = f"cannot be solved to the end of the forecast for {lost.sum():,} of the {lost.size:,} draws"
        cause = next(map(future.model.structure.cause, batch.failures.values()), "")
        if lost.mean() > 0.005:
            raise AccuracyError(f"{future.model.structure.label}: the model {said}. For one of them: {cause}")
        notes.append(f"The model {said}, which are left out of it. For one of them: {cause}")
    return Moments(*(x[~lost] for x in moments))


def forecast_rows(
    law: ObservationLaw, ahead: Sequence[ObservedSeries], moments: Moments, seed: int
) -> list[ForecastRow]:
    rows, random = list[ForecastRow](), np.random.default_rng([seed, 3])
    for column in ahead:
        for row in np.flatnonzero(column.used).tolist():
            quantiles = _quantiles(law, Moments(*(x[:, len(rows)] for x in moments)), random)
            rows.append({"series": column.observed.name, **interval_of(column, row), "quantiles": quantiles})
    return rows


def _quantiles(law: ObservationLaw, moments: Moments, random: np.random.Generator) -> dict[str, float]:
    counts = law.draws(moments, (-(-_SIMULATED // moments.means.size), moments.means.size), random)
    quantiles = np.quantile(counts, LEVELS, method="inverted_cdf").tolist()
    return by_level(round(x) if law.whole else max(x, 0.0) for x in quantiles)


def scores_of(columns: Sequence[ObservedSeries], rows: Sequence[ForecastRow], seed: int) -> list[Score]:
    scores, random = [], np.random.default_rng([seed, 4])
    for column in columns:
        name = column.observed.name
        known = [
            row for row in rows if row["series"] == name and row["count"] is not None and row["count"] >= 0
        ]
        if not known:
            continue
        past, counts = column.fitted, np.array([row["count"] for row in known], float)
        width = np.median(past.ends - past.starts)
        ahead = np.rint((np.array([row["t_end"] for row in known]) - past.ends[-1]) / width).astype(np.int64)
        changes = np.diff(past.values)[past.starts[1:] - past.ends[:-1] < _SLACK * width]
        flat = flat_quantiles(past.values[-1], changes, np.maximum(ahead, 1), random)
        own = np.array([list(row["quantiles"].values()) for row in known], float)
        scores.append(Score(name, len(known), skill(own, counts), skill(flat, counts)))
    return scores
