"""One model at many points."""

from __future__ import annotations

import functools
import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

from .._batch.designs import Ranges
from .._batch.plan import plan_of
from .._batch.running import finished
from .._batch.table import ForcingColumns
from .._dynamics.estimates import TOLERANCE
from .._model.arguments import Progress
from .._model.model import ModelLike, setup_of
from .._tables.writing import check_not_input
from .examples import grids_or_examples

if TYPE_CHECKING:
    import pandas as pd


class _Options(TypedDict, total=False):
    get: str | Iterable[str]
    vary: Ranges | None
    samples: int | None
    seed: int
    forcing: ForcingColumns | None
    grid: Any
    select: Mapping[str, object] | None
    by_year: bool
    introduce: Mapping[str, float] | None
    cases: int | None
    count: str | Iterable[str] | None
    invader: str | Iterable[str] | None
    tolerance: float
    runs: int | None
    step: float | str | None
    sheet: str | int | None
    decimal: str | None
    encoding: str | None
    threads: int | None
    client: Any
    progress: Progress | None


@overload
def sweep(model: ModelLike, points: Any = None, **options: Unpack[_Options]) -> pd.DataFrame: ...


@overload
def sweep(
    model: ModelLike,
    points: Any = None,
    *,
    out: str | os.PathLike[str],
    resume: bool = False,
    **options: Unpack[_Options],
) -> None: ...


def sweep(
    model: ModelLike,
    points: Any = None,
    *,
    get: str | Iterable[str] = "r0",
    vary: Ranges | None = None,
    samples: int | None = None,
    seed: int = 0,
    forcing: ForcingColumns | None = None,
    grid: Any = None,
    select: Mapping[str, object] | None = None,
    by_year: bool = False,
    introduce: Mapping[str, float] | None = None,
    cases: int | None = None,
    count: str | Iterable[str] | None = None,
    invader: str | Iterable[str] | None = None,
    tolerance: float = TOLERANCE,
    runs: int | None = None,
    step: float | str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
) -> pd.DataFrame | None:
    """A row for each point: its inputs, each key of `get`, and `error`. A row that fails has nulls.

    `points` is a mapping of equal columns, a DataFrame or a file. `vary` maps parameters to
    (low, high, count) for a grid, or to (low, high) with `samples`; each row of `points` is crossed with
    those. `forcing` maps a forcing to its columns, as a list or "FIRST:LAST". `client` is a Dask client.
    `grid` is a NetCDF file, an xarray Dataset or a list of those. Each cell is then a row, `forcing` maps
    a forcing to a variable, and `select` maps a dimension to the level or member to use. With `by_year` the
    grid's years are not folded: each has its own rows, as if it came back for ever.
    `introduce`, `cases` and `count` are as in `risk`, and `invader` as in `r0`.
    A larger relative `tolerance` saves time.
    With `runs` an outcome is its mean over stochastic runs, and KEY_error is its standard error.
    `sheet`, `decimal` and `encoding` say how to read a file of points, as in `epicycle.data`.
    With `out` the rows go to that file and nothing is returned; `resume` goes on after an interruption.
    The frame's `attrs["notes"]` says what was inferred in reading the model and the points, and any caution.
    """
    model, path = setup_of(model).with_invader(invader), None if out is None else Path(out)
    grids = [] if grid is None else grids_or_examples(grid)
    if path:
        opened = [getattr(x, "encoding", {}).get("source") for x in grids if hasattr(x, "dims")]
        check_not_input(path, [*model.files, points, *grids, *opened])
    with ExitStack() as closing:
        plan = plan_of(
            model,
            points,
            get=get,
            vary=vary,
            samples=samples,
            seed=seed,
            forcing=forcing,
            grids=grids,
            select=select,
            by_year=by_year,
            closing=closing,
            introduce=introduce,
            cases=cases,
            count=count,
            tolerance=tolerance,
            runs=runs,
            step=step,
            sheet=sheet,
            decimal=decimal,
            encoding=encoding,
        )
        for doubt in plan.doubts:
            warnings.warn(doubt, stacklevel=2)
        say = functools.partial(warnings.warn, stacklevel=4)  # past `finished` and its context manager
        with finished(
            plan, threads=threads, client=client, out=path, resume=resume, progress=progress, say=say
        ) as answers:
            if path:
                return None
            frame = next(plan.frames(answers(), plan.size))
    frame.attrs["notes"] = plan.notes
    return frame
