"""What R0, or any key, depends on: which parameters, which weeks, and how over whole ranges."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..._batch.cost import is_slow
from ..._batch.designs import Ranges, checked_ranges
from ..._batch.meanings import subject_of
from ..._batch.plan import idle_notes, quantities_of
from ..._batch.quantities import Quantities
from ..._batch.searching import Nearby, key_nearby, own_value
from ..._errors import InputError
from ..._model.arguments import Progress, checked_seed, whole_number
from ..._model.factors import checked_scalable, scalable_names, with_columns
from ..._model.keys import DISEASE_FREE_KEYS, LINEAR_KEYS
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
    r0: float  # NaN (null in JSON) where another key is asked for and the model has none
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
    of: str = "r0"  # the key
    value: float | None = None  # its own

    @property
    def _ranked(self) -> dict[str, float]:
        """The elasticities that are known and not 0, the strongest first."""
        known = {name: x for name, x in self.elasticities.items() if x}
        return dict(sorted(known.items(), key=lambda item: -round(abs(item[1]), 5)))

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
    of: str = "r0",
    introduce: Mapping[str, float | str] | None = None,
    cases: int | None = None,
    count: str | Iterable[str] | None = None,
) -> Sensitivity:
    """The elasticity of R0 to each parameter, and to transmission (or the parameter `weekly`) in each week.

    `vary` maps parameters to (low, high), for partial rank correlations and Sobol indices over those ranges.
    `of` names another key in place of R0. `introduce`, `cases` and `count` are as in `risk`.
    """
    model = setup_of(model)
    asked = quantities_of(model, [of], introduce, cases, count, option="--of")
    model = model.without_imports() if asked.any_of(DISEASE_FREE_KEYS) else model
    weekly = None if weekly is None else checked_scalable(model, weekly)
    ranges, notes = checked_ranges(model, vary or {}, "LO:HI"), list(model.notes)
    if samples is not None and not ranges:
        raise InputError("--samples needs the ranges to draw from. Add --vary NAME=LO:HI.")
    value, subject = own_value(model, asked), subject_of(asked.keys[0], model.structure)
    notes += state_notes(model) if asked.any_of(DISEASE_FREE_KEYS) else []
    if not value and not ranges:
        raise model.structure.refusal(
            f"{subject} is 0 at these values, so it has no relative change. Use --set to give "
            f"{'transmission' if of == 'r0' else 'it'} a value above 0, or --vary NAME=LO:HI."
        )
    over_ranges = _over_ranges(model, asked, ranges, samples, seed, progress, notes) if ranges else None
    prcc, first, total = over_ranges or (None, None, None)
    by_name: dict[str, float | None] = dict.fromkeys(scalable_names(model))
    error, by_week = 0.0, dict[float, float | None]()
    if value:
        nearby = key_nearby(model, replace(asked, tolerance=TOLERANCE))
        by_name, error, special = elasticities(model, nearby)
        notes += special
        by_week = _by_week(model, asked, weekly, value, nearby, notes)
    else:
        notes.append(f"At the model's own values {subject} is 0, so there are no elasticities.")
    return Sensitivity(
        r0=value
        if of == "r0"
        else float(Quantities(("r0",)).at(model.structure, model.batch()).values[0, 0]),
        elasticities=by_name,
        elasticity_error=error,
        weekly=weekly,
        week_starts=list(by_week),
        weekly_elasticities=list(by_week.values()),
        prcc=prcc,
        sobol_first=first,
        sobol_total=total,
        notes=notes,
        _model=model,
        of=asked.keys[0],
        value=value,
    )


def _by_week(
    model: Setup, asked: Quantities, name: str | None, value: float, nearby: Nearby, notes: list[str]
) -> dict[float, float | None]:
    structure, edges = model.structure, week_edges(model)
    from_infected = any(x.new_infection and x.source in structure.infected_set for x in structure.flows)
    if name is None and from_infected and not asked.any_of(LINEAR_KEYS):
        notes.append("For the weeks, name a parameter of transmission with --weekly.")
        return {}
    if not structure.is_large:
        nearby = key_nearby(model, replace(asked, tolerance=10 * TOLERANCE))
    weeks = weekly_elasticities(model, name, edges, value, nearby)
    if weeks.causes:
        notes.append(
            f"{len(weeks.causes)} of the weeks have no elasticity: {weeks.causes[min(weeks.causes)]}"
        )
    return dict(zip(edges[:-1].tolist(), map(finite_or_none, weeks.values), strict=True))


def _over_ranges(
    model: Setup,
    asked: Quantities,
    ranges: dict[str, tuple[float, ...]],
    samples: int | None,
    seed: int,
    progress: Progress | None,
    notes: list[str],
) -> tuple[Estimates, Estimates, Estimates] | None:
    varied, least = with_columns(model, ranges), max(16, 2 * len(ranges))
    usual = max(least, 128 if is_slow(varied.structure, asked) else 2048)
    wanted = usual if samples is None else whole_number(samples, "--samples", least, 2**18)
    count = 1 << (wanted - 1).bit_length()
    if samples not in (None, count):
        notes.append(f"Sobol points come in powers of 2, so {count:,} samples were drawn.")
    notes += idle_notes(model, varied, list(ranges))
    found = indices(varied, asked, ranges, count, checked_seed(seed), progress)
    if found is None:
        notes.append(
            f"There are no correlations or indices, since {subject_of(asked.keys[0], model.structure)} "
            "is the same all over these ranges."
        )
    return found
