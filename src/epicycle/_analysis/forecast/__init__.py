"""The public `forecast`: from a table of counts alone to the coming weeks."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._calendar.clock import DAYS_IN
from ..._errors import InputError
from ..._forecast.peaks import STEPS
from ..._model.arguments import Progress, Time, checked_seed, checked_threads, whole_number
from ..._model.model import ModelLike, setup_of
from ..._model.observed import Observed, read_observe
from ..._tables.numerals import parse_span
from ..._tables.options import ReadOptions
from ..._tables.words import rows_named
from ..._tables.writing import check_page, check_tables, write_page
from ..examples import table_or_example
from ..fit.hub import Hub, Words, check_hub_options, place_among
from .backtest import earlier_dates, record_of
from .making import SeriesOutlook, make, reasons_against
from .model import FitOptions, ModelMethod
from .reading import Reports, read_reports
from .result import Forecast
from .summaries import peaks_of, rows_of, trends_of

if TYPE_CHECKING:
    import pandas as pd

_USUAL_DATES, _DATES_WITH_A_MODEL = 26, 4


def forecast(
    table: str | Path | pd.DataFrame,
    *,
    ahead: Time | timedelta = 4,
    until: Time | None = None,
    by: str | None = None,
    as_of: str | None = None,
    skip_negative: bool = False,
    backtest: int | None = None,
    generation_time: float | str | None = None,
    model: ModelLike | None = None,
    observe: str | None = None,
    free: Mapping[str, Sequence[Time]] | None = None,
    hub: str | os.PathLike[str] | None = None,
    target: Words = None,
    location: Words = None,
    reference_date: str | date | None = None,
    report: str | os.PathLike[str] | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Forecast:
    """Forecast counts or rates from their own past, and show how the same method did at earlier dates.

    Args:
        ahead: How far, as a span such as "4 weeks", or a number of intervals.
        until: Use only what was known at this date. Later rows are only compared with.
        by: The column that tells several series apart. They learn from each other.
        as_of: The column with the date on which each row was published.
        skip_negative: Treat negative values as missing.
        backtest: From how many earlier dates to make the record: 26, or 4 with a model.
        generation_time: The mean time from a case to those that it causes, such as "3 days". It gives Rt.
        model: A model that joins the methods. `observe` and `free` are then as in `epicycle.fit`.
        hub: A file for the forecast in the hubverse's layout.
        target: What that file calls the counts, for all series or by name.
        location: Their place in that file, likewise; by default from `by` or `where`.
        reference_date: From which that file counts its horizons.
        report: An HTML file for the page.
        seed: Of the paths to the peak, and of a model's fit.
        threads: For a model's fit; all cores by default. The result does not depend on it.
        progress: Called with the forecasts made and those to make.
        reading: The options of `epicycle.data`.
    """
    source, options, seed = table_or_example(table), ReadOptions(**reading), checked_seed(seed)
    fit_options = _fit_options(model, observe, free, seed, checked_threads(threads))
    usual = _DATES_WITH_A_MODEL if fit_options else _USUAL_DATES
    most_dates = usual if backtest is None else whole_number(backtest, "--backtest", 0)
    check_hub_options(hub, target, location, reference_date)
    inputs = [source, *(fit_options.model.files if fit_options else ())]
    check_tables([hub], inputs)
    if report:
        check_page(Path(report), inputs)

    everything, warnings = read_reports(source, options, by, as_of), list[str]()
    calendar = everything.calendar
    count, generation = calendar.count_in(ahead, "--ahead"), _days(generation_time, calendar.days)
    known = everything if until is None else everything.until(calendar.read_time(until, "--until"))
    known, skipped = _without_negatives(known, skip_negative, warnings)
    skipped = {known.names[k]: why for k, why in reasons_against(known).items()} | skipped
    if len(skipped) == len(known.names):
        raise InputError(_why_nothing(known, skipped, until))
    layout = None
    if hub:
        places = [_place(by, name, options) for name in known.names]
        layout = Hub.of(
            Path(hub),
            [Observed(name, known.read.column) for name in known.names],
            places,
            (calendar.time(known.size - 1), calendar.time(known.size)),
            known.read.source,
            target=target,
            location=location,
            reference=reference_date,
        )

    extra_for = partial(ModelMethod, fit_options) if fit_options else None
    forecast_from = partial(make, count=max(count, STEPS * calendar.stride), extra_for=extra_for)
    made = forecast_from(known)
    assert made
    record = record_of(
        known, earlier_dates(known, calendar.stride, most_dates), count, forecast_from, progress
    )
    rows = rows_of(made, everything, count)
    of_model = made.extra.rt() if isinstance(made.extra, ModelMethod) else None
    trends = trends_of(made, known, generation, of_model)
    warnings += _cautions(known, made, until)
    if any(x.rt is not None and (1 - x.rising if x.rt > 1 else x.rising) > 0.9 for x in trends):
        warnings.append(
            "The model's Rt is on the wrong side of 1 for the trend of the counts, so it follows them badly. "
            "Give it more [noise], or more to estimate with --free."
        )
    warnings += layout.cautions(rows) if layout else ()
    result = Forecast(
        forecast=rows,
        trend=trends,
        peak=peaks_of(made, known, seed),
        record=record,
        weights=made.outlook.weights,
        skipped={str(name): why for name, why in (known.refused | skipped).items()},
        column=known.read.column,
        source=Path(known.read.source).name,
        simulated=known.read.simulated,
        warnings=warnings,
        notes=list(dict.fromkeys([*warnings, *known.notes])),
        _chosen=", ".join(f"{column} = {value}" for column, value in (options.where or {}).items()),
        _calendar=calendar,
        _generation_days=generation,
        _past=dict(
            zip([known.names[k] for k in made.series], made.outlook.history.panel.values, strict=True)
        ),
    )
    if layout:
        layout.write(rows)
    if report:
        write_page(result.to_html(), Path(report))
    return result


def _fit_options(
    model: ModelLike | None,
    observe: str | None,
    free: Mapping[str, Sequence[Time]] | None,
    seed: int,
    threads: int,
) -> FitOptions | None:
    if model is None:
        if observe or free:
            raise InputError("--observe and --free are for a model of your own. Add --model MODEL.")
        return None
    setup = setup_of(model)
    if not observe:
        raise InputError('--model needs to know what is counted, as in --observe "E -> I".')
    observed, *others = read_observe(setup.structure, observe)
    if others or observed.name:
        raise InputError("here --observe takes one flow or compartment. Name the column with --value.")
    return FitOptions(setup, observed.observe, free, seed, threads)


def _days(span: float | str | None, days_an_interval: float | None) -> float | None:
    if span is None:
        return None
    number, unit = parse_span(span)
    if number is None or not 0 < number < 1e5:
        raise InputError(f'--generation-time takes a span such as "3 days", not {span!r}.')
    if not days_an_interval:
        raise InputError('--generation-time needs dates, or times in a column called "day" or "week".')
    return number * DAYS_IN[unit or "day"]


def _without_negatives(
    known: Reports, skip: bool, warnings: list[str]
) -> tuple[Reports, dict[str | None, str]]:
    """And the series that are refused for them, which lose all their values."""
    entries, refused = known.entries.copy(), {}
    negative = entries["value"] < 0
    if skip and negative.any():
        lines = rows_named(sorted(entries["line"][negative].tolist()))
        warnings.append(f"Negative values are treated as missing in {lines}.")
    for series in [] if skip else np.unique(entries["series"][negative]).tolist():
        own = entries["series"] == series
        refused[known.names[series]] = (
            f"The value is negative in {rows_named(sorted(entries['line'][own & negative].tolist()))}. "
            "If those are corrections, --skip-negative treats them as missing."
        )
        negative |= own
    entries["value"][negative] = np.nan
    return replace(known, entries=entries), refused


def _why_nothing(known: Reports, skipped: Mapping[str | None, str], until: Time | None) -> str:
    name, reason = next(iter(skipped.items()))
    when = "" if until is None else f", as it was known at {until}"
    return f"{known.read.source}{when}{f': no series can be forecast. {name}' if name else ''}: {reason}"


def _place(by: str | None, name: str | None, options: ReadOptions) -> str | None:
    labels = {**({by: name} if by and name else {}), **(options.where or {})}
    return place_among(labels) or (str(next(iter(labels.values()))) if len(labels) == 1 else name)


def _cautions(known: Reports, made: SeriesOutlook, until: Time | None) -> Iterator[str]:
    calendar, history = known.calendar, made.outlook.history
    if known.read.doubt:
        yield known.read.doubt
    newest = known.entries[known.entries["interval"] == known.size - 1]
    if known.has_versions and newest["published"].max() < calendar.starts[known.size] - 1:
        yield "The last interval had not ended when it was published, so its value may be far too low."
    eve = calendar.starts[known.size + 1] - 1 if calendar.dated and calendar.length > 1 else None
    if until is not None and not known.has_versions and calendar.read_time(until, "--until") == eve:
        yield (
            f"--until means the start of {until}, so the interval whose last day that is was not used. "
            f"To use it, give --until {calendar.time(known.size + 1)}."
        )
    if not calendar.days:
        yield "The times have no unit, so no season is looked for, and rates are per unit of those times."
    elif history.size < history.year and history.year >= 4:
        yield "The table covers less than a year, so the forecast knows of no season, and foresees no turn."
