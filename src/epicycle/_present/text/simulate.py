"""A simulated epidemic as a short table."""

import numpy as np

from ..._analysis.by_group import by_label, totals
from ..._analysis.simulate import Simulation
from ..._model.naming import bare_key, shortest_names
from ..._model.species import hosts
from ..._model.structure import Structure
from .groups import leading
from .layout import figure, page, paragraph, table

_MOST_ROWS = 60
_MOST_COLUMNS = 8


def _infections(structure: Structure) -> list[str]:
    return list(dict.fromkeys(bare_key(flow) for flow in structure.flows if flow.new_infection))


def _by_group(result: Simulation) -> str:
    structure, cases = result._model.structure, dict[str, float]()
    counted = set(hosts(structure))
    for flow in (flow for flow in structure.flows if flow.new_infection and flow.target in counted):
        cases[str(flow.target)] = cases.get(str(flow.target), 0) + result._columns[flow.key].sum()
    tables = []
    for group in structure.groups.labels if (everyone := sum(cases.values())) else ():
        if shares := {x: float(y) / everyone for x, y in by_label(structure, group, cases, cases).items()}:
            tables.append(leading((group, "share of new infections"), shares, parts=True))
    return page(*tables)


def summary(result: Simulation) -> str:
    structure = result._model.structure
    columns = totals(structure, result._columns)
    times, moment = result._columns["t"], structure.clock.moment
    every = structure.clock.duration(times[1] - times[0])
    said = [f"Simulated from {moment(times[0])} to {moment(times[-1])}, every {every}."]
    keys = _infections(structure)
    for key in keys if len(keys) <= 3 else ():
        if columns[key].any():
            peak = int(np.argmax(columns[key]))
            said.append(
                f'New infections "{key}" total {figure(columns[key].sum())}, and are highest '
                f"({figure(columns[key][peak])}) in the interval up to {moment(times[peak])}."
            )
    return " ".join(said)


def describe(result: Simulation) -> str:
    structure, count = result._model.structure, len(result.rows)
    stride = -(-count // _MOST_ROWS)
    # Totals since a row that is not shown would mislead.
    flows = _infections(structure) if stride == 1 else []
    columns = totals(structure, result._columns)
    names = [*shortest_names(structure, structure.compartments), *flows][:_MOST_COLUMNS]
    clock = structure.clock
    dated = ["date"] if clock.unit and "date" not in names else []
    shown = {k: result.rows[k] for k in sorted({*range(0, count, stride), count - 1})}
    rows = [
        [
            *(row.get(key, clock.moment(row["t"])) or "-" for key in dated),
            figure(row["t"], 6),
            *(figure(columns[x][k]) for x in names),
        ]
        for k, row in shown.items()
    ]
    return page(
        result._model.name,
        paragraph(summary(result)),
        table([[*dated, "t", *names], *rows], left=len(dated)),
        _by_group(result),
        paragraph(
            f"This shows {len(shown)} of the {count:,} rows." if stride > 1 else "",
            "; ".join(f"{x}: {structure.labels[x]}" for x in names if x in structure.labels)
            + ("." if any(x in structure.labels for x in names) else ""),
            ("The groups are added together." if structure.groups.labels else ""),
            "For the whole table, with each flow's total since the row before, add --out FILE.csv or --json.",
        ),
        notes=result.notes,
    )
