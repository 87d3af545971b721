"""A header of two rows, where a name above stands over several below, as merged cells are saved."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import zip_longest

from .words import folded, is_missing, month_number

_NUMBER = re.compile(r"[-+−]?[\d.,]+|\d{4}\W.*")  # or a time
_YEAR = re.compile(r"(?:19|20)\d\d")


def with_second_row(
    rows: Mapping[int, list[str]], line: int, header: list[str]
) -> tuple[int, int, list[str]]:
    """The first and the last line of the header, and its names."""
    below, above = rows.get(line + 1, []), rows.get(line - 1, [])
    pairs = list(zip_longest(header, below, fillvalue=""))
    repeated = len(set(filter(None, header))) < len(list(filter(None, header)))
    fills = repeated or any(not upper and not is_missing(lower) for upper, lower in pairs[1:])
    spanned = any(upper and lower in ("", upper) for upper, lower in pairs)
    if (
        fills
        and spanned
        and sum(not is_missing(x) for x in below) > 1
        and not any(map(_NUMBER.fullmatch, below))
    ):
        return line, line + 1, _joined(header, below)
    fills = repeated or any(upper and not lower for upper, lower in zip(above, header, strict=False))
    months = sum(month_number(folded(name)) is not None for name in header) > 1
    years = months and all(map(_YEAR.fullmatch, filter(None, above[1:])))
    if any(above[1:]) and len(above) <= len(header) and (fills or years):
        return line - 1, line, _joined(above, header)
    return line, line, header


def _joined(uppers: list[str], lowers: list[str]) -> list[str]:
    """The shortest names that tell the columns apart: the upper, the lower, or both."""
    groups, pairs = [""], list(zip_longest(uppers, lowers, fillvalue=""))
    for upper, lower in pairs:
        groups.append(upper or (groups[-1] if lower else ""))
    sizes, uses, names = Counter(groups[1:]), Counter(lowers), []
    for group, (_, lower) in zip(groups[1:], pairs, strict=True):
        if _YEAR.fullmatch(group) or (uses[lower] > 1 and group != lower):
            names.append(f"{group} {lower}".strip())
        else:
            names.append(group if group and (sizes[group] == 1 or not lower) else lower)
    return names
