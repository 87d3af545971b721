"""What it takes to bring R0 to 1, and when a campaign does most."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..._batch.plan import quantities_of
from ..._batch.quantities import Quantities
from ..._batch.searching import own_r0, own_value
from ..._dynamics.estimates import TOLERANCE
from ..._errors import EpicycleError, InputError
from ..._model.arguments import share_of
from ..._model.factors import checked_scalable
from ..._model.model import ModelLike, setup_of
from ..._model.setup import Setup
from ..._model.species import first_case
from ..readings import state_notes
from ..result import Result, finite_or_none
from .best_start import BestStart, best_start
from .campaign import Campaign, campaign
from .elimination import Elimination, elimination
from .factor import Response, threshold_factor
from .plan import ControlPlan, control_plan

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Control(Result):
    reduce: str  # several names are joined by " and "
    r0_before: float
    factor: float | None  # None where no factor gives R0 = 1
    r0: float | None  # with the campaign at its best start; without a campaign, at the factor
    by: float | None
    length: float | None
    best_start: float | None
    starts: list[float] = field(repr=False)
    r0_by_start: list[float | None] = field(repr=False)
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    _response: dict[float, float] = field(repr=False, compare=False)  # R0 by the factors tried, ascending
    _timing_matters: bool = field(default=False, repr=False)
    peak_case_r_before: float | None = None  # with `season`, which makes the factor bring this to 1
    introduce: dict[str, int] | None = None
    best_value: float | None = None  # with a campaign, `r0` and `r0_before` under the names that any key has
    value_before: float | None = None
    value: float | None = None  # of the parameter at the threshold, where it is a plain number
    factor_to_eliminate: float | None = None  # beyond which no endemic state is left
    _from_zero: bool = field(default=False, repr=False)  # then the private factors are 1 more than values
    _ending: Elimination = field(default=Elimination(), repr=False)
    _season: tuple[str, float] | None = field(default=None, repr=False)  # see `_season_below_threshold`

    @property
    def _before(self) -> float:
        return self._response[1.0]

    @property
    def _key(self) -> str:
        return "r0" if self.peak_case_r_before is None else "peak_case_r"

    def to_frame(self) -> pd.DataFrame:
        """R0 by the start of the campaign; without one, R0 by the factors that were tried."""
        import pandas as pd

        if self.by is None and self._from_zero:
            values = [x - 1 for x in self._response]
            return pd.DataFrame({"value": values, self._key: list(self._response.values())})
        if self.by is None:
            return pd.DataFrame({"factor": list(self._response), self._key: list(self._response.values())})
        clock = self._model.structure.clock
        dates = {"date": [clock.season(start) for start in self.starts]} if clock.unit else {}
        return pd.DataFrame({"start": self.starts, **dates, "r0": np.array(self.r0_by_start, float)})


def control(
    model: ModelLike,
    *,
    reduce: str | Iterable[str] | None = None,
    by: float | str | None = None,
    length: float | str | None = None,
    season: bool = False,
    introduce: Mapping[str, float | str] | None = None,
    minimize: str | None = None,
    schedule: Mapping[str, tuple[float | str, float | str]] | None = None,
    steps: int | None = None,
    budget: float | str | None = None,
    cases: int | None = None,
    count: str | Iterable[str] | None = None,
) -> Control | BestStart | ControlPlan:
    """The constant factor on a parameter or a forcing that gives R0 = 1. Several share one factor.

    With `by` and `length`, also R0 when it is cut by that share for that long in every cycle, for each start.
    With `season`, the factor closes the season for the cases in `introduce`: it brings `peak_case_r` to 1.

    `minimize` names the key that the campaign's start, or a schedule, is to make least; by default `r0`.
    `schedule` maps a parameter to its range. It then gets the best value in each of `steps` equal steps (52),
    and its integral over them is at most `budget`. `cases` and `count` are as in `risk`.
    """
    model = setup_of(model)
    if season and (by is not None or minimize or schedule):
        raise InputError(
            "--season finds a constant factor, and takes no campaign. Leave out --by and --length."
        )
    if introduce and not (season or minimize):
        raise InputError("--introduce applies only to --season. Add it, or leave the cases out.")
    asked = quantities_of(
        model, "peak_case_r" if season else minimize or "r0", introduce, cases, count, option="--minimize"
    )
    if len(asked.keys) > 1:
        raise InputError('--minimize takes one key. To weigh several, add an outcome such as "a + 20 * b".')
    if schedule:
        if reduce or by is not None or length is not None:
            raise InputError("--schedule takes the place of --reduce, --by and --length. Leave those out.")
        return control_plan(model, schedule, steps, budget, asked)
    if steps is not None or budget is not None:
        raise InputError("--steps and --budget belong to a schedule. Add --schedule NAME=LO:HI.")
    given = [reduce] if isinstance(reduce, str) or not isinstance(reduce, Iterable) else reduce
    names = list(dict.fromkeys(checked_scalable(model, x) for x in given if x is not None))
    if not names:
        raise InputError("--reduce: name at least one parameter or forcing. Or give --schedule.")
    if (by is None) != (length is None):
        raise InputError(
            'a campaign needs both its strength and its length, as in --by 0.8 --length "60 days".'
        )
    share = None if by is None else _checked_share(model, by)
    span = None if length is None else _checked_length(model, length)
    if season or asked.keys == ("r0",):
        return _threshold_control(model.without_imports(), names, share, span, asked)
    if not (share and span):
        raise InputError(
            f"--minimize times a campaign, so add --by and --length. For the value of {names[0]} that gives "
            f"some {minimize}, use `epicycle invert --outcome`."
        )
    return best_start(model, names, share, span, asked)


def _threshold_control(
    model: Setup, names: list[str], share: float | None, span: float | None, asked: Quantities
) -> Control:
    name, season = " and ".join(names), asked.keys != ("r0",)
    before, error = own_r0(model)
    timed = campaign(model, names, share, span, asked) if share and span else None
    first = own_value(model, asked) if season else before
    response, error = Response(model, names, first, asked), TOLERANCE if season else error
    factor, notes = (1.0, []) if abs(first - 1) <= error else threshold_factor(response, name, first)
    reached = None if factor is None else response.known[factor]
    if season and factor is not None:
        reached = finite_or_none(
            Response(model, names, before, Quantities(("r0",))).at(np.array([factor]))[0]
        )
    ending = Elimination() if season else elimination(response, factor)
    plain = factor is not None and name in model.numbers
    return Control(
        reduce=name,
        r0_before=before,
        factor=None if response.from_zero else factor,
        r0=timed.best_value if timed else reached,
        by=share,
        length=span,
        best_start=timed.best_start if timed else None,
        starts=timed.starts.tolist() if timed else [],
        r0_by_start=[finite_or_none(r0) for r0 in timed.values] if timed else [],
        notes=[
            *model.notes,
            *state_notes(model),
            *notes,
            *(_campaign_notes(timed, name, before) if timed else ()),
        ],
        _model=model,
        _response={x: r0 for x, r0 in sorted(response.known.items()) if not math.isnan(r0)},
        _timing_matters=bool(timed and timed.timing_matters),
        peak_case_r_before=first if season else None,
        introduce=dict(asked.introduce) if season else None,
        best_value=timed.best_value if timed else None,
        value_before=before if timed else None,
        value=float(response.value(np.array(factor))) if plain else None,
        factor_to_eliminate=None if response.from_zero else ending.factor,
        _from_zero=response.from_zero,
        _ending=ending,
        _season=_season_below_threshold(model) if before < 1 and not season else None,
    )


def _season_below_threshold(model: Setup) -> tuple[str, float] | None:
    """Where a case may arrive, and the new ones that it causes on the worst date, if that is above 1."""
    first = first_case(model.structure)
    try:
        peak = own_value(model, quantities_of(model, "peak_case_r", {first: 1}))
    except EpicycleError:
        return None
    return (first, peak) if peak > 1 else None


def _checked_share(model: Setup, by: float | str) -> float:
    share = share_of(model, by, "--by")
    if not share or share > 1:
        raise InputError(
            f"--by {by}: give the share that is removed, above 0 and at most 1, such as 0.8 or 80%. "
            "A negative share raises the parameter: -1 doubles it."
        )
    return share


def _checked_length(model: Setup, length: float | str) -> float:
    span = model.time(length, "--length")
    if not 1e-9 * model.period < span <= model.period * (1 + 1e-12):
        period = f"{model.period:g} {model.structure.clock.unit or 'unit'}{'s' if model.period != 1 else ''}"
        raise InputError(
            f"--length {length}: a campaign comes back in every cycle, so its length is above 0 and at most "
            f'the period, {period}. A bare number is in the model\'s unit; else write it as "60 days".'
        )
    return min(span, model.period)


def _campaign_notes(timed: Campaign, name: str, before: float) -> list[str]:
    notes = []
    if timed.best_value > before * (1 + 1e-7):
        notes.append(f"This change in {name} raises R0 whenever it starts. Try --by with the other sign.")
    if not timed.timing_matters:
        notes.append(
            "R0 cannot choose the date of this campaign, though the date may change the number of cases. "
            "Define those under [outcomes], and add --minimize with their name."
        )
    if timed.obstacle:
        notes.append(
            f"Some starts have no R0, and the best is that of the others. One of them: {timed.obstacle}"
        )
    return notes
