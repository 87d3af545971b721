"""A contact matrix that is used the wrong way round.

Contacts balance: N[i] M[i, j] = N[j] M[j, i], where i reports them. If a matrix balances only one way, the
infections that one case in j brings for each person in i should be about those that one case in i
brings for each person in j. With the matrix turned, their ratio is (N[i] / N[j])² or its inverse.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._arrays import Floats
from ..._formulas.graph import total
from ..groups import split_name
from ..structure import Structure
from ..typical import typical_values

_MOST_LABELS = 200
_BALANCED = 0.2  # the share of contacts that a survey may leave unanswered by the other side


def transposed_matrices(structure: Structure) -> Iterator[str]:
    groups = structure.groups
    plain = {x: y for x, y in groups.tables.items() if y.values.dtype != object and y.keys is None}
    for group, labels in groups.labels.items():
        names = [x for x in plain if groups.shapes[x] == (group, group) and (plain[x].values >= 0).all()]
        if not names or not 1 < len(labels) <= _MOST_LABELS or not (sizes := _sizes(structure, group)).all():
            continue
        matrices = {name: plain[name].values.reshape(len(labels), -1) for name in names}
        telling = [name for name, matrix in matrices.items() if _balances_one_way(matrix, sizes)]
        if telling and _is_turned(structure, group, sizes):
            yield (
                f"The contacts in {' and '.join(telling[:4])} balance with the sizes of {group} only when "
                "transposed, so who reports them and who is met seem to have changed places. If so, swap the "
                f"two indices where the matrix is used: [{group}, {group}'] and [{group}', {group}]."
            )


def _holding(structure: Structure, names: tuple[str, ...], group: str) -> dict[str, list[str]]:
    """By label, those of some compartments that have it."""
    found: dict[str, list[str]] = {label: [] for label in structure.groups.labels[group]}
    for name in names:
        base, labels = split_name(name)
        if group in (shape := structure.groups.shapes.get(base, ())):
            found[labels[shape.index(group)]].append(name)
    return found


def _sizes(structure: Structure, group: str) -> Floats:
    initial, members = structure.initial, _holding(structure, structure.compartments, group).values()
    distinct = list(dict.fromkeys(initial.values()))
    value = dict(zip(distinct, typical_values(structure, distinct), strict=True))
    return np.nan_to_num(np.maximum([sum(value[initial[x]] for x in names) for names in members], 0))


def _balances_one_way(matrix: Floats, sizes: Floats) -> bool:
    between = matrix - np.diag(np.diag(matrix))
    if not between.any():
        return False
    totals = (sizes[:, None] * x for x in (between, between.T))
    least, most = sorted(float(np.abs(x - x.T).sum() / (x + x.T).sum()) for x in totals)
    return least < min(_BALANCED, most / 2) and most > _BALANCED / 2


def _is_turned(structure: Structure, group: str, sizes: Floats) -> bool:
    """Judged by the smallest group and the largest, with everyone susceptible as at the start."""
    small, large = (structure.groups.labels[group][k] for k in (sizes.argmin(), sizes.argmax()))
    infected = _holding(structure, structure.infected, group)
    start = dict(
        zip(structure.initial, typical_values(structure, [*structure.initial.values()]), strict=True)
    )
    start |= dict.fromkeys(structure.infected, 0.0)

    def infections(into: str, cases: str) -> float:
        flows = [
            x for x in structure.flows_of(infected[into]) if x.new_infection and x.target in infected[into]
        ]
        few = dict.fromkeys(infected[cases], 1e-6 * sizes.min())
        rate = total(flow.rate for flow in flows if not flow.rate.has_pulse)
        with_cases, without = (typical_values(structure, [rate], x)[0] for x in (start | few, start))
        return with_cases - without

    down, up = infections(small, large) / sizes.min(), infections(large, small) / sizes.max()
    if not (down > 0 and up > 0 and sizes.max() > 1.2 * sizes.min()):
        return False
    return abs(math.log(down / up) / math.log(sizes.min() / sizes.max())) > 1.25
