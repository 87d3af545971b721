"""A simulated epidemic as a short table."""

import numpy as np

from ..._analysis.simulate import Simulation
from .layout import figure, page, paragraph, table

_MOST_ROWS = 60
_MOST_COLUMNS = 8


def summary(result: Simulation) -> str:
    structure, columns = result._model.structure, result._columns
    times, moment = columns["t"], structure.clock.moment
    every = structure.clock.duration(times[1] - times[0])
    said = [f"Simulated from {moment(times[0])} to {moment(times[-1])}, every {every}."]
    keys = [flow.key for flow in structure.flows if flow.new_infection]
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
    flows = [flow.key for flow in structure.flows if flow.new_infection and stride == 1]
    names = [*structure.compartments, *flows][:_MOST_COLUMNS]
    dated = ["date"] if "date" in result.rows[0] and "date" not in names else []
    shown = [result.rows[k] for k in sorted({*range(0, count, stride), count - 1})]
    rows = [
        [*(row[key] or "-" for key in dated), figure(row["t"], 6), *(figure(row[x]) for x in names)]
        for row in shown
    ]
    return page(
        result._model.name,
        paragraph(summary(result)),
        table([[*dated, "t", *names], *rows], left=len(dated)),
        paragraph(
            f"This shows {len(shown)} of the {count:,} rows." if stride > 1 else "",
            "For the whole table, with each flow's total since the row before, add --out FILE.csv or --json.",
        ),
        notes=result.notes,
    )
