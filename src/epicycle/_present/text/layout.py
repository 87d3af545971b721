"""Numbers, paragraphs and tables as text."""

import math
import textwrap
from collections.abc import Iterable, Sequence

WIDTH = 88


def figure(value: float | None, digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def rounded(value: float, digits: int = 3) -> str:
    """With no more digits than mean something, as in 497,000."""
    return figure(float(f"{value:.{digits}g}") + 0.0, digits)


def beside_one(value: float, digits: int = 4) -> str:
    """A reproduction number, with enough digits to show on which side of 1 it lies."""
    while digits < 10 and float(f"{value:.{digits}g}") == 1:
        digits += 1
    return figure(value, digits)


def percent(share: float) -> str:
    digits = 3
    while digits < 9 and share < 1 and float(f"{share:.{digits}g}") == 1:
        digits += 1
    return f"{100 * share:.{digits}g}%" if share >= 1e-6 or share == 0 else f"{share:.2g}"


def chance(share: float) -> str:
    """An estimated one, which is never certain."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def paragraph(*sentences: str) -> str:
    return textwrap.fill(
        " ".join(filter(None, sentences)), WIDTH, break_on_hyphens=False, break_long_words=False
    )


def table(rows: Iterable[Sequence[str]], *, left: int = 1) -> str:
    """Aligned columns, the first `left` of them flush left."""
    cells = list(rows)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join((cell.ljust if k < left else cell.rjust)(widths[k]) for k, cell in enumerate(row))
        for row in cells
    )
    return "\n".join(f"  {line}".rstrip() for line in lines)


def page(*blocks: str, notes: Iterable[str] = ()) -> str:
    return "\n\n".join(filter(None, (*blocks, *(paragraph(f"Note: {note}") for note in notes))))
