"""The series of a long table, one for each label: of an age group, say, or of an age group in a place."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError, suggestion
from .labels import band_of, by_name, into_bands
from .options import ReadOptions
from .rows import is_all, select
from .series import Series, read_series
from .sources import load_table
from .table import TEXT, Column, Table
from .words import is_missing, listed, quoted, words_in

_UNKNOWN = {
    *("unknown", "unk", "unspecified", "unassigned", "undetermined", "missing", "not", "unbekannt", "ohne"),
    *("inconnu", "inconnue", "non", "desconocido", "desconocida", "sin", "ignorado", "ignorada"),
    *("desconhecido", "sconosciuto", "onbekend"),
}
_MOST_TOTALS = 3


def read_by_label(
    source: object,
    options: ReadOptions,
    columns: Sequence[str],
    wanted: Sequence[tuple[str, ...]],
    every: Sequence[Sequence[str]] | None,
    notes: list[str],
) -> list[Series]:
    """A series for each wanted combination of labels, one from each of the columns.

    `every` has all the labels that each column may hold. Where all of them are wanted, any other text is
    refused, unless it stands for a total or for cases whose label is unknown.
    """
    table: Any = load_table(source, options, needs_header=True, labels=[*columns, *sum(wanted, ())])
    columns, strangers = [table.column(name, "--by").name for name in columns], {}
    for name in {table.column(name, "--where").name for name in options.where or {}}.intersection(columns):
        raise InputError(f"{name!r} is both in --by and in --where. Keep one of the two.")
    for k, name in enumerate(columns):
        needed = list(dict.fromkeys(labels[k] for labels in wanted))
        known = every[k] if every else needed
        table, others = _relabelled(table, name, known, needed, options, notes)
        strangers[name] = others if every and len(needed) == len(known) else []

    def read(labels: Sequence[str]) -> Series:
        where = {**(options.where or {}), **dict(zip(columns, labels, strict=True))}
        return read_series(table, replace(options, where=where))

    found = [read(labels) for labels in wanted]
    for k, (name, others) in enumerate(strangers.items()):
        doubtful = [text for text in others if not (is_all(text) or _is_unknown(text))]
        parts = [
            x
            for x, y in zip(found, wanted, strict=True)
            if y[:k] + y[k + 1 :] == wanted[0][:k] + wanted[0][k + 1 :]
        ]
        for text in doubtful:
            if len(doubtful) > _MOST_TOTALS or not _is_sum(
                read([*wanted[0][:k], text, *wanted[0][k + 1 :]]), parts
            ):
                raise InputError(
                    f"{table.source}: {quoted(text)} in {name!r} is not a label of the model. "
                    f"{suggestion(text, every[k] if every else ())} To fit some labels and leave out all "
                    "others, give each its own --observe, with the label in place of the index."
                )
        if others:
            shown = listed([quoted(text) for text in others])
            notes.append(f"Rows with {shown} in {name!r} are left out, as totals or of no known group.")
    return _filled_alike(found, 0.0 if options.tally else options.missing)


def _relabelled(
    table: Table,
    name: str,
    known: Sequence[str],
    needed: Sequence[str],
    options: ReadOptions,
    notes: list[str],
) -> tuple[Table, list[str]]:
    """The table with the labels spelled as they are known, and the column's other texts."""
    written = list(dict.fromkeys(select(table, options).column(name).texts.tolist()))
    places = by_name(written, known)
    if options.repeats == "sum" or options.tally:
        parts = [text for text in written if text not in places and not is_all(text)]
        # Beside 65+ itself, 85+ is counted already.
        own = set(places.values())
        places |= {x: k for x, k in _narrower(parts, known, own, options, notes).items() if k not in own}
    for label in needed:
        if known.index(label) not in places.values():
            ranges = band_of(label) and sum(bool(band_of(text)) for text in written) > len(known)
            fix = " To add up narrower ranges, give --repeats sum." if ranges and not options.repeats else ""
            raise InputError(
                f"{table.source}: no row has the label {label!r} in {name!r} (--by). "
                f"Its labels are: {listed([quoted(text) for text in written], 20)}.{fix}"
            )
    cells = [known[places[x]] if x in places else x for x in table.column(name).texts.tolist()]
    columns = (Column(name, np.array(cells, TEXT)) if x.name == name else x for x in table.columns)
    return replace(table, columns=tuple(columns)), [text for text in written if text not in places]


def _narrower(
    texts: Sequence[str], known: Sequence[str], own: set[int], options: ReadOptions, notes: list[str]
) -> dict[str, int]:
    """An age may have had no case, so a hole among the ranges is only remarked."""
    found = into_bands(texts, known, whole=False) or {}
    try:
        into_bands([x for x, k in found.items() if k not in own], known, whole=not options.tally)
    except InputError as error:
        notes.append(f"Check the labels: {str(error).partition('. ')[0]}.")
    return found


def _is_unknown(text: str) -> bool:
    return is_missing(text) or not _UNKNOWN.isdisjoint(words_in(text))


def _is_sum(whole: Series, parts: Sequence[Series]) -> bool:
    """Whether it is their total, as a country is of its regions, give or take cases of no known group."""
    starts: Any = whole.starts
    sums = dict.fromkeys(starts, 0.0)
    for series in parts:
        for start, value in zip(series.starts, np.nan_to_num(series.values).tolist(), strict=True):
            sums[start] = sums.get(start, 0.0) + value
    own = dict(zip(starts, np.nan_to_num(whole.values).tolist(), strict=True))
    return len(parts) > 1 and sum(abs(own.get(x, 0) - y) for x, y in sums.items()) < 0.05 * sum(own.values())


def _filled_alike(found: list[Series], missing: float | None) -> list[Series]:
    """A label is absent from a week without cases, also before its own first row and after its last."""
    if missing is None:
        return found
    spans: dict[Any, Any] = {
        a: b for series in found for a, b in zip(series.starts, series.ends, strict=True)
    }
    filled = []
    for series in found:
        before = sorted(start for start, end in spans.items() if end <= series.starts[0])
        after = sorted(start for start in spans if start >= series.ends[-1])
        starts: Any = (*before, *series.starts, *after)
        filled.append(
            replace(
                series,
                starts=starts,
                ends=(*map(spans.__getitem__, before), *series.ends, *map(spans.__getitem__, after)),
                values=np.pad(series.values, (len(before), len(after)), constant_values=missing),
                lines=tuple(np.pad(series.lines, (len(before), len(after)), "edge").tolist()),
            )
        )
    return filled
