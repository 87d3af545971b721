"""What R0 depends on: which parameters, which weeks, and how over whole ranges."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..._batch.cost import is_slow
from ..._batch.designs import Ranges, checked_ranges
from ..._batch.plan import idle_notes
from ..._batch.searching import own_r0, r0_nearby
from ..._errors import InputError
from ..._model.arguments import Progress, checked_seed, whole_number
from ..._model.factors import checked_scalable, scalable_names, with_columns
from ..._model.model import ModelLike, setup_of
from ..._model.setup import Setup
from ..readings import state_notes
from ..result import Result, finite_or_none
from .local import elasticities, week_edges, weekly_elasticities
from .ranges import Estimates, indices
from .slopes import TOLERANCE

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Sensitivity(Result):
    r0: float
    elasticities: dict[str, float | None]  # None where R0 has no slope
    elasticity_error: float  # an estimate of the largest absolute error among them
    weekly: str | None  # the parameter scaled week by week; None for all transmission
    week_starts: list[float] = field(repr=False)
    weekly_elasticities: list[float | None] = field(repr=False)
    prcc: Estimates | None  # these three need ranges
    sobol_first: Estimates | None
    sobol_total: Estimates | None
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter."""
        import pandas as pd

        names = list(self.elasticities)
        columns = {"elasticity": np.array(list(self.elasticities.values()), float)}
        for key in ("prcc", "sobol_first", "sobol_total") if self.prcc else ():
            for part, label in (("value", key), ("low", f"{key}_low"), ("high", f"{key}_high")):
                columns[label] = np.array([getattr(getattr(self, key).get(x), part, np.nan) for x in names])
        return pd.DataFrame({"parameter": names, **columns})


def sensitivity(
    model: ModelLike,
    *,
    weekly: str | None = None,
    vary: Ranges | None = None,
    samples: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Sensitivity:
    """The elasticity of R0 to each parameter, and to transmission (or the parameter `weekly`) in each week.

    `vary` maps parameters to (low, high), for partial rank correlations and Sobol indices over those ranges.
    """
    model = setup_of(model)
    weekly = None if weekly is None else checked_scalable(model, weekly)
    ranges, notes = checked_ranges(model, vary or {}, "LO:HI"), list(model.notes)
    if samples is not None and not ranges:
        raise InputError("--samples needs the ranges to draw from. Add --vary NAME=LO:HI.")
    r0, _ = own_r0(model)
    notes += state_notes(model)
    if not r0 and not ranges:
        raise model.structure.refusal(
            "R0 is 0 at these values, so it has no relative change. Use --set to give transmission a value "
            "above 0, or --vary NAME=LO:HI."
        )
    over_ranges = _over_ranges(model, ranges, samples, seed, progress, notes) if ranges else None
    prcc, first, total = over_ranges or (None, None, None)
    if not r0:
        notes.append("R0 is 0 at the model's own values, so there are no elasticities.")
        nothing = dict.fromkeys(scalable_names(model))
        return Sensitivity(r0, nothing, 0.0, weekly, [], [], prcc, first, total, notes, model)
    edges = week_edges(model)
    nearby = r0_nearby(model, TOLERANCE)
    for_weeks = nearby if model.structure.is_large else r0_nearby(model, 10 * TOLERANCE)
    weeks = weekly_elasticities(model, weekly, edges, r0, for_weeks)
    by_name, error, special = elasticities(model, nearby)
    if weeks.causes:
        special.append(
            f"{len(weeks.causes)} of the weeks have no elasticity: {weeks.causes[min(weeks.causes)]}"
        )
    return Sensitivity(
        r0=r0,
        elasticities=by_name,
        elasticity_error=error,
        weekly=weekly,
        week_starts=edges[:-1].tolist(),
        weekly_elasticities=[finite_or_none(x) for x in weeks.values],
        prcc=prcc,
        sobol_first=first,
        sobol_total=total,
        notes=notes + special,
        _model=model,
    )


def _over_ranges(
    model: Setup,
    ranges: dict[str, tuple[float, ...]],
    samples: int | None,
    seed: int,
    progress: Progress | None,
    notes: list[str],
) -> tuple[Estimates, Estimates, Estimates] | None:
    varied, least = with_columns(model, ranges), max(16, 2 * len(ranges))
    usual = max(least, 128 if is_slow(varied.structure) else 2048)
    asked = usual if samples is None else whole_number(samples, "--samples", least, 2**18)
    count = 1 << (asked - 1).bit_length()
    if samples not in (None, count):
        notes.append(f"Sobol points come in powers of 2, so {count:,} samples were drawn.")
    notes += idle_notes(model, varied, list(ranges))
    found = indices(varied, ranges, count, checked_seed(seed), progress)
    if found is None:
        notes.append("R0 is the same all over these ranges, so there are no correlations or indices.")
    return found
