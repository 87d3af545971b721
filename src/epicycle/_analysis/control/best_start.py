"""The start of a campaign that makes some key least."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..._batch.quantities import Quantities
from ..._batch.searching import own_value
from ..._model.setup import Setup
from ..._solve.epidemic import beginning
from ..result import Result, finite_or_none
from .campaign import campaign

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class BestStart(Result):
    reduce: str
    minimize: str
    by: float
    length: float
    best_start: float  # for an outcome, the first such time from the model's start on
    best_value: float
    value_before: float
    starts: list[float] = field(repr=False)
    value_by_start: list[float | None] = field(repr=False)
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    _timing_matters: bool = field(repr=False)

    def to_frame(self) -> "pd.DataFrame":
        """The key by the start of the campaign."""
        import pandas as pd

        clock = self._model.structure.clock
        dates = {"date": [clock.season(start) for start in self.starts]} if clock.unit else {}
        return pd.DataFrame(
            {"start": self.starts, **dates, self.minimize: np.array(self.value_by_start, float)}
        )


def best_start(model: Setup, names: Sequence[str], by: float, length: float, asked: Quantities) -> BestStart:
    before, timed, notes = (
        own_value(model, asked),
        campaign(model, names, by, length, asked),
        list(model.notes),
    )
    first = float(beginning(model.structure, model.batch())[0][0]) if asked.outcomes else 0.0
    starts = first + (timed.starts - first) % model.period
    order = np.argsort(starts)
    if timed.best_value > before + 1e-7 * abs(before):
        notes.append(f"This change raises {asked.keys[0]} whenever it starts. Try --by with the other sign.")
    if timed.obstacle:
        notes.append(f"Some starts have no value, and the best is that of the others. One: {timed.obstacle}")
    return BestStart(
        reduce=" and ".join(names),
        minimize=asked.keys[0],
        by=by,
        length=length,
        best_start=first + (timed.best_start - first) % model.period,
        best_value=timed.best_value,
        value_before=before,
        starts=starts[order].tolist(),
        value_by_start=[finite_or_none(value) for value in timed.values[order]],
        notes=notes,
        _model=model,
        _timing_matters=timed.timing_matters,
    )
