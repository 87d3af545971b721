"""Putting rows in order of time, and merging or refusing those that share one."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .._arrays import Flags, Floats, Ints
from .._errors import InputError
from .intervals import day_numbers
from .labels import overlapping
from .numerals import is_number
from .options import ReadOptions
from .rows import labelled_totals
from .table import Column, Table, factorised
from .tallies import LINE_LIST
from .timing import Timed
from .words import listed, rows_named, words_in

_IDENTIFIERS = {"id", "identifier", "patient", "case", "record", "person", "name"}


def merge_repeats(
    timed: Timed, values: Floats, used: Collection[str], options: ReadOptions, notes: list[str]
) -> tuple[Ints, Floats]:
    """The first row of each time, ascending, and the value at that time. `used` names the columns read."""
    table, how = timed.table, options.repeats
    keys = day_numbers(timed.times)
    steps = np.diff(keys)
    _, firsts, groups, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    if options.missing is not None and sizes.max() > 1 and not options.tally and options.interval is None:
        values = np.where(np.isnan(values), options.missing, values)
    if options.tally:
        notes.append(f"The rows of each {options.tally} were added up, with 0 where there were none.")
        return firsts, np.bincount(groups, values).astype(float)
    if sizes.max() == 1:
        if (steps < 0).any():
            order = "newest first" if (steps < 0).all() else "out of order"
            notes.append(f"The rows were {order}, and have been sorted by time.")
        return firsts, values[firsts]
    if how is None:
        repeated = np.flatnonzero(groups == groups[(sizes[groups] > 1).argmax()])
        raise InputError(
            f"{table.source}: {timed.times[repeated[0]]} is repeated, in "
            f"{rows_named(table.lines[repeated].tolist())}. {_advice(table, repeated, used)}"
        )

    totals = labelled_totals(table, used)
    totals &= np.bincount(groups, ~totals)[groups] > 0
    if how == "sum":
        totals |= sums_of_the_rest(table, np.where(totals, 0, np.nan_to_num(values)), groups, used)
    if totals.any():
        notes.append(f"Skipped totals of other rows in {rows_named(table.lines[totals].tolist())}.")
    apart = columns_merged(table, groups, ~totals, used)
    if how == "sum":
        totals |= _counted_twice(table, apart, groups, ~totals, ~np.isnan(values), notes)
    known = ~totals & ~np.isnan(values)
    sums = np.bincount(groups, np.where(known, values, 0.0))
    counts, sizes = np.bincount(groups, known), np.bincount(groups, ~totals)
    merged = "summed" if how == "sum" else "averaged"
    notes.append(f"Rows with the same time were {merged}{merged_over(apart, ~totals)}.")
    if how == "mean":
        return firsts, sums / np.where(counts > 0, counts, np.nan)
    if ((counts > 0) & (counts < sizes)).any():
        notes.append("A sum is missing wherever one of its terms is.")
    if sizes.min() != sizes.max():
        notes.append(f"The sums have from {sizes.min():g} to {sizes.max():g} terms.")
    return firsts, np.where(counts == sizes, sums, np.nan)


def columns_merged(table: Table, groups: Ints, counted: Flags, used: Collection[str]) -> list[Column]:
    """Those whose labels tell apart the rows of a group. A column of measurements has too many values."""
    found, largest = [], np.bincount(groups[counted]).max()
    for column in (x for x in table.columns if x.name not in used):
        labels, codes = factorised(column.texts[counted].tolist())
        few = len(labels) <= largest or (2 * len(labels) <= len(codes) and not all(map(is_number, labels)))
        if few and np.unique(groups[counted] * len(labels) + codes).size > np.unique(groups[counted]).size:
            found.append(column)
    return found


def merged_over(columns: list[Column], counted: Flags) -> str:
    """The end of a sentence, since two years, or tests beside cases, must not be added unawares."""
    named = [f"{x.name!r} ({listed(list(dict.fromkeys(x.texts[counted].tolist())), 4)})" for x in columns[:3]]
    return f" over {' and '.join(named)}. To keep one of these alone, give --where" if named else ""


def _counted_twice(
    table: Table,
    apart: list[Column],
    groups: Ints,
    counted: Flags,
    known: Flags,
    notes: list[str],
) -> Flags:
    """The rows of a range, such as 0-4, that lies within another of the same time and place."""
    twice = np.zeros(len(table), bool)
    for column in apart:
        if not (pairs := overlapping(list(dict.fromkeys(column.texts[counted].tolist())))):
            continue
        codes = [factorised(x.texts.tolist())[1] for x in apart]
        own = codes[apart.index(column)]
        # A column that only names the ranges again, as their codes do, separates nothing.
        others = [x for x in codes if np.unique(own * len(table) + x).size > own.max() + 1]
        alike = np.unique(np.column_stack([groups, *others]), axis=0, return_inverse=True)[1].ravel()
        for one, other, within in sorted(pairs, key=lambda pair: not pair[2]):
            inner, outer = (counted & ~twice & (column.texts == x) for x in (one, other))
            held = inner & np.isin(alike, alike[outer & known])
            if not within and (held & known).any():
                raise InputError(
                    f"{table.place(int((held & known).argmax()))}: {one!r} and {other!r} in {column.name!r} "
                    "overlap, so their sum would count some twice. Delete one, or choose with --where."
                )
            if within:
                twice |= held | (outer & ~known & np.isin(alike, alike[inner & known]))
        if skipped := list(dict.fromkeys(column.texts[twice].tolist())):
            notes.append(
                f"The ranges in {column.name!r} overlap. So that no one counts twice, rows with "
                f"{listed([repr(x) for x in skipped])} were left out where others cover them."
            )
    return twice


def sums_of_the_rest(table: Table, values: Floats, groups: Ints, used: Collection[str]) -> Flags:
    """The rows of a label, such as the country among its regions, that is the sum of the others."""
    sums = np.bincount(groups, values)
    least = 3 if sums.sum() > 1000 else 5  # small counts may add up by chance
    for column in table.columns:
        if column.name in used or column.is_numeric or (sums > 0).sum() < least:
            continue
        labels, codes = factorised(column.texts.tolist())
        rows = codes == np.bincount(codes, values).argmax()
        equal = np.abs(2 * np.bincount(groups, values * rows) - sums) <= 0.005 * sums
        if len(labels) > 2 and equal[sums > 0].mean() > 0.9 and len(set(codes[values > 0])) > 2:
            return np.asarray(rows)
    return np.zeros(len(table), bool)


def _advice(table: Table, rows: Ints, used: Collection[str]) -> str:
    merge = "To merge such rows, give --repeats sum or --repeats mean."
    named = [c for c in table.columns if c.name not in used and _IDENTIFIERS.intersection(words_in(c.name))]
    if len(rows) < len(table) and any(len(set(column.texts.tolist())) == len(table) for column in named):
        # An agency's table may number its rows too. Its series must not be added up unawares.
        names = [c for c in table.columns if c not in named and not is_number(c.texts[rows[0]])]
        apart = tuple(c for c in names if len(set(c.texts[rows].tolist())) == len(rows))
        choice = _how_to_choose(replace(table, columns=apart), rows, used)
        return f"{choice}{LINE_LIST} If the rows already hold counts, --repeats sum adds them up."
    return f"{choice}{merge}" if (choice := _how_to_choose(table, rows, used)) else f"{merge} {LINE_LIST}"


def _how_to_choose(table: Table, rows: Ints, used: Collection[str]) -> str:
    """The --where that would tell these rows apart, by a column of names if there is one."""
    differing = [c for c in table.columns if c.name not in used and len(set(c.texts[rows].tolist())) > 1]
    if not differing:
        return ""
    column = min(differing, key=lambda column: is_number(column.texts[rows[0]]))
    return f'To keep one series, give for example --where "{column.name}={column.texts[rows[0]]}". '
