"""Compartments and parameters as a sentence names them."""

import re
from collections.abc import Iterable, Sequence

from .._networks import successors_of
from .groups import split_name
from .structure import Flow, Structure, flow_key

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma tau phi chi psi omega"
)
_GREEK = dict(zip(_LETTERS.split(), "αβγδεζηθικλμνξρστφχψω", strict=True)) | {"eps": "ε"}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def shortest_names(structure: Structure, names: Iterable[str]) -> list[str]:
    """The compartments, with a bare name for all of its elements."""
    chosen = set(names)
    bases = successors_of((split_name(x)[0], x) for x in structure.compartments)
    return [
        name
        for base, elements in bases.items()
        for name in ([base] if chosen.issuperset(elements) else filter(chosen.__contains__, elements))
    ]


def in_words(names: Sequence[str], joint: str = "and") -> str:
    *others, last = names or ["nothing"]
    if len(others) > 5:
        others, last = others[:4], f"{len(others) - 3:,} more"
    return f"{', '.join(others)} {joint} {last}" if others else last


def capitalised(words: str) -> str:
    """Unlike `str.capitalize`, it keeps the case of the rest, as in "the R0"."""
    return words[:1].upper() + words[1:]


def quantified(count: int, noun: str) -> str:
    """As in "1 case" and "1,200 cases"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def bare_key(flow: Flow) -> str:
    """The key of a flow without its labels."""
    source, target = (end and split_name(end)[0] for end in (flow.source, flow.target))
    return flow_key(source, target) + (" (pulse)" if flow.key.endswith(" (pulse)") else "")


def label_of(structure: Structure, name: str) -> str | None:
    """The model's own words for a name, or for the table that it is an element of."""
    base, labels = split_name(name)
    if name in structure.labels or base not in structure.labels:
        return structure.labels.get(name)
    return ", ".join([structure.labels[base], *labels])


def explained(structure: Structure, name: str) -> str:
    """A name as it is typed, followed by its words."""
    return f"{name} ({words})" if (words := label_of(structure, name)) else name


def pictured(structure: Structure, name: str) -> str:
    """The words, or else the name as a paper would print it: beta0 is β₀."""
    if words := label_of(structure, name):
        return words
    if not (parts := re.fullmatch(r"([A-Za-z]+?)_?(\d*)|([A-Za-z]+)(_\w+)", name)):
        return name
    stem, tail = parts[1] or parts[3], parts[2] or parts[4] or ""
    letter = _GREEK.get(stem.lower(), "") if stem[1:].islower() else ""
    letter = letter.upper() if stem[0].isupper() else letter
    if not (letter or len(stem) == 1):
        return name
    return (letter or stem) + (tail.translate(_SUBSCRIPTS) if tail.isdecimal() else tail)


def worded(structure: Structure, name: str) -> str:
    """Where nothing is typed: the words, or else the name."""
    return label_of(structure, name) or name
