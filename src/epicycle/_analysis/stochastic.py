"""Stochastic runs of the full model, with their bands."""

import math
import secrets
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import AnyArray, Floats
from .._errors import InputError
from .._model.arguments import checked_seed, checked_threads, whole_number
from .._model.model import ModelLike, setup_of
from .._model.setup import Setup
from .._model.structure import Structure
from .._solve.chance.particles import head_counts
from .._solve.chance.runs import Runs, checked_step
from .._solve.epidemic import places
from .by_group import tidy_frame
from .result import Result, dates_of, rows_of

if TYPE_CHECKING:
    import pandas as pd

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
_MOST_VALUES = 60_000_000
_MOST_VALUES_IN_ROWS = 10_000_000


@dataclass(frozen=True)
class StochasticRuns(Result):
    runs: int
    seed: int
    died_out_early: float  # the share of runs with no one infected at the end, and few new infections
    early_limit: int | None  # the most new infections that count as few; None for any number
    times: list[float] = field(repr=False)
    bands: dict[str, dict[str, list[float]]] = field(repr=False)  # by column, then by quantile
    rows: list[dict[str, Any]] = field(init=False, repr=False, compare=False)  # made at their first use
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    _counts: Floats = field(repr=False, compare=False)  # [run, time, the columns of `bands`]
    _infections: Floats = field(repr=False, compare=False)  # [run] the new ones
    _ended: AnyArray = field(repr=False, compare=False)  # [run] whether no one is infected at the end
    step: float | None = None  # None where the runs are exact

    def to_frame(self, *, tidy: bool = False) -> "pd.DataFrame":
        """The rows. If `tidy`, a row for each value, with `quantity` and a column for each index."""
        import pandas as pd

        frame = pd.DataFrame(self._columns())
        return tidy_frame(self._model.structure, frame) if tidy else frame

    def _columns(self) -> dict[str, AnyArray]:
        counts = self._counts.reshape(-1, len(self.bands)).T.astype(np.int64)
        run = np.repeat(np.arange(1, self.runs + 1), len(self.times))
        columns: dict[str, AnyArray] = {"run": run, "t": np.tile(self.times, self.runs)}
        if dates := dates_of(self._model.structure.clock, self.times):
            columns["date"] = np.tile(np.array(dates, object), self.runs)
        return columns | dict(zip(self.bands, counts, strict=True))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name != "rows":
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            if self._counts.size > _MOST_VALUES_IN_ROWS:
                raise InputError(
                    f"{self.runs * len(self.times):,} rows are too many for JSON or a list. Write them with "
                    "--out (in Python, to_frame), or ask for fewer runs or a longer --every."
                )
            columns = {key: column.tolist() for key, column in self._columns().items()}
            return vars(self).setdefault("rows", rows_of(columns))


def stochastic_runs(
    model: ModelLike,
    times: Floats,
    *,
    runs: int,
    seed: int | None = None,
    threads: int | None = None,
    step: float | str | None = None,
) -> StochasticRuns:
    """Runs from `[initial]` at the first of some ascending times. A seed gives the same on any threads."""
    model, times = setup_of(model), np.array(times, np.float64)
    structure, point, runs = model.structure, model.batch(), whole_number(runs, "--runs", 1)
    seed = secrets.randbelow(10**9) if seed is None else checked_seed(seed)
    threads = checked_threads(threads)
    columns = [*structure.compartments, *(flow.key for flow in structure.flows)]
    _check_request(structure, times, runs * times.size * len(columns))
    process = Runs(model, runs, seed, checked_step(model, step), threads)
    if process.step and process.step > np.diff(times).max() * (1 + 1e-6):
        raise InputError(f"--step {step} is longer than the time between rows. Give a longer --every.")
    counts, initial = process.counts(point, times, runs, seed), head_counts(structure, point)[0]
    infected = places(structure, structure.infected)
    entries = [k for k, flow in enumerate(structure.flows, len(structure.compartments)) if flow.new_infection]
    infections, ended = counts[:, :, entries].sum(axis=(1, 2)), ~counts[:, -1, infected].any(axis=1)
    first, everyone = initial[infected].sum(), initial.sum()
    limit = math.isqrt(int(max(first, 1) * everyone)) if everyone > first else None
    levels = [np.quantile(counts[:, :, k], QUANTILES, axis=0).tolist() for k in range(len(columns))]
    return StochasticRuns(
        runs=runs,
        seed=seed,
        died_out_early=float(np.mean(ended & (infections <= (math.inf if limit is None else limit)))),
        early_limit=limit,
        times=times.tolist(),
        bands={
            x: dict(zip(map(str, QUANTILES), band, strict=True))
            for x, band in zip(columns, levels, strict=True)
        },
        notes=[*model.notes_under_chance, *process.notes_at(point, times)],
        step=process.step_at(point, times),
        _model=model,
        _counts=counts,
        _infections=infections,
        _ended=np.asarray(ended),
    )


def _check_request(structure: Structure, times: Floats, values: int) -> None:
    if not structure.flows:
        raise structure.refusal(
            f"a [{structure.kind}] model has no flows of individuals to simulate. "
            "For the chance that introduced cases die out, use `epicycle risk`."
        )
    if "run" in structure.compartments:
        raise structure.refusal(
            "the compartment `run` would collide with the column of that name. Rename it."
        )
    if times.size < 2 or not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise InputError("stochastic runs need times that ascend from the start. Give a later --until.")
    if values > _MOST_VALUES:
        raise InputError(
            f"these runs would hold {values:,} numbers, and the most is {_MOST_VALUES:,}. "
            "Ask for fewer runs or a longer --every."
        )
