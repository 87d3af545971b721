"""Splitting text into rows and cells, at whichever separator it uses."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, groupby, islice

from .._errors import InputError
from .guarding import unguard
from .layout import looks_like_data
from .numerals import is_number
from .table import QuotedText, RawRow

_SEPARATORS = "\t;|,"  # the earlier wins a tie, since a comma may be a decimal mark
NO_SEPARATOR = "\x00"  # never in decoded text
_LINE = re.compile(r"[^\r\n]*(?:\r\r\n|\r\n|\r|\n)|[^\r\n]+")
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.I)
_ONE_NUMBER = re.compile(r"[-+−]?[\d.,' \xa0\u202f]+")
_BRACKETED = re.compile(r"[\[(]\d*,(?:\d*|Inf)[)\]]")  # R's labels: [0,20), [1,] and [,1]
_FORMULA_TEXT = re.compile(r'="([^"]*)"')


def split_text(text: str, source: str) -> tuple[Iterator[RawRow], str]:
    """The rows that are not empty, and the separator."""
    if re.match(r"\s*(<[!?a-zA-Z][^>]*>\s*<|\[?\s*\{\s*\")", text):
        raise InputError(f"{source} holds HTML, XML or JSON, not a table. Save it as CSV or xlsx.")
    if declared := _DECLARATION.match(text):
        return islice(_records(text, declared[1], source), 1, None), declared[1]
    separator = _find_separator(text)
    records = _records(text, separator, source)
    return _unwrapped(records) if separator == " " else records, separator


def _find_separator(text: str) -> str:
    """The separator that splits most lines, and into the most numbers and dates."""
    head = [match[0].strip("\r\n")[:20_000] for match in islice(_LINE.finditer(text), 300)]
    lines = [line for line in head if line.strip() and not line.startswith("#")] or head
    lines, scores = [_BRACKETED.sub("range", line) for line in lines], {}
    for separator in _SEPARATORS:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines]
        split = [row for row in rows if len(row) > 1]
        if not split or (separator == "," and _commas_are_in_numbers(rows)):
            continue
        data = sum(looks_like_data(cell.strip()) for row in split for cell in row)
        if (data and len(split) > 1) or 2 * len(split) > len(rows):
            scores[separator] = data
    # Sentences above a table of aligned columns may hold the only commas.
    body = [line for line in lines if all(map(looks_like_data, line.split()[1:] or ["text"]))]
    aligned = len(body) > 2 and body[-3:] == lines[-3:] and not any(x in y for x in scores for y in body)
    if scores and not (aligned and len(body) > max(scores.values())):
        return max(scores, key=scores.__getitem__)
    spaced = [
        line
        for line in lines
        if len(words := line.split()) > 1 and looks_like_data(words[-1]) and line.strip()[0] != "#"
    ]
    grouped_digits = len(lines[0].split()) == 1 and all(map(_ONE_NUMBER.fullmatch, spaced)) if lines else True
    return " " if (aligned or 2 * len(spaced) >= len(lines)) and not grouped_digits else NO_SEPARATOR


def _unwrapped(records: Iterator[RawRow]) -> Iterator[RawRow]:
    """R prints a wide matrix in blocks, each with a header and the same names down its side."""
    head = list(islice(records, 2000))
    is_body = [len(cells) > 1 and all(map(is_number, cells[1:])) for _, cells in head]
    runs = [list(run) for body, run in groupby(range(len(head)), is_body.__getitem__) if body]
    sides = {tuple(head[k][1][0] for k in run) for run in runs}
    columns = [len(head[run[0]][1]) - 1 for run in runs]
    if len(runs) > 1 and len(sides) == 1 and runs[0][0] and sum(columns) == len(runs[0]):
        for run, count in zip(runs[1:], columns[1:], strict=True):
            for k, more in enumerate([run[0] - 1, *run], runs[0][0] - 1):
                head[k][1].extend(head[more][1][-count:])
        del head[runs[0][-1] + 1 : runs[-1][-1] + 1]
    return chain(head, records)


def _commas_are_in_numbers(rows: list[list[str]]) -> bool:
    """Whether the header has no comma, and below it each one stands between the digits of a number."""
    lines = [",".join(row) for row in rows if len(row) > 1]
    return len(rows[0]) == 1 and all(
        "," not in word or re.fullmatch(r"[-+−]?[\d.]+,\d+", word) for line in lines for word in line.split()
    )


def _records(text: str, separator: str, source: str) -> Iterator[RawRow]:
    pending: list[str] = []  # the lines of the row that is being read

    def feed() -> Iterator[str]:
        for match in _LINE.finditer(text):
            line = match[0]
            if line[0] == "#" and not pending and line.count('"') % 2:
                line = line.replace('"', "")
            pending.append(line)
            yield line.replace("\t", " ").strip() + "\n" if separator == " " else line

    reader = csv.reader(feed(), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if len(pending) > 1:  # a stray quotation mark would swallow rows unnoticed
                list(csv.reader(pending, delimiter=separator, skipinitialspace=True, strict=True))
            raw = "".join(pending)
            plain = '"' not in raw and "'" not in raw
            cells = [cell.strip() for cell in cells] if plain else [_clean(cell, raw) for cell in cells]
            if raw.startswith(('"#', '"//')) and any(cells[1:]):
                cells[0] = QuotedText(cells[0])
            if any(cells):
                yield number, cells
            number += len(pending)
            pending.clear()
    except csv.Error:
        raise InputError(
            f"{source}, row {number}: a quotation mark is not closed, or a cell is far too long."
        ) from None


def _clean(cell: str, raw: str) -> str:
    """A cell without its padding, unless that was inside quotation marks."""
    stripped = cell.strip()
    if stripped != cell and '"' + cell.replace('"', '""') + '"' in raw:
        stripped = cell
    if stripped.startswith('="') and (formula := _FORMULA_TEXT.fullmatch(stripped)):
        return formula[1]
    return unguard(stripped)
