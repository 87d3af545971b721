"""Results of a model with groups: added up over their labels, or with a column for each index."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Floats
from .._model.groups import split_name
from .._model.naming import bare_key
from .._model.structure import Structure
from .._networks import successors_of

if TYPE_CHECKING:
    import pandas as pd


def elements(structure: Structure) -> dict[str, list[str]]:
    """By the bare name of a compartment or of a flow, the columns that it stands for."""
    return successors_of(
        [
            *((split_name(x)[0], x) for x in structure.compartments),
            *((bare_key(x), x.key) for x in structure.flows),
        ]
    )


def totals(structure: Structure, columns: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name: np.sum([columns[x] for x in keys], axis=0) for name, keys in elements(structure).items()}


def labels_of(structure: Structure, name: str | None) -> dict[str, str]:
    """The label of an element in each of its groups. A second of the same group is under age'."""
    base, labels = split_name(name or "")
    return dict(zip(split_name(structure.groups.general(base))[1], labels, strict=True)) if labels else {}


def by_label(
    structure: Structure, group: str, columns: Mapping[str, Any], names: Iterable[str]
) -> dict[str, Floats]:
    """The sum of some compartments for each label of a group."""
    found = successors_of((labels_of(structure, name).get(group, ""), columns[name]) for name in names)
    return {x: np.sum(found[x], axis=0) for x in structure.groups.labels[group] if x in found}


def tidy_frame(structure: Structure, wide: "pd.DataFrame") -> "pd.DataFrame":
    """A row for each value of a compartment or a flow. A flow into other labels has them under `to ...`."""
    import pandas as pd

    described = {x: {"quantity": split_name(x)[0], **labels_of(structure, x)} for x in structure.compartments}
    for flow in structure.flows:
        source, target = (labels_of(structure, end) for end in (flow.source, flow.target))
        moved = {f"to {group}": label for group, label in target.items() if source.get(group, label) != label}
        described[flow.key] = {"quantity": bare_key(flow), **target, **source, **moved}
    keys = [key for key in described if key in wide.columns]
    names, rows = pd.DataFrame([described[key] for key in keys], dtype="category"), wide.drop(columns=keys)
    for name in {*rows.columns, "value"} & {*structure.groups.labels} | {"quantity"} & {
        *structure.groups.labels
    }:
        raise structure.refusal(
            f"the group {name} has the name of another column of the tidy table. Rename it."
        )
    row, key = np.divmod(np.arange(len(rows) * len(keys)), len(keys))
    parts = [rows.iloc[row].reset_index(drop=True), names.iloc[key].reset_index(drop=True)]
    return pd.concat(parts, axis=1).assign(value=wide[keys].to_numpy().ravel())


def shares_frame(structure: Structure, shares: Mapping[str, float | None], column: str) -> "pd.DataFrame":
    import pandas as pd

    wide = pd.DataFrame([shares], dtype=float)
    return tidy_frame(structure, wide).rename(columns={"quantity": "compartment", "value": column})
