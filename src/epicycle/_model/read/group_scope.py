"""The names of a model with groups. A key with indices becomes one entry for each of its labels."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import AnyArray, Flags, Ints
from ..._calendar.clock import Clock
from ..._errors import InputError, suggestion
from ..._formulas.expression import as_typed
from ..._formulas.graph import ONE, PARAMETERS, ZERO, Node, parameter, state, symbol, total, walk
from ..._networks import successors_of
from ..groups import LEFT_OUT, Groups, Index, LabelledArray, as_node, element_name, split_name
from .expansion import Expander, Rows, check_size, flattened
from .flows import ReadKey, ends
from .group_values import forcing_for_each, inline, is_listed, labels_of, table_of
from .scope import Scope, at, checked_name, in_dependency_order

MOST_COMPARTMENTS = 100_000
_MOST_NAMED = 400  # the elements of a larger table are not listed among the definitions
_UNSET = symbol("#unset", PARAMETERS)


class GroupScope(Scope):
    def __init__(
        self, clock: Clock, groups: Mapping[str, list[str] | int], ends: Iterable[str], folder: Path
    ) -> None:
        """`ends` are the compartments as the keys of the flows or equations name them."""
        self.written_labels = {name: labels_of(group) for name, group in groups.items()}
        known = Groups({name: tuple(map(as_typed, x)) for name, x in self.written_labels.items()})
        self.groups, self.folder = known, folder
        bases = self._shaped(ends)
        count = sum(math.prod(map(known.size, known.shapes.get(base, ()))) for base in bases)
        if count > MOST_COMPARTMENTS:
            raise InputError(f"there would be {count:,} compartments; the limit is {MOST_COMPARTMENTS:,}.")
        self.order = [name for base in bases for name in known.elements(base)]
        super().__init__(clock, self.order)
        self.groups, self.compartments = known, self.compartments | set(bases)
        for base in known.shapes:
            self._define_table(base, [state(name) for name in known.elements(base)])
        self.expansion = Expander(known, self._scalar, self.applied, self.notes)

    def _shaped(self, keys: Iterable[str]) -> list[str]:
        """The names before the brackets. The groups of each follow from its indices, or else its labels."""
        groups, uses = self.groups, successors_of(map(split_name, keys))
        for base, found in uses.items():
            if base in groups.labels:
                raise InputError(f"{base} is also the name of a group. Rename one of them.")
            if longest := max(found, key=len):
                if base in groups.shapes or () in found:
                    raise InputError(
                        f"{base} stands both for {element_name(base, longest)} and for something else."
                    )
                places = [
                    [parts[k] for parts in found if len(parts) == len(longest)] for k in range(len(longest))
                ]
                groups.shapes[base] = tuple(self._group_of(base, parts) for parts in places)
        return list(uses)

    def _group_of(self, base: str, parts: list[str]) -> str:
        labels = self.groups.labels
        indexed = [index.group for part in parts if (index := self.groups.index(part))]
        holding = sorted(
            (x for x in labels if set(parts) & set(labels[x])), key=lambda x: len(set(parts) - set(labels[x]))
        )
        if not indexed and not holding:
            known = [*labels, *(label for group in labels.values() for label in group[:2000])]
            raise InputError(
                f"in {base}[...], {parts[0]!r} is neither a group nor a label. {suggestion(parts[0], known)}"
            )
        return (indexed or holding)[0]

    def _define_table(self, base: str, values: Sequence[Node]) -> None:
        self.groups.tables[base] = LabelledArray(
            tuple(map(self.groups.size, self.groups.shapes[base])), np.array(values)
        )

    def _scalar(self, name: str) -> Node:
        return super().resolved(
            parameter(name), [*self.groups.shapes, *self.groups.labels, *self.definitions]
        )

    def resolved(self, written: Node, undefined_yet: Sequence[str] = ()) -> Node:
        return as_node(self.expansion.values(written, {}).item())

    def define_forcings(self, tables: Mapping[str, Any]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        with at("[forcing]"):
            bases = self._shaped(map(checked_name, tables))
        for key in sorted(tables, key=lambda key: -len(self._indices([checked_name(key)]))):
            with at(f"[forcing.{key}]"):
                name = checked_name(key)
                indices, names = self._indices([name]), self.groups.elements(name)
                parts = forcing_for_each(tables[key], self._axes(indices)) if indices else [tables[key]]
                found |= zip(names, parts, strict=True)
        for name in found:
            self.define_forcing(name, found[name])
        for base in self.groups.shapes.keys() & bases:
            for name in set(self.groups.elements(base)) - found.keys():
                raise InputError(f"[forcing] {name} has no values.")
            self._define_table(base, [self.meanings[name] for name in self.groups.elements(base)])
        return found

    def define_parameters(self, table: dict[str, Any]) -> None:
        """The files that `table` names are read into it."""
        names, written = {}, {}
        for key, value in table.items():
            with at(f"[parameters] {key}"):
                names[key] = self.claim_parameter(key, value)
                if (base := split_name(names[key])[0]) in self.compartments:
                    raise InputError(f"{base} is also the name of a compartment. Rename one of them.")
        with at("[parameters]"):
            bases = self._shaped(names.values())
        for key, name in names.items():
            with at(f"[parameters] {key}"):
                table[key], written[key] = self._given(table[key], self._indices([name]), key)
        keys = successors_of((split_name(name)[0], key) for key, name in names.items())
        needs = {
            base: total(
                parameter(split_name(x.name)[0]) for key in keys[base] for x in walk(_formulas(written[key]))
            )
            for base in bases
        }
        with at("[parameters]"):
            order = in_dependency_order(needs, PARAMETERS)
        for base in order:
            for key in sorted(keys[base], key=lambda key: -len(self._indices([names[key]]))):
                with at(f"[parameters] {key}"):
                    self._define(names[key], written[key])
            if base in self.groups.shapes:
                self._list_elements(base)
        self.numbers = {name: self.numbers[name] for name in names.values() if name in self.numbers}

    def _define(self, name: str, given: Node | LabelledArray) -> None:
        base, indices = split_name(name)[0], self._indices([name])
        rows = self._rows(indices, given)
        values = self._values(given, indices, rows)
        if isinstance(given, Node) and not values.ndim or not indices:
            self._bind(name, as_node(values.item()))
            values = np.array(self.meanings[name])
        else:
            del self.definitions[name]
        if base not in self.groups.shapes:
            return
        shape, before = tuple(map(self.groups.size, self.groups.shapes[base])), self.groups.tables.get(base)
        positions, inside = self._positions(name, rows)
        keys, values = (
            np.asarray(np.ravel_multi_index(positions[:, inside], shape)),
            flattened(values, rows)[inside],
        )
        if before is None and len(indices) < len(shape) or not inside.all() and before is None:
            check_size(shape)
            before = LabelledArray(shape, np.full(math.prod(shape), _UNSET))
        if before:
            keys = np.append(keys, np.arange(before.values.size) if before.keys is None else before.keys)
            values = np.append(values, before.values)
        keys, first = np.unique(keys, return_index=True)
        self.groups.tables[base] = LabelledArray(
            shape, values[first], None if keys.size == math.prod(shape) else keys
        )

    def _list_elements(self, base: str) -> None:
        table = self.groups.tables[base]
        if table.values.dtype != object:
            return
        for place in np.flatnonzero(table.values == _UNSET)[:1]:
            missing = self.groups.elements(base)[place]
            raise InputError(f"[parameters] {missing} has no value. Give one to {self.groups.general(base)}.")
        if table.keys is None and table.values.size <= _MOST_NAMED:
            named = zip(self.groups.elements(base), map(as_node, table.values), strict=True)
            self.definitions |= {x: node for x, node in named if node.args and not node.uses & LEFT_OUT.uses}

    def expanded(self, table: dict[str, Any], kind: str) -> dict[str, Any]:
        """Each element's entry of [flows], [pulses], [equations] or [initial], with values as nodes.

        The files that `table` names are read into it.
        """
        found: dict[str, Any] = {}
        ranks: dict[str, int] = {}
        self.in_equations = self.expansion.drops_terms = kind == "equations"
        arrows = kind in ("flows", "pulses")
        for key in table:
            with at(f'[{kind}] "{key}"'):
                names = [x or "" for x in ends(key, kind)] if arrows else [checked_name(key)]
                rank = len(indices := self._indices(names))
                table[key], entries = self._entries(key, table[key], names, indices, arrows)
                for name, entry in entries:
                    if ranks.get(name, -1) == rank:
                        raise InputError(f"{name} is given twice. Keep one, or add the two together.")
                    if rank < ranks.get(name, 1000):
                        found[name], ranks[name] = entry, rank
        return found

    def _entries(
        self, key: str, value: Any, names: list[str], indices: list[str], arrows: bool
    ) -> tuple[Any, list[tuple[str, Any]]]:
        has_parts = (
            arrows and isinstance(value, Mapping) and not value.keys() & {"file", "positions", "function"}
        )
        parts, given = dict(value) if has_parts else {"": value}, {}
        dates = parts.get("at") if isinstance(parts.get("at"), list) else None  # several, for every label
        for part in parts.keys() & {
            "",
            "rate",
            "after",
            "sd",
            "development",
            "amount",
            *(["at"] if dates is None else []),
        }:
            parts[part], given[part] = self._given(parts[part], indices, key)
        given |= {f"at {k}": self._written(day, key) for k, day in enumerate(dates or ())}
        size = next((given[part] for part in ("", "rate", "amount") if part in given), ONE)
        couples = len(names) > 1 and all(names) and len({tuple(self._indices([name])) for name in names}) > 1
        rows = self._rows(indices, size if couples else ONE)
        columns = {
            part: flattened(self._values(x, indices, rows), rows).tolist() for part, x in given.items()
        }
        entries = []
        for k, each in enumerate(zip(*(self._names(name, rows) for name in names), strict=True)):
            nodes = {part: as_node(column[k]) for part, column in columns.items()}
            if None in each or any(node.uses & LEFT_OUT.uses for node in nodes.values()):
                continue
            if (
                indices
                and arrows
                and (each[0] == each[1] or couples and ZERO in map(nodes.get, ("", "rate", "amount")))
            ):
                continue
            listed = {"at": [nodes.pop(f"at {j}") for j in range(len(dates))]} if dates else {}
            entries.append(
                (
                    ReadKey.of(*each) if arrows else str(each[0]),
                    parts | nodes | listed if has_parts else nodes[""],
                )
            )
        return parts if has_parts else parts[""], entries

    def _indices(self, names: Iterable[str]) -> list[str]:
        found = [self.groups.index(part) for name in names for part in split_name(name)[1]]
        return list(dict.fromkeys(index.name for index in found if index))

    def _axes(self, indices: Sequence[str]) -> list[tuple[str, Sequence[str]]]:
        return [(index, self.written_labels[index.rstrip("'")]) for index in indices]

    def _given(self, value: Any, indices: Sequence[str], place: str) -> tuple[Any, Node | LabelledArray]:
        """A value with its file read in; and as one formula, or a table of formulas or of numbers."""
        if not indices and is_listed(value):
            raise InputError("a list or a file needs a key with an index, such as N[age].")
        if not is_listed(value):
            return value, self._written(value, place)
        value, notes = inline(value, self._axes(indices), self.folder)
        self.notes += [f"{place}: {note}" for note in notes]
        table = table_of(value, self._axes(indices))
        if table.values.dtype == object:
            table = replace(
                table, values=np.array([self._written(x, f"{place} {k}") for k, x in enumerate(table.values)])
            )
        return value, table

    def _rows(self, indices: Sequence[str], given: Node | LabelledArray) -> Rows:
        if isinstance(given, Node):
            support = self.expansion.support(given)
        else:
            support = (
                None
                if given.keys is None
                else (tuple(indices), np.array(np.unravel_index(given.keys, given.shape)))
            )
        return self.expansion.grid(indices, support if support and set(support[0]) <= set(indices) else None)

    def _values(self, given: Node | LabelledArray, indices: Sequence[str], rows: Rows) -> AnyArray:
        if isinstance(given, Node):
            return self.expansion.values(given, rows)
        if given.values.dtype == object:
            places = [
                dict(zip(indices, map(np.array, place), strict=True)) for place in np.ndindex(given.shape)
            ]
            read = [self.expansion.values(*pair).item() for pair in zip(given.values, places, strict=True)]
            given = replace(given, values=np.array(read))
        return given.at([rows[index] for index in indices])

    def _positions(self, name: str, rows: Rows) -> tuple[Ints, Flags]:
        """Those of a key's labels as [subscript, row], and the rows in which all exist."""
        subscripts, shape = self.groups.subscripts(name), self.groups.shapes[split_name(name)[0]]
        positions = np.array(
            [
                flattened(rows[x.name] + x.shift if isinstance(x, Index) else np.array(x), rows)
                for x in subscripts
            ]
        )
        sizes = np.array([self.groups.size(group) for group in shape])[:, None]
        return positions, np.asarray(((positions >= 0) & (positions < sizes)).all(axis=0))

    def _names(self, name: str, rows: Rows) -> list[str | None]:
        """The element in each row; None where there is none."""
        base = split_name(name)[0]
        if base not in self.groups.shapes or base not in self.compartments:
            return [name] * flattened(np.array(0), rows).size
        (positions, inside), table = self._positions(name, rows), self.groups.tables[base]
        nodes = table.values[np.ravel_multi_index(positions, table.shape, mode="clip")]
        return [node.name if exists else None for node, exists in zip(nodes, inside.tolist(), strict=True)]


def _formulas(given: Node | LabelledArray) -> list[Node]:
    return (
        [given] if isinstance(given, Node) else given.values.tolist() if given.values.dtype == object else []
    )
