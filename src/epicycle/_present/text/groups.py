"""Shares by group, in a table that stays short."""

from collections.abc import Mapping

from .layout import percent, table

_MOST_ROWS = 16
_LEADING = 8


def leading(head: tuple[str, str], shares: Mapping[str, float | None], *, parts: bool = False) -> str:
    """All of a few, in their own order, or the largest of many. `parts` of a whole have their rest added."""
    names, rest = list(shares), []
    if len(names) > _MOST_ROWS:
        names.sort(key=lambda name: -(shares[name] or 0))
        names, others = names[:_LEADING], [shares[name] or 0 for name in names[_LEADING:]]
        size = percent(sum(others)) if parts else f"{percent(min(others))} to {percent(max(others))}"
        rest = [(f"the other {len(others):,}", size)]
    rows = [(name, "empty" if (share := shares[name]) is None else percent(share)) for name in names]
    return table([head, *rows, *rest])
