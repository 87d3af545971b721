"""A table as every value that it has ever reported, from which follows what was known at any time."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import AnyArray, Flags, Floats, Ints
from ..._errors import InputError, listed
from ..._forecast.panel import Panel
from ..._forecast.revisions import LAGS
from ..._networks import successors_of
from ..._tables.intervals import day_numbers
from ..._tables.options import ReadOptions
from ..._tables.series import Series, TimedRows, read_rows, series_of
from ..._tables.table import factorised
from ..._tables.time_columns import TimeColumns
from ..._tables.timing import read_times
from ..._tables.words import folded, rows_named
from .calendar import Calendar

_MOST_CELLS = 5_000_000
# Without versions, a value is published as its interval ends.
ENTRY = np.dtype([("series", int), ("interval", int), ("value", float), ("line", int), ("published", float)])


@dataclass(frozen=True)
class Reports:
    """An entry for each version of each value, in the order of publication."""

    calendar: Calendar
    names: list[str | None]
    read: Series  # one of them, for what they share
    entries: AnyArray  # of the type ENTRY
    has_versions: bool
    refused: dict[str | None, str]  # the series that could not be read, and why
    notes: list[str]

    def until(self, time: float) -> "Reports":
        """Without later intervals and later versions."""
        ended = self.entries["interval"] < self.calendar.ended_by(time)
        return replace(self, entries=self.entries[ended]).published_by(time)

    def published_by(self, time: float) -> "Reports":
        return replace(
            self, entries=self.entries[self.entries["published"] <= time + 1e-6 * self.calendar.length]
        )

    @cached_property
    def size(self) -> int:
        """The intervals up to the last with a value."""
        return _last_interval(self.entries) + 1

    def latest(self) -> Floats:
        """The last version of each value, as [series, interval]."""
        values = np.full((len(self.names), self.size), np.nan)
        _enter(values, self.entries)
        return values

    def panel(self) -> Panel:
        panel = Panel(self.latest(), None, self.calendar.days)
        if not self.has_versions:
            return panel
        reports = np.full(((LAGS + 1) * panel.stride, *panel.values.shape), np.nan)
        known, last = np.full_like(panel.values, np.nan), -1
        for version in np.split(self.entries, np.flatnonzero(np.diff(self.entries["published"])) + 1):
            _enter(known, version)
            last = max(last, _last_interval(version))
            lags = np.arange(min(len(reports), last + 1))
            reports[lags, :, last - lags] = known[:, last - lags].T
        return replace(panel, reports=reports)


def _last_interval(entries: AnyArray) -> int:
    return int(entries["interval"][~np.isnan(entries["value"])].max(initial=-1))


def _enter(values: Floats, entries: AnyArray) -> None:
    newest_first = entries[entries["interval"] < values.shape[1]][::-1]
    cells = newest_first["series"] * values.shape[1] + newest_first["interval"]
    cells, newest = np.unique(cells, return_index=True)
    values.flat[cells] = newest_first["value"][newest]


def read_reports(source: object, options: ReadOptions, by: str | None, as_of: str | None) -> Reports:
    if as_of and (options.tally or options.cumulative or options.repeats):
        raise InputError(
            "--as-of needs one row for each version of each value, so leave out --tally, --cumulative and "
            "--repeats. --where and --by choose among several rows."
        )
    named = {option: name for option, name in (("--by", by), ("--as-of", as_of)) if name is not None}
    rows = read_rows(source, options, named)
    table, notes = rows.timed.table, list[str]()
    labels, codes = factorised(table.column(by).texts.tolist() if by else [""] * len(table))
    if by and "" in labels:
        raise InputError(f"{table.place(int((codes == labels.index('')).argmax()))}: {by!r} is empty.")
    published = _publication_dates(rows, as_of) if as_of else None
    codes = _spellings_joined(labels, codes, rows, published, notes)
    newest = np.ones(len(table), bool) if published is None else _are_newest(rows, codes, published)

    found, refused = dict[int, Series](), dict[str | None, str]()
    for code in sorted(set(codes.tolist()), key=labels.__getitem__):
        try:
            found[code] = series_of(rows.take((codes == code) & newest))
        except InputError as error:
            if not by:
                raise InputError(f"{error}{_advice_on_repeats(str(error), as_of)}") from None
            refused[labels[code]] = str(error)
    if not found:
        label, reason = next(iter(refused.items()))
        raise InputError(f"{label}: {reason}{_advice_on_repeats(reason, as_of, by)}")
    calendar, names, parts = Calendar.of(list(found.values())), list[str | None](), []
    if len(found) * calendar.starts.size > _MOST_CELLS:
        raise InputError(f"{table.source} has more than {_MOST_CELLS:,} values. Choose some with --where.")
    for code, series in found.items():
        name, places = labels[code] or None, calendar.places(series)
        if places[-1] < 0 and by:
            refused[name] = f"Its rows do not cover the same {calendar.duration(1)} each as the others' do."
            continue
        if (places < 0).any():
            others = rows_named(np.array(series.lines)[places < 0].tolist())
            notes.append(f"Left out {others}, for not covering {calendar.duration(1)} as the latest rows do.")
        if published is None:
            entries = _entries(places, series.values, series.lines, calendar.starts[places + 1])
        else:
            entries = _versions(rows.take(codes == code), published[codes == code], series, places)
        entries["series"] = len(names)
        parts.append(entries[entries["interval"] >= 0])
        names.append(name)
    entries = np.concatenate(parts)
    if options.missing is not None:
        entries = _filled(entries, len(names), calendar, options.missing)
    entries = entries[np.argsort(entries["published"], kind="stable")]
    notes += _notes_on({labels[code]: series for code, series in found.items()})
    first = next(iter(found.values()))
    return Reports(calendar, names, first, entries, published is not None, refused, notes)


def _entries(intervals: Ints, values: ArrayLike, lines: ArrayLike, published: Floats) -> AnyArray:
    entries = np.zeros(intervals.size, ENTRY)
    entries["interval"], entries["value"] = intervals, values
    entries["line"], entries["published"] = lines, published
    return entries


def _filled(entries: AnyArray, count: int, calendar: Calendar, missing: float) -> AnyArray:
    """With --missing also where only the other series have a row."""
    absent = np.ones((count, entries["interval"].max() + 1), bool)
    absent[entries["series"], entries["interval"]] = False
    series, intervals = np.nonzero(absent)
    more = _entries(intervals, missing, 0, calendar.starts[intervals + 1])
    more["series"] = series
    entries = np.concatenate([entries, more])
    entries["value"][np.isnan(entries["value"])] = missing
    return entries


def _spellings_joined(
    labels: list[str], codes: Ints, rows: TimedRows, published: Floats | None, notes: list[str]
) -> Ints:
    """North and north are one series, unless both have a row for the same time."""
    times, counts, codes = day_numbers(rows.timed.times), np.bincount(codes), codes.copy()
    keys = np.array([times] if published is None else [times, published])
    for alike in successors_of((folded(x).rstrip("."), k) for k, x in enumerate(labels)).values():
        if len(alike) > 1 and np.unique(keys[:, own := np.isin(codes, alike)], axis=1).shape[1] == own.sum():
            codes[own] = usual = max(alike, key=counts.__getitem__)
            others = listed([repr(labels[k]) for k in alike if k != usual], 3)
            notes.append(f"{others} was taken as another spelling of {labels[usual]!r}.")
    return codes


def _advice_on_repeats(reason: str, as_of: str | None, by: str | None = None) -> str:
    if "is repeated" not in reason:
        return ""
    advice = "" if by else " For a forecast of each series, give --by COLUMN."
    return advice + ("" if as_of else " If the rows are versions of one count, give --as-of COLUMN.")


def _publication_dates(rows: TimedRows, name: str) -> Floats:
    table = rows.timed.table
    column = table.column(name)
    if not isinstance(rows.timed.times[0], date):
        raise InputError(f"--as-of needs dates, and {table.source} has plain times in {rows.columns}.")
    timed = read_times(table, rows.whole, TimeColumns((column.name,)), rows.value, rows.options)
    if len(timed.table) < len(table) or not isinstance(timed.times[0], date):
        row = int((~np.isin(table.lines, timed.table.lines)).argmax())
        raise InputError(f"{table.place(row)}: {column.name!r} (--as-of) does not hold a date.")
    return day_numbers(timed.times)


def _are_newest(rows: TimedRows, codes: Ints, published: Floats) -> Flags:
    """The last version of each series at each time."""
    keys = np.array([codes, day_numbers(rows.timed.times), published])
    order = np.lexsort(keys[::-1])
    same = np.diff(keys[:, order]) == 0
    for k in np.flatnonzero(same.all(axis=0))[:1].tolist():
        table, row = rows.timed.table, order[k + 1]
        raise InputError(
            f"{table.place(row)}: {rows.timed.times[row]} has the same version in row "
            f"{table.lines[order[k]]}. If they are of two series, give --by COLUMN or --where."
        )
    newest = np.zeros(codes.size, bool)
    newest[order] = np.append(~same[:2].all(axis=0), True)
    return newest


def _versions(own: TimedRows, published: Floats, series: Series, places: Ints) -> AnyArray:
    """The entries of all rows of a series, whose newest versions are in those `places`."""
    starts = day_numbers(series.starts)
    within = np.searchsorted(starts, day_numbers(own.timed.times), side="right") - 1
    for row in np.flatnonzero(published < starts[within])[:1].tolist():
        raise InputError(
            f"{own.timed.table.place(row)}: this version is dated {date.fromordinal(int(published[row]))}, "
            f"before its interval began on {series.starts[within[row]]}. Check --as-of and --date-marks."
        )
    return _entries(places[within], own.values, own.timed.table.lines, published)


def _notes_on(found: dict[str, Series]) -> list[str]:
    """A remark names its series, unless all have it."""
    owners = successors_of((note, name) for name, series in found.items() for note in series.notes)
    shared = [note for note, names in owners.items() if len(names) == len(found)]
    own = [f"{listed(names, 5)}: {note}" for note, names in owners.items() if len(names) < len(found)]
    more = [f"There are {len(own) - 5:,} more notes on single series; `data --where` shows them."]
    return [*own[:5], *(more if len(own) > 5 else []), *shared]
