"""Exact stochastic runs of the full model, in which each flow moves one individual at a time."""

import math
import secrets
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import AnyArray, Floats
from .._engine import thinning
from .._engine.randomness import WORDS
from .._engine.simd import WIDTH
from .._errors import InputError
from .._formulas.batch import Batch
from .._model.arguments import checked_seed, checked_threads, whole_number
from .._model.checks import check_for_simulation
from .._model.model import ModelLike, setup_of
from .._model.setup import Setup
from .._model.structure import Structure
from .._solve.epidemic import beginning, places
from .._solve.jumps import jump_process
from .by_group import tidy_frame
from .result import Result, dates_of, rows_of

if TYPE_CHECKING:
    import pandas as pd

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
MOST_STEPS_A_RUN = 200_000_000
MOST_STEPS = 200_000_000_000
MOST_WAITING = 5_000_000  # in one compartment with a delay
_MOST_VALUES = 60_000_000
_MOST_VALUES_IN_ROWS = 10_000_000
_RUNS_AT_ONCE = 1024
_LANES = 32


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
    model: ModelLike, times: Floats, *, runs: int, seed: int | None = None, threads: int | None = None
) -> StochasticRuns:
    """Runs from `[initial]` at the first of some ascending times. A seed gives the same on any threads."""
    model, times = setup_of(model), np.array(times, np.float64)
    structure, point, runs = model.structure, model.batch(), whole_number(runs, "--runs", 1)
    seed = secrets.randbelow(10**9) if seed is None else checked_seed(seed)
    threads = checked_threads(threads)
    columns = [*structure.compartments, *(flow.key for flow in structure.flows)]
    _check_request(structure, times, runs * times.size * len(columns))
    check_for_simulation(structure, point, (times[0], times[-1]))
    point.raise_failure()
    initial, notes = _head_counts(structure, point)
    counts = _simulated(
        structure, jump_process(structure, point, initial, times, MOST_STEPS_A_RUN), runs, seed, threads
    )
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
        notes=[*model.notes, *notes],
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


def _head_counts(structure: Structure, point: Batch) -> tuple[Floats, list[str]]:
    given = beginning(structure, point)[1][0]
    counts = np.floor(given + 0.5)
    uneven = np.abs(given - counts) > 1e-9 * np.minimum(given.sum(), 1e3)
    named = [f"{name} = {x:.6g}" for name, x in zip(structure.compartments, given, strict=True)]
    listed = ", ".join(np.array(named)[uneven][:6])
    lost = uneven & (counts == 0) & np.isin(structure.compartments, structure.infected)
    if lost.any() or (uneven.any() and given.sum() < 10) or (given.sum() < 2 and given[counts == 0].any()):
        raise structure.refusal(
            "stochastic runs need head counts, and [initial] has fractions "
            f"({listed or ', '.join(named[:6])}). Give each compartment a number of individuals, and divide "
            'each infection term by the population, as in "beta * S * I / N".'
        )
    if counts.max() > 2**53:
        raise structure.refusal("[initial] has more individuals than can be counted one by one.")
    return counts, [f"[initial] was rounded to whole individuals ({listed})."] if listed else []


def _simulated(structure: Structure, jumps: thinning.Jumps, runs: int, seed: int, threads: int) -> Floats:
    seeds = np.random.PCG64(seed).random_raw((runs, WORDS))
    counts = np.empty((runs, jumps.row_after.max() + 1, jumps.initial.size + len(jumps.ends)))
    size, halt = min(-(-runs // (threads * WIDTH)) * WIDTH, _RUNS_AT_ONCE), np.zeros(1, np.int64)

    def work(first: int) -> int:
        some = slice(first, first + size)
        return _fill(structure, jumps, seeds[some], halt, counts[some])

    pool, steps = ThreadPoolExecutor(threads), 0
    try:
        for done, taken in enumerate(pool.map(work, range(0, runs, size)), 1):
            steps += taken
            if (foreseen := steps * runs / min(done * size, runs)) > MOST_STEPS:
                raise structure.refusal(
                    f"{runs:,} runs would take about {foreseen:.1g} events; the most is {MOST_STEPS:.0g}. "
                    "Ask for fewer runs, or a shorter --until."
                )
    finally:
        halt[0] = 1
        pool.shutdown(cancel_futures=True)
    return counts


def _fill(
    structure: Structure, jumps: thinning.Jumps, seeds: AnyArray, halt: AnyArray, counts: Floats
) -> int:
    """Do some runs, again with more room if a heap fills up. Gives the steps that they took."""
    # Runs differ in length, so lanes stay busy only where each has several to do.
    lanes = WIDTH if len(jumps.delays) else int(np.clip(len(seeds) // (8 * WIDTH) * WIDTH, WIDTH, _LANES))
    room = int(min(jumps.initial.sum() + 1024, MOST_WAITING))
    while True:
        status, time, steps = thinning.simulate(jumps, seeds, lanes, room, halt, counts)
        if status != thinning.HEAP_FULL or room == MOST_WAITING:
            break
        room = min(8 * room, MOST_WAITING)
    if status in (thinning.DONE, thinning.HALTED):
        return steps
    if status == thinning.BAD_PULSE:
        flow = structure.flows[steps]
        more = (
            f", or more than {flow.source} holds. Put min({flow.source}, ...) round it" if flow.source else ""
        )
        raise structure.refusal(
            f"in one run the amount of {flow.place} at {structure.when(time)} is negative or undefined{more}."
        )
    if status == thinning.NOT_FINITE:
        raise structure.refusal(
            f"in one run a rate becomes infinite or undefined near {structure.when(time)}. Look for a "
            "division by something that can reach 0, and write max(1, ...) round it."
        )
    excess = (
        f"more than {MOST_WAITING:,} individuals in a compartment with `after`"
        if status == thinning.HEAP_FULL
        else f"more than {jumps.most_steps:,} events"
    )
    raise structure.refusal(
        f"one run has {excess} by {structure.when(time)}. Use a smaller population or a shorter --until. "
        "With numbers so large chance matters little, and `simulate` without --runs gives the curve."
    )
