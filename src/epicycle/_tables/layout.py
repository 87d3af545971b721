"""Finding the header and the body among titles, comments and footnotes."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, pairwise

import numpy as np

from .._arrays import AnyArray
from .._errors import InputError
from .headers import with_second_row
from .labels import band_of
from .numerals import is_number
from .table import TEXT, Column, QuotedText, RawRow, StoredNumber, Table, name_columns
from .words import (
    WEEK_WORDS,
    is_footnote,
    is_missing,
    is_total,
    month_number,
    rows_named,
    time_role,
    words_in,
)

_DIGITS_AND_MARKS = re.compile(r"[-+−]?[.,]?\d[\d.,:/'’\s-]*(?:[eE][-+]?\d+)?")
_LETTERS_IN_TIMES = WEEK_WORDS | {"w", "s", "m", "q", "t", "z"}
_HEAD = 300
_CELLS_IN_A_BLOCK = 100_000


def looks_like_data(text: str) -> bool:
    """Whether a cell could be a number or a time, as opposed to a label."""
    if _DIGITS_AND_MARKS.fullmatch(text.strip()):
        return True
    return (
        len(text) < 40
        and re.search(r"\d{4}|\d\d\D\d\d", text) is not None
        and all(word in _LETTERS_IN_TIMES or month_number(word) for word in words_in(text))
    )


def build_table(
    records: Iterator[RawRow], source: str, separator: str | None, *, needs_header: bool
) -> Table:
    """The table in these rows. `separator` is None for a workbook."""
    head = list(islice(records, _HEAD))
    rows = [record for record in head if not _is_comment(record[1])]
    if not rows:
        raise InputError(f"{source} is empty: it has no rows.")
    width = Counter(len(cells) for _, cells in _body_of(rows)).most_common(1)[0][0]
    line, headers = _find_header(head, rows, width, needs_header)
    top = line
    if headers is not None:
        top, line, headers = with_second_row(dict(rows), line, headers)
    titles = [" ".join(filter(None, cells)) for number, cells in head if number < top]
    notes = [f"Skipped {len(titles)} title or comment line(s) above the table."] if titles else []
    notes += [f"The header is read from rows {top} and {line}."] if top < line else []
    headed = headers is not None
    if headers is None:
        notes.append("The table has no header, so its columns are called 'column 1', 'column 2' and so on.")
        line, headers = line - 1, [f"column {position + 1}" for position in range(width)]
    body = [record for record in head if record[0] > line]
    if separator != "," and len(headers) == width - 1 and _has_row_names(body, width):
        headers = ["", *headers]

    skipped: list[int] = []
    misshapen: dict[int, str] = {}
    squared = _square(chain(body, records), headers, separator, skipped, misshapen)
    lines, columns = _collect(squared, len(headers), typed=separator is None)
    if not len(lines):
        raise InputError(f"{source} has a header in row {line} but no rows below it.")
    if skipped:
        notes.append(f"Skipped comments, footnotes or repeated headers in {rows_named(sorted(skipped))}.")
    kept = [(h, c) for h, c in zip(headers, columns, strict=True) if h or (c.cells != "").any()]
    names = name_columns([header for header, _ in kept])
    named = tuple(Column(name, c.cells, c.stored) for name, (_, c) in zip(names, kept, strict=True))
    return Table(source, named, lines, tuple(titles), tuple(notes), separator, misshapen, headed)


def _is_comment(cells: list[str]) -> bool:
    first = cells[0]
    return (
        first.startswith(("#", "//", "```")) and not isinstance(first, QuotedText) and not is_missing(first)
    )


def _filled(cells: list[str]) -> list[int]:
    return [position for position, cell in enumerate(cells) if cell]


def _body_of(rows: list[RawRow]) -> list[RawRow]:
    """Rows that are very likely data: the later half of those with a number or a time."""
    with_data = [row for row in rows if any(map(looks_like_data, row[1]))] or rows
    with_data = [row for row in with_data if len(_filled(row[1])) > 1] or with_data
    with_data = [row for row in with_data if not (is_footnote(row[1][0]) or is_total(row[1][0]))] or with_data
    return with_data[len(with_data) // 2 :]


def _find_header(
    head: list[RawRow], rows: list[RawRow], width: int, needs_header: bool
) -> tuple[int, list[str] | None]:
    """The header's line and cells; without a header, the first line of data and None."""
    body = [cells for _, cells in _body_of(rows)]
    used = {position for cells in body for position in _filled(cells)}
    data_counts = Counter(p for cells in body for p, cell in enumerate(cells) if looks_like_data(cell))
    text_counts = Counter(p for cells in body for p, cell in enumerate(cells) if not is_missing(cell))
    data_columns = [p for p, count in data_counts.items() if 2 * count >= text_counts[p]]

    def count_data(cells: list[str]) -> int:
        return sum(looks_like_data(cells[p]) for p in data_columns if p < len(cells))

    def count_labels(cells: list[str]) -> int:
        return sum(not is_missing(cells[p]) for p in data_columns if p < len(cells)) - count_data(cells)

    def spans_table(cells: list[str]) -> bool:
        covered = used.intersection(_filled(cells))
        return 2 * len(covered) >= len(used) and (len(covered) > 1 or covered == {max(used)})

    def is_data(cells: list[str]) -> bool:
        return count_data(cells) > count_labels(cells) and spans_table(cells) and _filled(cells)[-1] < width

    def is_full(cells: list[str]) -> bool:
        return _filled(cells)[-1:] == [width - 1]

    # Sentences have commas and numbers too, but seldom as many cells as a header with data right below it.
    for (line, above), (_, cells) in pairwise(head):
        if is_full(cells) and is_data(cells) and not count_labels(cells) and not _is_comment(cells):
            is_remark = _is_comment(above)
            above = above[1:] if above[0] == "#" and len(above) > width else above
            prose = {number: x for number, x in rows if number < line and (is_remark or not is_full(x))}
            named = is_full(above) and count_labels(above) == len(data_columns)
            if named and sum(is_data(x) and looks_like_data(x[0]) for x in prose.values()) < 2:
                rows = [row for row in rows if row[0] not in prose]
            break
    first = next((line for line, cells in rows if is_data(cells)), rows[-1][0] + 1)
    spanning = [(line, cells) for line, cells in rows if line <= first and spans_table(cells)]
    labels = [(line, cells) for line, cells in spanning if line < first and not count_data(cells)]
    if labels:
        return _likeliest_header(labels, used)
    for (line, cells), (_, below) in pairwise(rows[:12]):  # a title that has a number, as in "Places, 2024"
        all_labels = count_labels(cells) == len(data_columns) and len(_filled(cells)) == width
        if line > first and all_labels and is_data(below) and not looks_like_data(rows[0][1][0]):
            return line, cells
    if numbered := [(line, cells) for line, cells in spanning if line < first and len(cells) >= width]:
        return numbered[-1]  # some of its names are numbers
    commented = [(line, cells) for line, cells in head if line < first and _is_comment(cells)]
    if commented:  # as NumPy writes its headers
        line, cells = commented[-1]
        cells = cells[1:] if cells[0] == "#" and len(cells) > width else cells
        if len(cells) == width and not count_data(cells) and all(len(cell.split()) < 5 for cell in cells):
            return line, [cells[0].lstrip("#/ ") or "#", *cells[1:]]
    for line, cells in rows:  # "region," above names and counts
        if needs_header and line == first - 1 and len(cells) == width == 2 and len(cells[0].split()) < 3:
            return line, cells
    line, cells = spanning[-1] if spanning else rows[0]
    return line, cells if needs_header or count_labels(cells) or not cells[0] and width == len(used) else None


def _likeliest_header(labels: list[RawRow], used: set[int]) -> RawRow:
    """Of several rows of labels, the one that names the columns rather than their groups or units."""
    nearest = len(labels) - 1  # the first of the unbroken run that is nearest to the data
    while nearest and labels[nearest - 1][0] == labels[nearest][0] - 1:
        nearest -= 1

    def merit(index: int) -> tuple[bool, bool, int, bool, int]:
        cells = labels[index][1]
        covered = len((used - {0}).intersection(_filled(cells)))
        names_time = any(time_role(cell) for cell in cells) and not any(map(is_footnote, cells[:1]))
        prose = is_footnote(cells[0]) or len(cells[0].split()) > 2
        return index >= nearest, names_time, covered, not prose, -index

    return labels[max(range(len(labels)), key=merit)]


def _has_row_names(body: list[RawRow], width: int) -> bool:
    """Whether each row begins with a name or a count that has no header, as R writes them."""
    if not body or any(len(cells) != width for _, cells in body) or not any(cells[-1] for _, cells in body):
        return False
    names = [cells[0] for _, cells in body]
    counted = names == [str(n + 1) for n in range(len(names))]
    return counted or not any(looks_like_data(x) and (is_number(x) or not band_of(x)) for x in names)


def _square(
    records: Iterator[RawRow],
    headers: list[str],
    separator: str | None,
    skipped: list[int],
    misshapen: dict[int, str],
) -> Iterator[RawRow]:
    """The rows of the body, each as wide as the header."""
    width = len(headers)
    wide = len(_filled(headers)) > 1
    held: list[RawRow] = []  # footnotes, unless data follow
    for line, cells in records:
        count = len(cells)
        if cells == headers or (_is_comment(cells) and (count != width or cells[0][1:2] in " /`")):
            skipped.append(line)
            continue
        if count != width:
            if any(cells[width:]) or (count < width and separator == " "):
                misshapen[line] = (
                    f"there are {count} cells under {width} headers. Put quotation marks round any cell "
                    "that holds the separator, and leave no cell out"
                )
            cells = cells[:width] + [""] * (width - count)
        if wide and not any(cells[1:]) and (is_footnote(cells[0]) or len(words_in(cells[0])) > 3):
            held.append((line, cells))
            continue
        yield from held
        held.clear()
        yield line, cells
    skipped += [line for line, _ in held]


def _collect(rows: Iterator[RawRow], width: int, *, typed: bool) -> tuple[AnyArray, list[Column]]:
    """Rows into columns, a block at a time, since arrays hold text in far less memory than lists."""
    lines = [np.empty(0, np.int64)]
    texts: list[list[AnyArray]] = [[np.empty(0, TEXT)] for _ in range(width)]
    stored: list[list[bool]] = [[] for _ in range(width)]
    while block := list(islice(rows, _CELLS_IN_A_BLOCK // width + 1)):
        lines.append(np.array([line for line, _ in block], np.int64))
        for position, cells in enumerate(zip(*(cells for _, cells in block), strict=True)):
            texts[position].append(np.array(cells, dtype=TEXT))
            if typed:
                stored[position] += [isinstance(cell, StoredNumber) for cell in cells]
    columns = []
    for position in range(width):
        mask = np.array(stored[position], bool) if typed else None
        columns.append(Column("", np.concatenate(texts[position]), mask))
        texts[position].clear()
    return np.concatenate(lines), columns
