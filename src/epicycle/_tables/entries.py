"""Where the labels and the values stand in a column, a matrix or a long table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Ints
from .._errors import InputError
from .labels import band_of, by_name
from .numerals import has_numbers, is_number
from .table import TEXT, Column, Table, factorised
from .words import is_missing, listed

Axis = tuple[str, Sequence[str]]  # an index, and its labels
_LONG = 'If the table has a row for each entry, name its columns, as in by = ["from", "to"], value = "count".'


@dataclass(frozen=True)
class Written:
    """What the entries say of one index."""

    texts: Sequence[str]  # distinct
    codes: Ints  # by entry, into the texts
    where: str


@dataclass(frozen=True)
class Entries:
    """The cells of some columns, one column after another."""

    table: Table
    columns: Sequence[Column]
    labels: Sequence[Written]  # by index
    note: str | None = None

    def place(self, entry: int) -> str:
        column, row = divmod(entry, len(self.table))
        return f"{self.table.place(row)}, column {self.columns[column].name!r}"


def long_entries(table: Table, axes: Sequence[Axis], by: Sequence[str], value: str | None) -> Entries:
    if len(by) != len(axes):
        names = ", ".join(name for name, _ in axes)
        raise InputError(f"{table.source}: `by` needs a column for each index ({names}), and has {len(by)}.")
    keys = [table.column(name, "by") for name in by]
    values = _value_column(table, keys, value)
    if len({*keys, values}) <= len(keys):
        raise InputError(f"{table.source}: `by` and `value` name one column twice.")
    labels = [Written(*factorised(key.texts.tolist()), f"column {key.name!r}") for key in keys]
    said = " and ".join(f"{name} from {key.name!r}" for (name, _), key in zip(axes, keys, strict=True))
    return Entries(table, [values], labels, f"The labels of {said} were read." if keys[1:] else None)


def _value_column(table: Table, keys: Sequence[Column], value: str | None) -> Column:
    if value is not None:
        return table.column(value, "value")
    free = [column for column in table.columns if column not in keys]
    numeric = [c for c in free if c.name != "row" and has_numbers(c)] or free
    if len(numeric) != 1:
        names = listed([repr(column.name) for column in numeric or table.columns], 20)
        raise InputError(f'{table.source}: name the column of values with value = "...". There are: {names}.')
    return numeric[0]


def column_entries(table: Table, axis: Axis, value: str | None) -> Entries:
    """One index, down the rows or along a single row."""
    name, labels = axis
    if len(table) == 1 and value is None and len(labels) > 1:
        has_row_name = table.headed and not _count([table.names[0]], labels)
        columns = table.columns[1:] if has_row_name else table.columns
        across = (
            [column.name for column in columns] if table.headed else _by_position(table, axis, len(columns))
        )
        return Entries(table, columns, [Written(*factorised(across), "header")])
    if len(table.columns) == 1:
        down = Written(*factorised(_by_position(table, axis, len(table))), "rows")
        note = f"It has no labels, so its rows were taken in the order of {name}."
        return Entries(table, [_value_column(table, [], value)], [down], note)
    values = table.columns[-1] if value is None else table.column(value, "value")
    others = [c for c in table.columns if c is not values or not has_numbers(c)]

    def merit(column: Column) -> tuple[int, bool, bool]:
        texts = column.texts.tolist()
        return _count(texts, labels), not all(map(is_number, texts[:200])), column.name != "row"

    return long_entries(table, [axis], [max(others, key=merit).name], value)


def matrix_entries(table: Table, axes: Sequence[Axis], by: str | None) -> Entries:
    """A row for each label of the first index, unless the labels show that it is the other way round."""
    if len(axes) != 2:
        raise InputError(f"{table.source}: {len(axes)} indices need a long table. {_LONG}")
    worded = (c for c in table.columns if c.sample() and not has_numbers(c))
    first = table.columns[0] if by is None else table.column(by, "by")
    if by is None and all(map(is_number, first.sample())) and _count([first.name], axes[1][1]):
        first = next(worded, first)
    sides, header = first.texts.tolist(), table.names
    (_, one), (_, other) = axes
    turned = _count(sides, other) + _count(header, one) > _count(sides, one) + _count(header, other)
    down, across = axes[::-1] if turned else axes
    named = table.headed and not _is_numbering(header[-len(across[1]) :], across[1])
    has_sides = by is not None or not all(is_number(text) or is_missing(text) for text in sides)
    has_sides |= not _count(header[:1], across[1]) if named else len(header) == len(across[1]) + 1
    columns = [column for column in table.columns if column is not first or not has_sides]
    if has_sides and len(set(sides)) < len(sides) and not _count(header, across[1]):
        raise InputError(f"{table.source}: this is no matrix, since its rows repeat their labels. {_LONG}")
    rows = sides if has_sides and not _is_numbering(sides, down[1]) else None
    tops = [column.name for column in columns] if named else None
    note = f"Each row was read as a label of {down[0]}, and each column as one of {across[0]}."
    if not (rows and tops):
        lent = (rows or tops) if list(one) == list(other) else None
        wanted = [len(given or lent or axis[1]) for given, axis in ((rows, down), (tops, across))]
        if wanted != [len(table), len(columns)]:
            raise InputError(
                f"{table.source} has {len(table)} row(s) and {len(columns)} column(s) of values, but "
                f"[{axes[0][0]}, {axes[1][0]}] needs {len(one)} by {len(other)}. {_LONG}"
            )
        bare = "columns" if rows else "rows" if tops else "rows and columns"
        note += (
            f" The {bare} have no labels, and were taken in the order of the {'others' if lent else 'group'}."
        )
        rows, tops = list(rows or lent or down[1]), list(tops or lent or across[1])
    (row_texts, row_codes), (top_texts, top_codes) = factorised(rows), factorised(tops)
    labels = [
        Written(row_texts, np.tile(row_codes, len(tops)), "rows"),
        Written(top_texts, np.repeat(top_codes, len(rows)), "header"),
    ]
    return Entries(table, columns, labels[::-1] if turned else labels, note)


def header_is_a_row(table: Table, labels: Sequence[str]) -> bool:
    """Whether a matrix's first row, which was taken for data, holds the labels of its columns."""
    top = [str(column.texts[0]) for column in table.columns][-len(labels) :]
    if any(band_of(text) and not is_number(text) for text in top[1:]):
        return True
    return _count(top, labels) == len(labels) or top == [str(k) for k in range(len(labels))]


def with_header_as_row(table: Table) -> Table:
    columns = [
        Column(f"column {k}", np.concatenate([np.array([column.name], TEXT), column.texts]))
        for k, column in enumerate(table.columns, 1)
    ]
    return replace(
        table, columns=tuple(columns), lines=np.insert(table.lines, 0, table.lines[0] - 1), headed=False
    )


def _count(texts: Sequence[str], labels: Sequence[str]) -> int:
    return len(set(by_name(list(dict.fromkeys(texts)), labels).values()))


def _is_numbering(texts: Sequence[str], labels: Sequence[str]) -> bool:
    """Whether these only count the places, as pandas and R do where there are no names."""
    numbers = [re.sub(r"^(?:V|X|\[,?)(\d+),?\]?$", r"\1", text) for text in texts]
    counting = any(numbers == [str(k + first) for k in range(len(labels))] for first in (0, 1))
    return counting and _count(texts, labels) < len(labels)


def _by_position(table: Table, axis: Axis, count: int) -> Sequence[str]:
    name, labels = axis
    if count != len(labels):
        raise InputError(f"{table.source} has {count} value(s) and no labels, but {name} has {len(labels)}.")
    return labels
