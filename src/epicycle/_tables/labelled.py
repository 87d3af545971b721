"""Values by label, for a model's groups: a column, a matrix, or a long table that stays sparse."""

import functools
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._errors import InputError, near_name, suggestion
from .entries import (
    Axis,
    Entries,
    column_entries,
    header_is_a_row,
    long_entries,
    matrix_entries,
    with_header_as_row,
)
from .labels import band_of, by_name, into_bands, overlapping
from .numerals import has_numbers, is_number, read_numbers
from .options import ReadOptions
from .repeats import columns_merged, merged_over, sums_of_the_rest
from .rows import is_all, labelled_totals, select
from .sources import load_table
from .table import Column, Table, factorised, stacked
from .words import listed

_KEYS = ("where", "sheet", "decimal", "encoding")


@dataclass(frozen=True, eq=False)
class Labelled:
    places: Ints  # [entry, axis]: the positions of its labels. Each place comes once, in ascending order
    values: Floats
    fill: float | None  # the value of every entry that is not listed; None if all are
    notes: tuple[str, ...]


def read_labels(source: Any, options: Mapping[str, Any]) -> list[str]:
    """The distinct labels of a column, as written and in the file's order, without a total."""
    reading = _checked(options, ("column", *_KEYS))
    table = select(load_table(source, reading, needs_header=True), reading)
    if "column" not in options and len(table.columns) > 1:
        raise InputError(f'{table.source}: add column = "...". The columns are: {listed(table.names, 20)}.')
    column = table.column(options.get("column", table.names[0]), "column")
    table.refuse_misshapen()
    written = [text for text in dict.fromkeys(column.texts.tolist()) if text]
    if not (labels := [text for text in written if not is_all(text)] or written):
        raise InputError(f"{table.source} has no labels in {column.name!r}.")
    total = _sure_total(table, column, labels, reading)
    labels = [text for text in labels if text != total]
    for one, other, _ in overlapping(labels):
        raise InputError(
            f"{table.source}: {one!r} and {other!r} in {column.name!r} overlap, so some would count twice. "
            "Delete one, or write the group's labels as a list."
        )
    return labels


def _sure_total(table: Table, column: Column, labels: list[str], reading: ReadOptions) -> str | None:
    """The label whose value is the sum of the others', unless it may be so by chance, as with 10, 20, 30."""
    texts, codes = factorised(column.texts.tolist())
    for other in (x for x in table.columns if x is not column and has_numbers(x)):
        values = np.nan_to_num(read_numbers(other, table, reading.decimal).values)
        sums = dict(zip(texts, np.bincount(codes, values).tolist(), strict=True))
        if total := _sum_of_the_others({label: sums[label] for label in labels}):
            digits = len(f"{sums[total]:.12g}".replace(".", "").strip("0"))
            exact = math.isclose(2 * sums[total], sum(sums[label] for label in labels), rel_tol=1e-9)
            if (exact and digits > 3) or all(band_of(label) for label in labels if label != total):
                return total
    return None


def _sum_of_the_others(values: Mapping[str, float]) -> str | None:
    largest = max(values, key=values.__getitem__)
    parts = [x for label, x in values.items() if label != largest and x > 0]
    equal = len(parts) > 1 and math.isclose(values[largest], sum(parts), rel_tol=1e-3)
    return largest if equal and not band_of(largest) else None


def read_labelled(source: Any, axes: Sequence[Axis], options: Mapping[str, Any]) -> Labelled:
    """The values of a file, a DataFrame or a Series at the labels of some indices."""
    reading = _checked(options, ("by", "value", "missing", "repeats", *_KEYS))
    by = options.get("by")
    if isinstance(by, Mapping):
        by = [by.get(name) for name, _ in axes]
    by = [by] if isinstance(by, str) else by
    if by is not None and not (isinstance(by, Sequence) and by and all(isinstance(x, str) for x in by)):
        raise InputError(f"`by` takes the column of labels for each index, not {options['by']!r}.")
    entries = _entries(source, axes, by, reading)
    entries.table.refuse_misshapen()
    notes = [*filter(None, [entries.note]), *(x for x in entries.table.notes if "no header" not in x)]
    places = _places(entries, axes, reading, notes)
    chosen = np.flatnonzero((places >= 0).all(axis=1))
    values = _values(entries, chosen, reading, notes)
    shape = tuple(len(labels) for _, labels in axes)
    keys, values = _merged(
        entries, chosen, np.ravel_multi_index(tuple(places[chosen].T), shape), values, reading, notes
    )
    complete = keys.size == math.prod(shape)
    if not complete and reading.missing is None:
        absent = np.unravel_index(np.append(keys != np.arange(keys.size), True).argmax(), shape)
        named = ", ".join(labels[int(k)] for (_, labels), k in zip(axes, absent, strict=True))
        raise InputError(
            f"{entries.table.source} has no entry for [{named}]; {math.prod(shape) - keys.size:,} are absent "
            "in all. If an absent entry means 0, write missing = 0."
        )
    if len(axes) == 1 and (
        total := _sum_of_the_others({axes[0][1][k]: x for k, x in zip(keys, values, strict=True)})
    ):
        notes.append(
            f"{total!r} equals the sum of the others. If it is their total, take it out of [groups]."
        )
    name = Path(entries.table.source).name
    found = np.column_stack(np.unravel_index(keys, shape)).astype(np.int64)
    return Labelled(
        found, values, None if complete else reading.missing, tuple(f"{name}: {x}" for x in notes)
    )


def _checked(options: Mapping[str, Any], known: Sequence[str]) -> ReadOptions:
    for key in options:
        if key not in known:
            raise InputError(f"unknown key {key!r}. {suggestion(str(key), known)}")
    if not isinstance(options.get("column", ""), str):
        raise InputError(f"`column` takes the name of a column, not {options['column']!r}.")
    return ReadOptions(**{key: x for key, x in options.items() if key not in ("by", "column")})


def _entries(source: Any, axes: Sequence[Axis], by: Sequence[str] | None, reading: ReadOptions) -> Entries:
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(source, pandas.DataFrame | pandas.Series):
        table, by = _from_pandas(pandas, pandas.DataFrame(source), len(axes), by)
    else:
        load = functools.partial(
            load_table, source, reading, labels=[x for _, labels in axes for x in labels]
        )
        table = load(needs_header=bool(by or reading.value or reading.where))
        if len(axes) == 2 and not table.headed and len(table) != len(axes[0][1]):
            headed = header_is_a_row(table, axes[1][1])
            table = load(needs_header=True) if headed else table
        elif table.headed and not (by or reading.value or reading.where):
            first, last = table.names[0], table.names[-1]  # such as "<1" and a count
            alone = len(axes) == 1 or (not is_number(first) and len(table) + 1 == len(table.columns) - 1)
            if band_of(first) and is_number(last) and len(table) > 1 and alone:
                table = with_header_as_row(table)
    if not (len(table) and table.columns):
        raise InputError(f"There are no rows in {table.source}.")
    spent = [table.column(name, "where") for name in reading.where or ()]
    kept = [k for k, column in enumerate(table.columns) if column not in spent or column.name in (by or ())]
    table = select(table, reading)
    table = replace(table, columns=tuple(table.columns[k] for k in kept) or table.columns)
    if by and (len(by) > 1 or len(axes) != 2 or reading.value):
        return long_entries(table, axes, by, reading.value)
    if len(axes) == 1:
        return column_entries(table, axes[0], reading.value)
    if reading.value:
        raise InputError(
            f"{table.source}: `value` belongs to a long table. Name its label columns with `by`."
        )
    return matrix_entries(table, axes, by[0] if by else None)


def _from_pandas(
    pandas: Any, frame: Any, indices: int, by: Sequence[str] | None
) -> tuple[Table, Sequence[str] | None]:
    """The index and the columns are labels, unless they are the default range."""

    def is_default(index: Any) -> bool:
        return isinstance(index, pandas.RangeIndex) and index.start == 0 and index.step == 1

    headed, levels = not is_default(frame.columns), frame.index.nlevels
    if not is_default(frame.index) and not (by and all(name in frame.columns for name in by)):
        names = [
            f"index {k + 1}" if x is None or x in frame.columns else str(x)
            for k, x in enumerate(frame.index.names)
        ]
        frame = frame.rename_axis(index=names).reset_index()
        by = by or (names if levels in (1, indices) else None)
    table = load_table(frame.reset_index(drop=True), ReadOptions(), needs_header=True)
    return replace(table, headed=headed), by


def _places(entries: Entries, axes: Sequence[Axis], reading: ReadOptions, notes: list[str]) -> Ints:
    """[entry, axis], with -1 for a label that the model lacks."""
    source, matches = entries.table.source, []
    for (_, labels), written in zip(axes, entries.labels, strict=True):
        try:
            bands = reading.repeats and into_bands(written.texts, labels, whole=reading.missing is None)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        matches.append(bands or by_name(written.texts, labels))
    if len(axes) == 2 and reading.repeats == "sum" and len(set(matches[0].values())) < len(matches[0]):
        notes.append(
            f"Several labels were added into one of {axes[0][0]}. That is right for totals, such as "
            "commuters, but overstates contacts for each person: for those, use the file's own labels."
        )
    square = len(axes) == 2 and list(axes[0][1]) == list(axes[1][1])
    if square and reading.repeats == "mean" and len(set(matches[1].values())) < len(matches[1]):
        raise InputError(
            f"{source}: a mean over several ranges of {axes[1][0]} would leave out most of the people met, "
            "and a true merger needs the size of each range. Give this file's own labels under [groups]."
        )
    skipped: dict[str, None] = {}
    for (name, labels), written, found in zip(axes, entries.labels, matches, strict=True):
        strays = [text for text in written.texts if text not in found]
        skipped |= dict.fromkeys(strays)
        strays = [text for text in strays if not is_all(text)]
        # In a sparse table a place may occur on one side only.
        alike = [x for (_, others), x in zip(axes, matches, strict=True) if list(others) == list(labels)]
        seen = {k for x in ([found] if reading.missing is None else alike) for k in x.values()}
        lacking = [label for k, label in enumerate(labels) if k not in seen]
        if lacking and (strays or reading.missing is None):
            more = f" (nor {listed([repr(x) for x in lacking[1:]], 4)})" if len(lacking) > 1 else ""
            raise InputError(
                f"{source} has no label {lacking[0]!r} of {name} in its {written.where}{more}. "
                + _advice(lacking[0], strays)
            )
    if skipped:
        notes.append(
            f"The model has no label {listed([repr(x) for x in skipped])}, so those entries are left out."
        )
    return np.column_stack(
        [
            np.array([found.get(text, -1) for text in written.texts], np.int64)[written.codes]
            for written, found in zip(entries.labels, matches, strict=True)
        ]
    )


def _advice(label: str, strays: Sequence[str]) -> str:
    if not strays:
        return "If an absent entry means 0, write missing = 0."
    if (band := band_of(label)) and band[1] > band[0] + 1:
        inside = (x for x in map(band_of, strays) if x and band[0] <= x[0] and x[1] <= band[1])
        if next(inside, None):
            return 'To add up the rows that it holds, write repeats = "sum".'
    for stray in strays:
        if band and (wider := band_of(stray)) and wider[0] <= band[0] and band[1] <= wider[1]:
            return (
                f"Its ranges are wider, such as {stray!r}, and cannot be split. "
                "Give this file's labels under [groups]."
            )
    if near := near_name(label, strays[:5000]):
        return f"The nearest is {near!r}. Spell them alike, or add the label to the file."
    return f"Labels that the model lacks are: {listed([repr(x) for x in strays])}."


def _values(entries: Entries, chosen: Ints, reading: ReadOptions, notes: list[str]) -> Floats:
    cells = stacked(entries.columns, entries.columns[0].name)
    numbers = read_numbers(cells.take(chosen), replace(entries.table, columns=(cells,)), reading.decimal)
    for row, fault in numbers.faults.items():
        raise InputError(f"{entries.place(chosen[row])}: {fault.replace('write NA', 'leave it empty')}.")
    values = numbers.values
    for row in np.flatnonzero(values < 0).tolist():
        raise InputError(
            f"{entries.place(chosen[row])}: {values[row]:g} is negative. If it marks an unknown value, "
            "empty the cell and give `missing`."
        )
    notes += filter(None, [numbers.note])
    if not (empty := np.isnan(values)).any():
        return values
    if reading.missing is None:
        raise InputError(
            f"{entries.place(chosen[empty.argmax()])}: the cell is empty. If that means 0, write missing = 0."
        )
    return np.where(empty, reading.missing, values)


def _merged(
    entries: Entries, chosen: Ints, keys: Any, values: Floats, reading: ReadOptions, notes: list[str]
) -> tuple[Ints, Floats]:
    distinct, groups, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    counted = np.ones(keys.size, bool)
    if distinct.size < keys.size:
        if not reading.repeats:
            first, second = chosen[groups == sizes.argmax()][:2]
            raise InputError(
                f"{entries.place(second)} has the same labels as {entries.place(first)}. Choose rows with "
                '`where`, or add them up with repeats = "sum".'
            )
        table, used = entries.table, [column.name for column in entries.columns]
        totals = labelled_totals(table, used)[chosen % len(table)]
        counted = ~(totals & (np.bincount(groups, ~totals)[groups] > 0))
        used += [x for x in table.names if any(y.where == f"column {x!r}" for y in entries.labels)]
        table = replace(
            table,
            columns=tuple(x.take(chosen % len(table)) for x in table.columns if x.name not in used),
            lines=table.lines[chosen % len(table)],
        )
        if reading.repeats == "sum" and len(entries.columns) == 1:
            counted &= ~sums_of_the_rest(table, values * counted, groups, used)
        # Ranges that join in one label are not repeats: only rows that are written alike are compared.
        written = np.column_stack([x.codes[chosen] for x in entries.labels])
        alike = np.unique(written, axis=0, return_inverse=True)[1].ravel()
        notes.append(
            f"The entries of each label were {'added up' if reading.repeats == 'sum' else 'averaged'}"
            f"{', without the rows of totals,' if not counted.all() else ''}"
            f"{merged_over(columns_merged(table, alike, counted, used), counted)}".rstrip(",")
            + "."
        )
    sums = np.bincount(groups, values * counted).astype(float)
    return distinct, sums / np.bincount(groups, counted) if reading.repeats == "mean" else sums
