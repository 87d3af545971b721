"""The [linear] table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._formulas.graph import STATES, ZERO
from ..structure import Matrix
from .scope import Scope, at, checked_keys


def read_matrices(table: Mapping[str, Any], scope: Scope, infected: Sequence[str]) -> tuple[Matrix, Matrix]:
    with at("[linear]"):
        checked_keys(table, ("F", "V"), "linear")
    F, V = (_read_matrix(name, table.get(name), scope, infected) for name in "FV")
    return F, V


def _read_matrix(name: str, rows: Any, scope: Scope, infected: Sequence[str]) -> Matrix:
    size = len(infected)
    with at(f"[linear] {name}"):
        if not _is_list(rows, size) or not all(_is_list(row, size) for row in rows):
            raise InputError(f"this must be {size} rows of {size} entries, in the order of `infected`.")
    matrix: Matrix = {}
    for target, row in zip(infected, rows, strict=True):
        for source, value in zip(infected, row, strict=True):
            if type(value) in (int, float) and value == 0:
                continue
            place = f"[linear] {name}[{target}, {source}]"
            with at(place):
                entry = scope.read(value, place)
                if entry.uses & STATES:
                    raise InputError(
                        "an entry cannot hold a compartment. Write a nonlinear model as [flows]."
                    )
            if entry is not ZERO:
                matrix[target, source] = entry
    return matrix


def _is_list(value: object, size: int) -> bool:
    return isinstance(value, list | tuple | np.ndarray) and len(value) == size
