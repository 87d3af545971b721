"""Matching a file's labels to a group's: by name, and as ranges such as 0-4, [0,5) and 75+."""

import functools
import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise, permutations

from .._errors import InputError
from .words import folded, is_summary, month_number

Band = tuple[int, float]  # the first whole number in it, and the first beyond it

_UNITS = re.compile(
    r"\b(?:aged?s?|years?|yrs?|old|of|de|ans?|anos?|anni|jahren?|jahr|jaar)\b|^y_?(?=\d|ge|lt)|(?<=\d)y(?:rs)?\b"
    r"|^(?:contact\.)?age(?:\.group)?[._]|^a(?=\d\d[-+])|(?<=\d-)a(?=\d)"
)
_N = r"(\d{1,15})"
_AND_MORE = "(?:and|or|&|et|ou|y|o|e|und)(?:over|older|above|more|up|plus|mas|mais|oltre|piu|mehr|alter|\\+)"
_FORMS: dict[str, Callable[..., Band]] = {
    _N: lambda a: (a, a + 1),
    rf"{_N}(?:-|–|—|to|_|\.\.|a|bis){_N}": lambda a, b: (a, b + 1),
    rf"{_N}(?:bisunter|tounder|to<|-<){_N}": lambda a, b: (a, b),
    rf"x{_N}\.{_N}": lambda a, b: (a, b + 1),  # as R spoils a header
    rf"x{_N}\.": lambda a: (a, math.inf),
    rf"\[{_N}[,;]{_N}\]": lambda a, b: (a, b + 1),
    rf"\[{_N}[,;]{_N}[)\[]": lambda a, b: (a, b),
    rf"\({_N}[,;]{_N}\]": lambda a, b: (a + 1, b + 1),
    rf"{_N}(?:\+|plus|{_AND_MORE})": lambda a: (a, math.inf),
    rf"(?:>=|≥|ge){_N}": lambda a: (a, math.inf),
    rf"\[{_N}[,;]\+?(?:inf|∞)[)\]\[]": lambda a: (a, math.inf),
    rf"(?:<|under|lt|lessthan|unter|moins|menos|menor(?:es)?){_N}": lambda a: (0, a),
    rf"(?:<=|≤){_N}": lambda a: (0, a + 1),
    rf">{_N}": lambda a: (a + 1, math.inf),
}
_ANY_AGE = 99  # a label that reaches this age also takes a row such as 85+
_OLDEST, _MOST_RANGES = 130, 300


@functools.lru_cache(maxsize=4096)
def band_of(label: str) -> Band | None:
    text = _UNITS.sub("", folded(label)).replace(" ", "")
    if (word := re.fullmatch(r"(\d\d)-([a-z]{3})|([a-z]{3})-(\d\d)", text)) and (
        month := month_number(word[2] or word[3])
    ):  # a spreadsheet turns 5-9 into 05-Sep, and 10-14 into Oct-14
        text = "-".join(map(str, sorted([month, int(word[1] or word[4])])))
    for form, make in _FORMS.items():
        if match := re.fullmatch(form, text):
            low, high = make(*map(int, match.groups()))
            return (low, high) if low < high else None
    return None


def by_name(written: Sequence[str], labels: Sequence[str]) -> dict[str, int]:
    """The position among the labels of each distinct text that names one."""
    exact = {label: position for position, label in enumerate(labels)}
    found = {text: exact[text] for text in written if text in exact}
    spellings: tuple[Callable[[str], Hashable], ...] = (folded, band_of)
    for spelling in spellings:
        if not (rest := [text for text in written if text not in found]):
            break
        keys = list(map(spelling, labels))
        counts = Counter(keys)
        # The codes 01 and 1 are two places in a file that has both.
        taken = set(found.values()) if spelling is band_of else set()
        known = {key: k for k, key in enumerate(keys) if key and counts[key] == 1 and k not in taken}
        found |= {text: known[key] for text in rest if (key := spelling(text)) in known}
    return found


def into_bands(written: Sequence[str], labels: Sequence[str], *, whole: bool) -> dict[str, int] | None:
    """The label that holds each text; None unless labels are ranges. With `whole`, all are covered."""
    bands = sorted((band, k) for k, label in enumerate(labels) if (band := band_of(label)))
    if len(bands) < len(labels) or all(high == low + 1 for (low, high), _ in bands):
        return None
    if any(a[1] > b[0] for (a, _), (b, _) in pairwise(bands)):
        raise InputError(
            "the group's ranges overlap, so a row could belong to two. Write 0-4, 5-9 and so on."
        )
    highs, found = [high for (_, high), _ in bands], {}
    parts: dict[int, dict[Band, str]] = {}
    # An age of 13.5 is in the year from 13.
    spans = {x: band for x in written if (band := band_of(re.sub(r"^(\d+)\.\d+$", r"\1", x)))}
    spans |= _by_their_numbers(written, spans)
    for text, band in (_from_lower_limits(spans) if whole else spans).items():
        if (first := bisect_right(highs, band[0])) == len(bands):
            continue
        (low, high), position = bands[first]
        if band[1] <= low:
            continue
        if band[0] < low or (band[1] > high and not (first == len(bands) - 1 and high >= _ANY_AGE)):
            touched = [repr(labels[k]) for (begin, _), k in bands[first : first + 2] if begin < band[1]]
            cause = f"straddles {' and '.join(touched)}" if touched[1:] else f"reaches beyond {touched[0]}"
            raise InputError(f"the row {text!r} {cause}. Choose labels that hold whole rows.")
        found[text] = position
        parts.setdefault(position, {})[band] = text
    for band, position in bands:
        if position in parts:
            _check_parts(parts[position], band, labels[position], whole)
    return found


def _by_their_numbers(written: Sequence[str], known: dict[str, Band]) -> dict[str, Band]:
    """Ages in words of any language. A number at either end, worded unlike the rest, is an open range."""
    found = dict[str, Band]()
    for text in (x for x in written if x not in known and not is_summary(x)):
        ages = [int(x[:4]) for x in re.findall(r"\d+", text)]
        if 0 < len(ages) < 3 and ages[0] <= ages[-1] <= _OLDEST:
            found[text] = ages[0], ages[-1] + 1
    wordings = Counter(re.sub(r"\d+", "", text) for text in written)
    for text, (age, high) in found.items():
        others = [band for x, band in (known | found).items() if x != text]
        if others and high == age + 1 and wordings[re.sub(r"\d+", "", text)] == 1:
            first, beyond = min(x[0] for x in others), max(x[1] for x in others)
            if beyond in (age, high):
                found[text] = int(beyond), math.inf
            elif first in (age, high) and first:
                found[text] = 0, first
    return found


def overlapping(labels: Sequence[str]) -> list[tuple[str, str, bool]]:
    """Pairs of ranges that share members, and whether the second holds the first. 0-5 and 5-10 only meet."""
    bands = {label: band for label in labels if (band := band_of(label))}
    if len(bands) > _MOST_RANGES:
        return []
    return [
        (inner, outer, within)
        for (inner, a), (outer, b) in permutations(bands.items(), 2)
        if a != b and ((within := b[0] <= a[0] and a[1] <= b[1]) or a[0] < b[0] < a[1] - 1 < b[1] - 1)
    ]


def _from_lower_limits(spans: dict[str, Band]) -> dict[str, Band]:
    """In 0, 5, 10 or 0, 1, 5, 10 each number begins a range."""
    lows = sorted({low for low, _ in spans.values()})
    steps = [b - a for a, b in pairwise(lows)]
    if lows[:1] != [0] or min(steps[1:], default=1) < 2 or not all(map(str.isdecimal, spans)):
        return spans
    highs = dict(zip(lows, [*lows[1:], math.inf], strict=True))
    return {text: (low, highs[low]) for text, (low, _) in spans.items()}


def _check_parts(parts: dict[Band, str], band: Band, label: str, whole: bool) -> None:
    order = sorted(parts)
    for one, other in pairwise(order):
        if one[1] > other[0]:
            raise InputError(f"the rows {parts[one]!r} and {parts[other]!r} overlap. Leave out one.")
    last = [band[1]] if band[1] < _ANY_AGE else []
    for reached, following in zip(
        [band[0], *(x[1] for x in order)], [*(x[0] for x in order), *last], strict=False
    ):
        if whole and reached < following:
            raise InputError(
                f"no row holds {reached}, which is part of {label!r}. Add one, or write missing = 0."
            )
