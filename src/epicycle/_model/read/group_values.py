"""The [groups] table, and values that are given label by label: as lists, as arrays or in files."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError, suggestion
from ..._formulas.expression import as_typed
from ..._tables.options import advising_keys, as_keys
from ..groups import LabelledArray
from .expansion import check_size
from .forcings import file_of
from .scope import TOP_LEVEL_KEYS, at, checked_keys, checked_name, misplaced, plain_number

MOST_LABELS = 100_000


def read_groups(table: Mapping[str, Any], folder: Path) -> dict[str, list[str] | int]:
    """Each group as a count or as its labels, which are then as their user wrote them."""
    found = {}
    for key, value in table.items():
        with at(f"[groups] {key}"):
            if key in TOP_LEVEL_KEYS:
                raise misplaced(key, "groups")
            if "[" in (name := checked_name(key)):
                raise InputError("the name of a group has no brackets.")
            found[name] = _checked_labels(value, folder, table)
    return found


def _checked_labels(value: Any, folder: Path, others: Collection[str]) -> list[str] | int:
    if isinstance(value, Mapping) and "file" in value:
        from ..._tables.labelled import read_labels

        with advising_keys():
            value = read_labels(file_of(value, folder), _reading(value))
    counted = isinstance(value, Integral) and not isinstance(value, bool)
    if not counted and (isinstance(value, str | Mapping) or not isinstance(value, Iterable)):
        raise InputError('give a list of labels, a count, or { file = "...", column = "..." }.')
    labels = [] if counted else [str(label).strip() for label in value]
    if not 1 <= (size := int(value) if counted else len(labels)) <= MOST_LABELS:
        raise InputError(
            f"a group has from 1 to {MOST_LABELS:,} labels, not {size:,}; compartments have that limit too."
        )
    for label, count in Counter(map(as_typed, labels)).items():
        if count > 1:
            raise InputError(f"the label {label!r} is given twice.")
        if (
            not label.isprintable()
            or not label
            or '"' in label
            or "->" in label
            or label.rstrip("'") in others
        ):
            raise InputError(
                f"{label!r} cannot be a label: it is empty, names a group, or holds a quote or an arrow."
            )
    return size if counted else labels


def _reading(value: Mapping[str, Any]) -> dict[str, Any]:
    return {key: x for key, x in value.items() if key != "file"}


def labels_of(group: list[str] | int) -> list[str]:
    return [str(k + 1) for k in range(group)] if isinstance(group, int) else group


def is_listed(value: object) -> bool:
    """Whether a value is given label by label."""
    if isinstance(value, Mapping):
        return "function" not in value
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def inline(value: Any, axes: Sequence[tuple[str, Sequence[str]]], folder: Path) -> tuple[Any, Sequence[str]]:
    """A value in a form that needs no file, and the reader's notes."""
    if hasattr(value, "iloc"):
        value = {"file": value}
    if not isinstance(value, Mapping) or "file" not in value:
        return value, ()
    from ..._tables.labelled import read_labelled

    with advising_keys():
        found = read_labelled(file_of(value, folder), axes, _reading(value))
    notes = [as_keys(note) for note in found.notes]
    if found.fill is not None:
        return {"positions": found.places + 1, "values": found.values, "missing": found.fill}, notes
    values = np.empty([len(labels) for _, labels in axes])
    values[tuple(found.places.T)] = found.values
    return values, notes


def table_of(value: Any, axes: Sequence[tuple[str, Sequence[str]]]) -> LabelledArray:
    """An inline value as a table of numbers, or of entries that are still to be read."""
    shape = tuple(len(labels) for _, labels in axes)
    if isinstance(value, Mapping) and "positions" in value:
        return _sparse(checked_keys(value, ("positions", "values", "missing"), ""), shape)
    if (
        isinstance(value, np.ndarray)
        and value.shape == shape
        and value.dtype.kind in "fiu"
        and np.isfinite(value).all()
    ):
        return LabelledArray(shape, value.astype(np.float64).ravel())
    entries = _entries(value, axes, "")
    if all(isinstance(entry, Real) for entry in entries):
        return LabelledArray(shape, np.array([plain_number(entry) for entry in entries]))
    return LabelledArray(shape, np.fromiter(entries, object, len(entries)))


def _entries(value: Any, axes: Sequence[tuple[str, Sequence[str]]], where: str) -> list[Any]:
    if not axes:
        if is_listed(value):
            raise InputError(f"the entry{where} is a list, and the key has no further index for it.")
        if value is None or (isinstance(value, str | float) and str(value).strip() in ("", "nan")):
            raise InputError(f"the entry{where} is empty. Write 0 if that is meant.")
        return [value]
    (index, labels), *inner = axes
    if isinstance(value, Mapping):
        given = {str(label): entry for label, entry in value.items()}
        for label in sorted(given.keys() ^ set(labels), key=lambda label: label in labels)[:1]:
            fix = "" if label in labels else suggestion(label, [*labels[:5000], "file"])
            raise InputError(
                f"{label!r} {'has no value' if label in labels else f'is not a label of {index}'}. {fix}"
            )
        value = [given[label] for label in labels]
    if not is_listed(value) or len(value) != len(labels):
        found = f"{len(value)}" if is_listed(value) else "no list"
        raise InputError(
            f"the list{where} needs {len(labels)} entries, one for each {index}, and has {found}."
        )
    return [
        x
        for label, part in zip(labels, value, strict=True)
        for x in _entries(part, inner, f"{where} for {label}")
    ]


def _sparse(value: Mapping[str, Any], shape: tuple[int, ...]) -> LabelledArray:
    try:
        positions = np.array(value["positions"], np.int64).reshape(-1, len(shape)) - 1
        keys, values = (
            np.asarray(np.ravel_multi_index(tuple(positions.T), shape)),
            np.array(value["values"], np.float64),
        )
        values = values.reshape(keys.shape)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError("`positions` must list the place, from 1, of each of the `values`.") from None
    if not np.isfinite(values).all() or np.unique(keys).size < keys.size:
        raise InputError("the `values` must be finite numbers, each at a place of its own.")
    if fill := plain_number(value.get("missing", 0)):
        check_size(shape)
        filled = np.full(math.prod(shape), fill)
        filled[keys] = values
        return LabelledArray(shape, filled)
    order = np.argsort(keys)
    return LabelledArray(shape, values[order], keys[order])


def forcing_for_each(table: Any, axes: Sequence[tuple[str, Sequence[str]]]) -> list[dict[str, Any]]:
    """A forcing with indices as one for each combination of labels: from nested values, or from a file."""
    if not isinstance(table, Mapping):
        raise InputError("give `values = [[...], ...]`, or `file`.")
    shared = {key: x for key, x in table.items() if key != "by"}
    combinations = list(itertools.product(*(labels for _, labels in axes)))
    if "file" not in table:
        curves = table.get("values", ())
        for index, labels in axes:
            parts = [curves] if index == axes[0][0] else curves
            if not all(is_listed(x) and len(x) == len(labels) and all(map(is_listed, x)) for x in parts):
                raise InputError(f"`values` needs {len(labels)} lists, one for each {index}.")
            curves = [curve for part in parts for curve in part]
        return [shared | {"values": curve} for curve in curves]
    by = [table["by"]] if isinstance(table.get("by"), str) else table.get("by")
    if by is None and len(axes) == 1 and "value" not in table:
        return [shared | {"value": label} for (label,) in combinations]
    if not isinstance(by, list) or len(by) != len(axes) or not isinstance(table.get("where", {}), Mapping):
        raise InputError(
            f"`by` must name the column that holds each {' and each '.join(x for x, _ in axes)}."
        )
    return [
        shared | {"where": {**table.get("where", {}), **dict(zip(by, x, strict=True))}} for x in combinations
    ]
