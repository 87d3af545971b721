"""Groups such as ages and places, and the names of their elements, such as `I[0-14, Paris]`."""

import functools
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import AnyArray, Ints
from .._errors import InputError, suggestion
from .._formulas.expression import HALF_OPEN, NAME
from .._formulas.graph import Node, number, symbol

_SUBSCRIPT = re.compile(rf'(?:"[^"]*"|{HALF_OPEN}|[^,"])+')
_INDEX = re.compile(rf"(({NAME.pattern})'*)(?:\s*([+-])\s*([0-9]{{1,9}}))?")
LEFT_OUT = symbol(
    "#left out", 16
)  # what lies beyond the first label or the last; no other symbol has its bit


class Index(NamedTuple):
    name: str  # with its primes
    shift: int = 0

    @property
    def group(self) -> str:
        return self.name.rstrip("'")


Subscript = Index | int  # or the position of a label, from 0


@functools.lru_cache(maxsize=32768)
def split_name(name: str) -> tuple[str, tuple[str, ...]]:
    """The name before the brackets, and what is in them."""
    base, _, inside = name.partition("[")
    return base.strip(), tuple(part.strip().strip('"') for part in _SUBSCRIPT.findall(inside[:-1]))


def bare_names(names: Iterable[str]) -> list[str]:
    """Without their labels, each once and in order."""
    return list(dict.fromkeys(split_name(name)[0] for name in names))


def element_name(base: str, labels: Iterable[str]) -> str:
    inside = ", ".join(map(_quoted, labels))
    return f"{base}[{inside}]" if inside else base


def _quoted(label: str) -> str:
    return f'"{label}"' if "," in label or "[" in label or "]" in label else label


@dataclass(frozen=True, eq=False)
class LabelledArray:
    """Numbers or nodes, one for each combination of labels. A sparse one lists those that are not 0."""

    shape: tuple[int, ...]
    values: AnyArray  # flat
    keys: Ints | None = None  # the ascending flat places of the values, if it is sparse

    def at(self, positions: Sequence[AnyArray | int]) -> AnyArray:
        flat = np.ravel_multi_index(tuple(positions), self.shape, mode="clip")
        if self.keys is None:
            found = np.asarray(self.values[flat])
        else:
            slots = np.searchsorted(self.keys, flat)
            listed = np.append(self.keys, -1)[slots] == flat
            found = np.asarray(np.append(self.values, 0.0)[np.where(listed, slots, -1)])
        beyond = functools.reduce(
            np.logical_or, [(x < 0) | (x >= n) for x, n in zip(positions, self.shape, strict=True)]
        )
        return np.where(beyond, np.array(LEFT_OUT), found) if np.any(beyond) else found


@dataclass(frozen=True, eq=False)
class Groups:
    labels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    shapes: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the groups of each indexed name
    tables: dict[str, LabelledArray] = field(default_factory=dict)  # what each of those names means

    @cached_property
    def _positions(self) -> dict[str, dict[str, int]]:
        return {group: {label: k for k, label in enumerate(labels)} for group, labels in self.labels.items()}

    def index(self, text: str) -> Index | None:
        match = _INDEX.fullmatch(text)
        if not match or match[2] not in self.labels:
            return None
        return Index(match[1], int(f"{match[3]}{match[4]}") if match[3] else 0)

    def size(self, index: str) -> int:
        return len(self.labels[index.rstrip("'")])

    def general(self, base: str) -> str:
        """The name with an index in each place, as in `contacts[age, age']`."""
        shape = self.shapes[base]
        return element_name(base, [x + "'" * shape[:k].count(x) for k, x in enumerate(shape)])

    def subscripts(self, name: str) -> list[Subscript]:
        """What stands in the brackets of an indexed name, checked against its groups."""
        base, parts = split_name(name)
        if len(parts) != len(self.shapes[base]):
            raise InputError(
                f"{name} needs an index or a label for each of its groups, as in {self.general(base)}."
            )
        found: list[Subscript] = []
        for part, group in zip(parts, self.shapes[base], strict=True):
            index = self.index(part)
            if index and index.group != group:
                raise InputError(
                    f"{name} has {index.name} where {group} belongs: it is {self.general(base)}."
                )
            if not index and part not in self._positions[group]:
                raise InputError(f"in {name}, {part!r} is not a label of {group}. {self._fix(part, group)}")
            found.append(index or self._positions[group][part])
        return found

    def _fix(self, part: str, group: str) -> str:
        from .._tables.labels import by_name

        labels = self.labels[group][:5000]
        for position in by_name([part], labels).values():
            return f"Did you mean {labels[position]!r}?"
        return suggestion(part, [*labels, group])

    def is_whole(self, name: str) -> bool:
        """Whether the name has an index in every place."""
        return all(isinstance(subscript, Index) for subscript in self.subscripts(name))

    def elements(self, name: str) -> list[str]:
        """Those that a name stands for: all for a bare name, some for `I[age, Paris]`, or the name itself."""
        base, parts = split_name(name)
        if base not in self.shapes:
            return [name]
        chosen = self.subscripts(name if parts else self.general(base))
        labels = [
            self.labels[group] if isinstance(x, Index) else [self.labels[group][x]]
            for x, group in zip(chosen, self.shapes[base], strict=True)
        ]
        return [element_name(base, each) for each in itertools.product(*labels)]

    def negative_entry(self, text: str) -> str | None:
        """Of the numbers below 0 in the tables, the one whose labels a text about compartments names most."""
        named = {label for name in re.findall(r"\w\[.*?\]", text) for label in split_name(name)[1]}
        found = {}
        for base, table in self.tables.items():
            numbers = np.array([x.value if isinstance(x, Node) else x for x in table.values.tolist()])
            places = np.flatnonzero(numbers < 0)[:10_000]
            for place in places if table.keys is None else table.keys[places]:
                positions = zip(self.shapes[base], np.unravel_index(place, table.shape), strict=True)
                labels = [self.labels[group][k] for group, k in positions]
                found[element_name(base, labels)] = len(named.intersection(labels))
        return max(filter(found.get, found), key=found.__getitem__, default=None)

    def meaning(self, name: str) -> Node:
        """Of one element; of the first, for a name with indices."""
        positions = [0 if isinstance(x, Index) else x for x in self.subscripts(name)]
        return as_node(self.tables[split_name(name)[0]].at(positions).item())


def as_node(value: Node | float) -> Node:
    return value if isinstance(value, Node) else number(value)
