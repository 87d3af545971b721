"""The columns that hold a forcing's months or weeks, put in the order that their headers give."""

import re
from collections.abc import Sequence

from .._errors import InputError
from .spellings import Form, read_spelling
from .words import folded, listed, month_number

_MONTHLY = (Form.MONTH, Form.WEEK_OR_MONTH, Form.DATE)


def in_order_of_time(
    taken: Sequence[str], ends: tuple[str, str], columns: Sequence[str], first_month: int | None
) -> list[str]:
    """`taken` lie between the `ends` among the `columns`. A yearly cycle begins with `first_month`."""
    months, numbers = (_series_of(ends, columns, months=x) for x in (True, False))
    if first_month and (dated := _months_of_dates(taken)):
        if len(dated) > 12:
            raise InputError(
                f"the columns {listed(list(taken), 3)} hold more than a year, and would be squeezed into "
                "one. Give twelve of them, or the mean of each month."
            )
        months = dated
    elif not months and sorted(numbers.values()) == list(range(1, 13)) and numbers[ends[0]] > 1:
        # Numbered months that begin in mid-year, or run backwards.
        months = numbers if sum(name in numbers for name in taken) == 12 else {}
    if first_month and len(set(months.values())) == len(months) > 1 and ends[0] != ends[1]:
        whole_year = (months[ends[1]] + 1 - months[ends[0]]) % 12 == 0
        chosen = list(months) if whole_year else [name for name in taken if name in months]
        order = sorted(months[name] for name in chosen)
        if len({(b - a) % 12 for a, b in zip(order, order[1:] + order[:1], strict=True)}) > 1:
            raise InputError(
                f"the columns {listed(chosen, 12)} are only part of the year, and would be stretched "
                "over all of it. Give a column for each month."
            )
        return sorted(chosen, key=lambda name: (months[name] - first_month) % 12)
    if len(numbers) > 2 and len(own := [x for x in taken if x in numbers]) > 2 and _alternate(taken, own):
        taken = own
    if len(set(numbers.values())) == len(numbers) > 1 and set(taken) <= set(numbers):
        between = [name for name in numbers if numbers[ends[0]] <= numbers[name] <= numbers[ends[1]]]
        # As text, t10 is sorted before t2.
        if list(numbers) == sorted(numbers):
            return sorted({*taken, *between}, key=numbers.__getitem__)
        if taken and taken[0] != max(taken, key=numbers.__getitem__) and set(taken) == set(between):
            return sorted(taken, key=numbers.__getitem__)
    return list(taken)


def _months_of_dates(headers: Sequence[str]) -> dict[str, int]:
    """For headers such as 2020-07 or Jul 2020."""
    found = [x for x in map(read_spelling, headers) if x and x.form in _MONTHLY and 0 < x.first < 13]
    if len({x[1:3] for x in found}) < len(headers) or len({x.first for x in found}) < 12:
        return {}
    return {name: x.first for name, x in zip(headers, found, strict=True)}


def _alternate(taken: Sequence[str], own: Sequence[str]) -> bool:
    """As temp1, rain1, temp2, rain2 do."""
    return list(taken[:: (len(taken) - 1) // (len(own) - 1)]) == list(own)


def _series_of(ends: tuple[str, str], columns: Sequence[str], *, months: bool) -> dict[str, int]:
    """The month or the number in each header that is otherwise like both ends."""

    def split(header: str) -> tuple[str, int] | None:
        text = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
        for word in reversed(list(re.finditer(r"[^\W\d_]+" if months else r"[0-9]{1,4}", text))):
            if (number := month_number(word[0]) if months else int(word[0])) is not None:
                return f"{text[: word.start()]}|{text[word.end() :]}".rstrip("."), number
        return None

    first, last = map(split, ends)
    if not (first and last and first[0] == last[0]):
        return {}
    return {name: part[1] for name in columns if (part := split(name)) and part[0] == first[0]}
