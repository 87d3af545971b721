"""The rows that were asked for, and those that only add up others."""

from collections.abc import Collection

import numpy as np

from .._arrays import Flags
from .._errors import InputError, suggestion
from .numerals import parse_number
from .options import ReadOptions
from .table import Table
from .words import folded, is_total, words_in

_EVERYONE = {"all", "all ages", "all age groups", "both sexes", "overall", "00+", "ensemble", "tous"}
_EVERYONE |= {"tous ages", "todos", "todas las edades", "ambos sexos", "alle", "tutti"}


def select(table: Table, options: ReadOptions) -> Table:
    for name, wanted in (options.where or {}).items():
        column, text = table.column(name, "--where"), str(wanted).strip()
        present: list[str] = list(dict.fromkeys(column.texts.tolist()))
        number = parse_number(text, ".")
        matching = {cell for cell in present if folded(cell) == folded(text)}
        matching = matching or {c for c in present if number is not None and parse_number(c, ".") == number}
        if not matching:
            raise InputError(
                f"{table.source}: no row has {text!r} in {column.name!r} (--where). "
                + suggestion(text, filter(None, present[:5000]))
            )
        table = table.take(np.array([cell in matching for cell in column.texts.tolist()], bool))
    return table


def is_all(label: str) -> bool:
    """Whether it stands for all regions, ages or the like together."""
    return folded(label) in _EVERYONE or (is_total(label) and len(words_in(label)) <= 2)


def labelled_totals(table: Table, used: Collection[str]) -> Flags:
    """The rows whose region, age group or the like is "Total" or "All"."""
    found = np.zeros(len(table), bool)
    for column in table.columns:
        if column.name not in used and not column.is_numeric:
            texts = column.texts.tolist()
            distinct = set(texts)
            labels = set(filter(is_all, distinct))
            if labels and labels != distinct:
                found |= np.array([text in labels for text in texts], bool)
    return found
