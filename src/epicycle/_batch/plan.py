"""A checked sweep: its rows, its chunks, and the table that their answers make."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import AnyArray, Floats, Ints
from .._dynamics.estimates import TOLERANCE, checked_tolerance
from .._errors import EpicycleError, InputError
from .._model.arguments import checked_seed, whole_number
from .._model.dependence import names_in_use
from .._model.factors import with_columns
from .._model.keys import IMPORT_KEYS, KEYS, RISK_KEYS, SEASON_KEYS
from .._model.setup import Setup
from .._model.structure import curve_parameter
from .cautions import sweep_notes
from .cost import is_long
from .designs import MOST_POINTS, Columns, Grid, Ranges, Sample, design_of
from .job import Chunk, Job
from .quantities import Answers, Quantities, RunOptions, checked_keys, error_key
from .table import NO_DATA, ForcingColumns, Rows, read_rows

if TYPE_CHECKING:
    import pandas as pd

_BINS_IN_A_CHUNK = 100_000  # each is a break, at which a row is sampled

MOST_RUNS = 10_000_000


@dataclass(frozen=True)
class Plan:
    """Each row of the table with each point of the design, which changes faster."""

    job: Job
    rows: Rows
    design: Grid | Sample
    doubts: list[str]

    @property
    def size(self) -> int:
        return self.rows.size * self.design.size

    @property
    def inputs(self) -> list[str]:
        """The parameters that change from row to row."""
        return [*self.rows.parameters, *self.design.ranges]

    @cached_property
    def notes(self) -> list[str]:
        """How the model and the points were read, and what holds for every answer."""
        notes = [*model_notes(self.job.model, self.job.quantities), *self.rows.notes]
        with suppress(EpicycleError):  # the rows will give that refusal
            notes += sweep_notes(self.job.model.structure, self.job.quantities)
        return notes

    @cached_property
    def chunk_size(self) -> int:
        size = self.job.chunk_size(self.inputs, self.size)
        bins = sum(values.shape[1] for values in self.rows.forcings.values())
        return min(size, max(16, _BINS_IN_A_CHUNK // bins)) if bins else size

    def _span(self, read: Callable[[Ints], Columns], begin: int, end: int) -> tuple[slice | Ints, Columns]:
        """For a run of points, the rows of the table and the design's columns."""
        if not self.design.ranges:
            return slice(begin, end), {}
        rows, points = np.divmod(np.arange(begin, end), self.design.size)
        return rows, read(points) if end else dict.fromkeys(self.design.ranges, np.empty(0))

    def chunks(self, first: int = 0, last: int | None = None) -> Iterator[Chunk]:
        """The points from `first` up to `last`."""
        table, read, last = self.rows, self.design.reader(), last or self.size
        unread = np.array(list(table.faults), np.int64)
        for begin in range(first, last, self.chunk_size):
            rows, varied = self._span(read, begin, end := min(begin + self.chunk_size, last))
            forcings = {name: values[rows] for name, values in table.forcings.items()}
            faults = self._holes(forcings) if table.cells else {}
            if unread.size:
                numbers = np.arange(begin, end) // self.design.size
                faults = {int(k): table.faults[numbers[k]] for k in np.flatnonzero(np.isin(numbers, unread))}
            columns = {name: values[rows] for name, values in table.parameters.items()}
            yield Chunk(end - begin, columns | varied, forcings, faults)

    def _holes(self, forcings: Mapping[str, Floats]) -> dict[int, str]:
        """The cells that lack all of a forcing, or part of its cycle."""
        model, faults = self.job.model, {}
        for name, values in forcings.items():
            bare = np.isnan(values)
            for row in np.flatnonzero(bare.any(axis=1) & ~bare.all(axis=1)).tolist():
                date = model.structure.clock.season((bare[row].argmax() + 0.5) * model.period / bare.shape[1])
                faults[row] = f"The cell has no {name} for part of the cycle, first around {date}."
        for values in forcings.values():
            faults |= dict.fromkeys(np.flatnonzero(np.isnan(values).all(axis=1)).tolist(), NO_DATA)
        return faults

    def frames(self, answers: Iterable[Answers], at_least: int) -> Iterator[pd.DataFrame]:
        """The output, in frames of as many whole chunks as hold `at_least` rows."""
        read, begin, end, parts = self.design.reader(), 0, 0, []
        for part in answers if self.size else [Answers.blank(len(self.job.quantities.keys), 0)]:
            parts.append(part)
            end += part.values.shape[1]
            if end >= min(begin + at_least, self.size):
                yield self._frame(*self._span(read, begin, end), Answers.joined(parts))
                begin, parts = end, []

    def thinned(self, answers: Iterable[Answers], most: int) -> pd.DataFrame:
        """At most so many rows of the output: a coarser grid, or the beginning of a sample."""
        import pandas as pd

        sample = isinstance(self.design, Sample)
        shape = [
            *(self.rows.cells.sizes.values() if self.rows.cells else [self.rows.size]),
            *([self.design.size] if sample else (int(x[2]) for x in self.design.ranges.values())),
        ]
        counts = list(shape)
        while math.prod(counts) > most:
            counts[counts.index(max(counts))] = max(counts) * 9 // 10
        kept = [
            np.linspace(0, n - 1, count).round().astype(int) for n, count in zip(shape, counts, strict=True)
        ]
        kept[-1] = np.arange(counts[-1]) if sample else kept[-1]
        frames, begin = [], 0
        for frame in self.frames(answers, 50_000):
            places = np.unravel_index(np.arange(begin, begin := begin + len(frame)), shape)
            frames.append(frame[np.all(list(map(np.isin, places, kept)), axis=0)])
        return pd.concat(frames, ignore_index=True)

    def _frame(self, rows: slice | AnyArray, varied: Columns, answers: Answers) -> pd.DataFrame:
        import pandas as pd

        columns: dict[str, Any] = {name: cells[rows].copy() for name, cells in self.rows.shown.items()}
        columns |= varied | dict(zip(self.job.quantities.keys, answers.values, strict=True))
        for key in {"cycle_length", "cycle"}.intersection(self.job.quantities.keys):
            columns[key] = pd.array(columns[key], "Int64")
        errors = np.empty(answers.values.shape[1], object)
        errors[list(answers.failures)] = [str(error) for error in answers.failures.values()]
        return pd.DataFrame(columns | {"error": pd.Series(errors, dtype=object, copy=False)}, copy=False)


def plan_of(
    model: Setup,
    points: Any,
    *,
    get: str | Iterable[str],
    vary: Ranges | None = None,
    samples: int | None = None,
    seed: int = 0,
    forcing: ForcingColumns | None = None,
    grids: Sequence[Any] = (),
    select: Mapping[str, object] | None = None,
    by_year: bool = False,
    closing: ExitStack | None = None,
    introduce: Mapping[str, float | str] | None = None,
    cases: int | None = None,
    count: str | Iterable[str] | None = None,
    tolerance: float = TOLERANCE,
    runs: int | None = None,
    step: float | str | None = None,
    **reading: Any,
) -> Plan:
    """The files of `grids` are read as the sweep goes, and stay open until `closing` ends."""
    quantities = quantities_of(model, get, introduce, cases, count, tolerance)
    quantities = under_chance(model, quantities, runs, seed, step)
    design = design_of(model, vary, samples, seed)
    if grids:
        from .grid import read_cells

        if points is not None or any(reading.values()):
            raise InputError("--grid takes the place of a table. Leave out one of them.")
        rows = read_cells(model, grids, forcing or {}, select or {}, closing or ExitStack(), by_year)
    elif by_year:
        raise InputError(
            "--by-year answers for each year of a grid. Add --grid FILE.nc. For one place, give its forcing "
            "repeat = false, and ask `r0` or `risk`."
        )
    elif select:
        raise InputError("--select chooses a level or member of a grid. Add --grid FILE.nc.")
    elif points is None and (forcing or not design.ranges):
        raise InputError(
            "--forcing takes its columns from a table. Add --table FILE, or --grid FILE.nc."
            if forcing
            else "a sweep needs points. Give --vary NAME=LO:HI:N or --table FILE."
        )
    else:
        rows = Rows() if points is None else read_rows(model, points, forcing or {}, **reading)
    _check_columns(model, rows, design, quantities)
    names = [*rows.parameters, *design.ranges]
    varied = with_columns(model, names, {name: values.shape[1] for name, values in rows.forcings.items()})
    replaced = tuple(f"[forcing.{name}]" for name in rows.forcings)  # how these were read no longer matters
    varied = replace(varied, notes=[note for note in varied.notes if not note.startswith(replaced)])
    plan = Plan(
        Job(varied, quantities, is_long(varied.structure, rows.size * design.size)),
        rows,
        design,
        rows.doubts + idle_notes(model, varied, [*names, *rows.forcings]),
    )
    if plan.size > MOST_POINTS:
        raise InputError(f"this sweep has {plan.size:,} points; the limit is {MOST_POINTS:,}. Try --samples.")
    return plan


def under_chance(
    model: Setup, asked: Quantities, runs: int | None, seed: int, step: float | str | None
) -> Quantities:
    """With `runs`, the outcomes become means, each followed by its standard error."""
    if runs is None:
        if step is not None:
            raise InputError("--step is for stochastic runs. Add --runs N.")
        return asked
    from .._outbreak.outcomes.in_runs import check_for_runs
    from .._solve.chance.runs import checked_step

    if not asked.outcomes:
        raise InputError("--runs averages the model's [outcomes], and --get names none of them.")
    check_for_runs(model.structure, asked.outcomes)
    if taken := [key for key in map(error_key, asked.outcomes) if key in asked.keys]:
        raise InputError(f"--runs needs the name {taken[0]} for a standard error. Rename that outcome.")
    keys = [x for key in asked.keys for x in ((key, error_key(key)) if key in asked.outcomes else (key,))]
    sampling = RunOptions(
        whole_number(runs, "--runs", 2, MOST_RUNS), checked_seed(seed), checked_step(model, step)
    )
    return replace(asked, keys=tuple(keys), runs=sampling)


def model_notes(model: Setup, asked: Quantities) -> list[str]:
    """Noise is left out only of the keys that are not taken from runs."""
    return model.notes_under_chance if asked.runs and not asked.any_of(KEYS) else list(model.notes)


def quantities_of(
    model: Setup,
    get: str | Iterable[str],
    introduce: Mapping[str, float | str] | None,
    cases: int | None = None,
    count: str | Iterable[str] | None = None,
    tolerance: float = TOLERANCE,
    option: str = "--get",
) -> Quantities:
    asked = Quantities(checked_keys(model.structure, get, option), tolerance=checked_tolerance(tolerance))
    chances = (*IMPORT_KEYS, *RISK_KEYS)
    counts = SEASON_KEYS if cases is None else SEASON_KEYS + chances
    uses = {
        "--introduce": (introduce, RISK_KEYS + SEASON_KEYS),
        "--cases": (cases, chances),
        "--count": (count, counts),
    }
    for option, (value, keys) in uses.items():
        if value and not asked.any_of(keys):
            fix = f"Add one to {option}" + (", or add --cases" if asked.any_of(chances) else "")
            raise InputError(f"{option} applies only to {', '.join(keys[:-1])} and {keys[-1]}. {fix}.")
    if not asked.any_of(chances + SEASON_KEYS):
        return asked
    from .._outbreak.chains.introduction import checked_counting, checked_introduction

    cases, count = checked_counting(model.structure, cases, count)
    if asked.any_of(RISK_KEYS + SEASON_KEYS):
        asked = replace(asked, introduce=checked_introduction(model.structure, introduce))
    return replace(asked, cases=cases, count=count)


def _check_columns(model: Setup, rows: Rows, design: Grid | Sample, quantities: Quantities) -> None:
    for name in [*rows.shown, *design.ranges]:
        if name in (*quantities.keys, "error"):
            kind = "parameter" if name in model.parameters else "column"
            raise InputError(f"the {kind} {name!r} has the name of a column of the output. Rename it.")
    for name in rows.shown.keys() & design.ranges.keys() if rows.cells else ():
        raise InputError(f"{name} is both a coordinate of the grid and in --vary. Rename the parameter.")
    for name in rows.parameters.keys() & design.ranges.keys():
        raise InputError(f"{name} is both a column of the table and in --vary. Leave out one.")
    if not (rows.parameters or rows.forcings or design.ranges):
        fix = " ".join(rows.doubts) or f"The parameters are: {', '.join(list(model.parameters)[:20])}."
        raise model.structure.refusal(f"no column is a parameter, so every row would be the same. {fix}")


def idle_notes(model: Setup, varied: Setup, names: list[str]) -> list[str]:
    """A sentence for each of the varied names that can change nothing."""
    used = names_in_use(varied.structure)
    replaced = [name for name in names if name in model.parameters and name not in model.structure.numbers]
    notes = []
    for name in names:
        if name not in used and curve_parameter(name) not in used:
            others = " and ".join(other for other in replaced if other != name)
            once = f" once the values of {others} are given" if others else ""
            notes.append(f"Varying {name} changes nothing: the model does not use it{once}.")
    return notes
