"""The [forcing.NAME] tables."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._arrays import Floats
from ..._calendar.clock import Clock
from ..._errors import InputError, suggestion
from ..._formulas.curves import INTERPOLATIONS, Curve, through_bins, through_record
from ..._tables.decoding import user_path
from ..._tables.options import ReadOptions, advising_keys, as_keys
from ..groups import split_name
from ..structure import Forcing, Record, curve_parameter, record_parameter
from .knots import has_knots, knot_parameter
from .scope import at, checked_flag, checked_keys, checked_name, plain_number
from .slips import HOTTEST

if TYPE_CHECKING:
    from ..._tables.series import Series

_SHAPE_KEYS = ("interpolation", "normalize")
RECORD_KEYS = ("repeat", "edges", "cycle")
UNDERSTATES = "The mean cycle can understate a risk or a season, which may come only in extreme years."
NOT_NORMALIZED = "values whose mean is not above 0 cannot be normalized."


_PARTS_OF_A_YEAR = (4, 12, 52, 53, 365, 366)


class _Folded(list[float]):
    """Values that their dates have put in place, so that a model built again has no doubt of their order."""


def number_list(values: object, key: str) -> Floats:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"`{key}` must be a list of numbers, such as [1, 2.5, 4].")
    numbers = []
    for position, value in enumerate(values, 1):
        try:
            numbers.append(plain_number(value))
        except InputError as error:
            raise InputError(f"entry {position} of `{key}`: {error}") from None
    if not numbers:
        raise InputError(f"`{key}` is empty.")
    return np.array(numbers)


def file_of(table: Mapping[str, Any], folder: Path) -> Any:
    """A forcing's path, DataFrame or None."""
    source = table.get("file")
    return folder / user_path(str(source).replace("\\", "/")) if isinstance(source, str | Path) else source


def read_forcings(
    tables: dict[str, Any], folder: Path, clock: Clock, period: float, labels: Sequence[str]
) -> tuple[dict[str, Forcing], list[str]]:
    """The curves and the reader's notes. Each of the `tables` gets its values inline."""
    forcings, loaded, noted = dict[str, Forcing](), dict[object, Any](), dict[tuple[str, str], list[str]]()

    def once(source: Any, options: ReadOptions) -> Any:
        """A file that holds the curves of many labels is parsed once for all."""
        from ..._tables.across import first_row_names_times
        from ..._tables.sources import load_table

        key = (source if isinstance(source, Path) else id(source), str(options.sheet), str(options.encoding))
        if key not in loaded:
            table = load_table(source, options, needs_header=False, labels=labels)
            loaded[key] = source if first_row_names_times(table) else table
        return loaded[key]

    for key, table in tables.items():
        with at(f"[forcing.{key}]"):
            tables[key], notes = _with_values_inline(
                table, folder, clock, period, once if "[" in key else None
            )
            forcings |= forcings_of(checked_name(key), tables[key], period)
        for note in notes:
            noted.setdefault((split_name(key)[0], note), []).append(key)
    return forcings, [
        f"[forcing.{keys[0]}]{(f' and {len(keys) - 1:,} more:' if len(keys) > 1 else '')} {note}"
        for (_, note), keys in noted.items()
    ]


def _with_values_inline(
    table: object, folder: Path, clock: Clock, period: float, load: Callable[[Any, ReadOptions], Any] | None
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The table with its file, if it has one, folded into `values`; and the reader's notes."""
    if not isinstance(table, Mapping) or "file" not in table:
        entry = checked_keys(table, ("values", "file", *_SHAPE_KEYS, *RECORD_KEYS), "forcing")
        if is_record(entry) != ("edges" in entry):
            raise InputError(
                "repeat = false takes a `file`, or `values` with the `edges` in time of their bins."
            )
        if "values" not in entry:
            raise InputError("give `values = [...]`, or `file` and `value`.")
        if isinstance(entry["values"], _Folded):
            return dict(entry), ()
        if has_knots(entry):
            values = [x if isinstance(x, str) else plain_number(x) for x in entry["values"]]
        else:
            values = number_list(entry["values"], "values").tolist()
        late = () if is_record(entry) else late_beginning(len(values), clock, period)
        return {**entry, "values": values}, late
    from ..._tables.folding import fold
    from ..._tables.series import read_series

    reading = [field.name for field in fields(ReadOptions)]
    if "values" in table:
        raise InputError("give `values` or `file`, not both.")
    checked_keys(table, ("file", *_SHAPE_KEYS, "repeat", "fill", *reading), "forcing")
    with advising_keys():
        source, options = file_of(table, folder), ReadOptions(**{x: table[x] for x in reading if x in table})
        series = read_series(load(source, options) if load else source, options)
    series = replace(series, notes=(*_doubts(series, clock), *map(as_keys, series.notes)))
    first, shape = series.starts[0], {key: table[key] for key in _SHAPE_KEYS if key in table}
    if is_record(table):
        record, notes = _record(series, table.get("fill", 0), clock, period)
        return record | shape, notes
    if "fill" in table:
        raise InputError("`fill` is for a record with repeat = false. Folding takes what other years have.")
    if not isinstance(first, date):
        series = series.on_clock(clock)
    elif clock.origin is None:
        clock = Clock(clock.unit, first.replace(month=1, day=1))
    elif series.yearless:  # its months are those of the origin's year
        clock = Clock(
            clock.unit, first.replace(month=1, day=1) + (clock.origin - date(clock.origin.year, 1, 1))
        )
    cycle = fold(series, clock.time_of, period)
    return {"values": _Folded(cycle.tolist())} | shape, (
        *series.notes,
        *_years_folded(series, cycle, clock, period),
    )


def late_beginning(count: int, clock: Clock, period: float) -> tuple[str, ...]:
    """A note, where values that look like those of a calendar year begin on another date."""
    if not clock.origin or clock.origin.timetuple().tm_yday == 1 or count not in _PARTS_OF_A_YEAR:
        return ()
    if not clock.is_a_year(period):
        return ()
    return (
        f"The first of its {count} values begins at the model's origin, on {clock.season(0)}. If it is "
        f"January's, set origin = {clock.origin.year}-01-01, and give the first date as `start`.",
    )


def _doubts(series: "Series", clock: Clock) -> Iterator[str]:
    header, values = series.column.casefold(), series.values[~np.isnan(series.values)]
    warmth = re.search(r"temp|kelvin|^t(?:as|2m|mean|avg|min|max|[gmnx])?\b", header)
    if warmth and values.size and values.min() > 220 and values.max() < 330:
        yield f"{series.column!r} looks like kelvin, and is not converted. For °C, subtract 273.15."
    elif re.search(r"fahrenheit|[°º(_]f\b|deg ?f", header):
        yield f"{series.column!r} looks like °F, and is not converted. For °C, write (NAME - 32) / 1.8."
    elif warmth and values.size and values.max() > HOTTEST:
        yield (
            f"{series.column!r} reaches {values.max():.4g}, and is not converted. If it is in tenths of a "
            "degree, write NAME / 10 for °C; if in °F, (NAME - 32) / 1.8."
        )
    counted = series.unit and not series.has_decimal_years(clock.unit)
    if counted and clock.origin and (clock.origin.month, clock.origin.day) != (1, 1):
        yield f"Its {series.unit}s count from the model's origin, {clock.origin}, and not from 1 January."


def _years_folded(series: "Series", cycle: Floats, clock: Clock, period: float) -> list[str]:
    known = np.flatnonzero(~np.isnan(series.values))
    if series.yearless or not known.size:
        return []
    starts, ends = (times[known] for times in series.model_times(clock.time_of))
    middles = (starts + ends) / 2
    if np.ptp(middles) < period:
        return []
    first, last = clock.date_at(middles[0]), clock.date_at(middles[-1])
    which = (
        f"The years {first.year} to {last.year}"
        if first and last and first.year < last.year
        else "Its cycles"
    )
    usual = cycle[(middles / period % 1 * cycle.size).astype(int) % cycle.size]
    differ = np.abs(series.values[known] - usual).max() > 0.02 * np.ptp(cycle) + 1e-9 * np.abs(cycle).max()
    caution = f" They differ. {UNDERSTATES}" if differ else ""
    return [
        f"{which} were folded into one mean cycle.{caution} "
        "To keep them on their own dates, add repeat = false."
    ]


def is_record(table: object) -> bool:
    return isinstance(table, Mapping) and not checked_flag(table, "repeat", True)


def _record(
    series: "Series", fill: object, clock: Clock, period: float
) -> tuple[dict[str, Any], tuple[str, ...]]:
    from ..._tables.folding import fold
    from ..._tables.record import unbroken

    first = series.starts[0]
    if isinstance(fill, bool) or not isinstance(fill, int) or fill < 0:
        raise InputError(f"fill is a whole number of rows, not {fill!r}.")
    if series.yearless:
        raise InputError(
            f"{series.source} has no years, so its values can only repeat. Remove repeat = false."
        )
    dated = isinstance(first, date) or (clock.unit != "year" and series.has_decimal_years(clock.unit))
    if dated and clock.unit and clock.origin is None:
        year = first.year if isinstance(first, date) else int(first)
        raise InputError(
            f"a record needs the model on the calendar. Add origin = {year}-01-01 at the top of the "
            "file, or give `start` as a date with its year."
        )
    series = series.on_clock(clock)
    edges, values, bridged = unbroken(series, clock.time_of, fill)
    table = {"repeat": False, "edges": edges.tolist(), "values": values.tolist()}
    if period < 1.5 * np.median(np.diff(edges)) <= np.ptp(edges):  # no seasons show in births by the year
        table["cycle"] = [float(np.average(values, weights=np.diff(edges)))]
    with contextlib.suppress(InputError):
        table["cycle"] = fold(series, clock.time_of, period).tolist()
    notes = [f"{bridged:,} missing row(s) were filled in by straight lines."] if bridged else []
    if "cycle" in table:
        notes.append(
            f"The record runs from {clock.moment(edges[0])} until {clock.moment(edges[-1])}. Outside it, the "
            "mean cycle folded from those years takes over."
        )
    return table, (*(x for x in series.notes if "missing" not in x or not bridged), *notes)


def curve_of(table: Mapping[str, Any], values: Floats, period: float) -> Curve:
    """The curve through some values, or a stack of curves, in the shape that the forcing's table asks for."""
    interpolation = table.get("interpolation", "smooth")
    if interpolation not in INTERPOLATIONS:
        raise InputError(
            f"unknown interpolation {interpolation!r}. {suggestion(str(interpolation), INTERPOLATIONS)}"
        )
    if checked_flag(table, "normalize"):
        # Each of the interpolations keeps the mean of equal bins.
        if not ((means := values.mean(axis=-1, keepdims=True)) > 0).all():
            raise InputError(NOT_NORMALIZED)
        values = values / means
    return through_bins(values, period, interpolation)


def forcings_of(name: str, table: Mapping[str, Any], period: float) -> dict[str, Forcing]:
    """By the parameter of each curve: the cycle, and the record if there is one."""
    if has_knots(table):
        curve_of(table, np.ones(1), period)  # checks the keys
        shape = "step" if table.get("interpolation") == "step" else "linear"
        bins = enumerate(np.eye(len(table["values"])))
        return {knot_parameter(name, k): _cycle(through_bins(x, period, shape), period) for k, x in bins}
    values, own = np.array(table["values"]), curve_parameter(name)
    if not is_record(table):
        return {own: _cycle(curve_of(table, values, period), period)}
    edges = number_list(table["edges"], "edges")
    if edges.size != values.size + 1 or not (np.diff(edges) > 0).all():
        raise InputError(f"`edges` must rise, and have one more entry than the {values.size:,} `values`.")
    curve_of(table, values, period)  # checks the keys
    mean = float(np.average(values, weights=np.diff(edges)))
    unit, shape = mean if table.get("normalize") else 1.0, table.get("interpolation", "smooth")
    record = through_record(edges, values / unit, shape)
    cycle = number_list(table.get("cycle", [mean]), "cycle") / unit
    return {
        own: _cycle(through_bins(cycle, period, shape), period),
        record_parameter(name): Forcing(
            record, record.edges, Record(name, edges[0], edges[-1], "cycle" in table)
        ),
    }


def _cycle(curve: Curve, period: float) -> Forcing:
    return Forcing(curve, np.sort(curve.edges[:-1] % period))
