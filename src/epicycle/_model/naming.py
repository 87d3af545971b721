"""Compartments and parameters as a sentence names them."""

from collections.abc import Iterable, Sequence

from .._networks import successors_of
from .groups import split_name
from .structure import Structure


def shortest_names(structure: Structure, names: Iterable[str]) -> list[str]:
    """The compartments, with a bare name for all of its elements."""
    chosen = set(names)
    bases = successors_of((split_name(x)[0], x) for x in structure.compartments)
    return [
        name
        for base, elements in bases.items()
        for name in ([base] if chosen.issuperset(elements) else filter(chosen.__contains__, elements))
    ]


def listed(names: Sequence[str], joint: str = "and") -> str:
    *others, last = names or ["nothing"]
    if len(others) > 5:
        others, last = others[:4], f"{len(others) - 3:,} more"
    return f"{', '.join(others)} {joint} {last}" if others else last
