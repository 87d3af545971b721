from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..._analysis.examples import grids_or_examples
from ..._analysis.result import rows_of
from ..._dynamics.estimates import TOLERANCE
from ..._errors import InputError
from ..._model.keys import KEYS
from ..._model.naming import quantified
from ..._plain import plain, printable
from ..options import (
    CasesOption,
    CountOption,
    IntroduceOption,
    InvaderOption,
    JsonOption,
    ModelArgument,
    OutOption,
    PlotOption,
    RunsOption,
    SetOption,
    StepOption,
    ThreadsOption,
    TitleOption,
    assignments,
    introductions,
    joined,
    loaded,
    varied,
)
from ..output import check_destinations
from ..progress import progress_bar

if TYPE_CHECKING:
    from ..._batch.plan import Plan
    from ..._batch.quantities import Answers
    from ..._model.setup import Setup

_MOST_DRAWN, _MOST_MAPPED = 250_000, 1_500_000
_KEYS = ", ".join(KEYS)


def command(
    model: ModelArgument,
    get: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY,...", help=f"What to report: outcomes, or {_KEYS}. By default, r0."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LO:HI:N", help="N even values of a parameter. Repeat it for a grid."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Draw N quasi-random points from --vary NAME=LO:HI.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The seed of --samples and --runs.")] = 0,
    runs: RunsOption = None,
    step: StepOption = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A row for each place or scenario.")
    ] = None,
    grid: Annotated[
        list[Path] | None, typer.Option(metavar="FILE.nc", help="Weather on a map: a row for each cell.")
    ] = None,
    forcing: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=FIRST:LAST",
            help="The columns of the table that hold a forcing. For a grid, NAME=VARIABLE.",
        ),
    ] = None,
    select: Annotated[
        list[str] | None,
        typer.Option(metavar="DIMENSION=VALUE", help="The level or member of a grid to use."),
    ] = None,
    by_year: Annotated[
        bool, typer.Option("--by-year", help="Answer for each year of a grid, in place of its mean year.")
    ] = False,
    sheet: Annotated[str | None, typer.Option(help="The sheet, if the table is a workbook.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The table's decimal mark, if it is unclear.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The table's code page, if it is misjudged.")] = None,
    introduce: IntroduceOption = None,
    cases: CasesOption = None,
    count: CountOption = None,
    invader: InvaderOption = None,
    tolerance: Annotated[
        float, typer.Option(help="The relative error allowed. A larger one saves time.")
    ] = TOLERANCE,
    threads: ThreadsOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    settings: SetOption = None,
    out: OutOption = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with an interrupted --out.")] = False,
    plot: PlotOption = None,
    title: TitleOption = True,
    as_json: JsonOption = False,
) -> None:
    """R0, final size or risk at many points: ranges of parameters, the rows of a table, or a map."""
    from ..._batch.plan import plan_of
    from ..._batch.runners import connected
    from ..._batch.running import check_out, finished
    from ..._tables.writing import check_not_input

    if table is None and (sheet or decimal or encoding):
        raise InputError("--sheet and --decimal, like --encoding, say how to read a table. Add --table FILE.")
    base = loaded(model, settings).with_invader(joined(invader))
    grids = grids_or_examples(grid or [])
    check_destinations(inputs := [*base.files, table, *grids], plot=plot)
    if out:
        check_not_input(out, inputs)
        check_out(out)
    with ExitStack() as stack:
        plan = plan_of(
            base,
            table,
            get=",".join(get or ["invasion_r0" if invader else "r0"]),
            vary=varied(vary),
            samples=samples,
            seed=seed,
            forcing=assignments(forcing, "--forcing", "NAME=VARIABLE" if grid else "NAME=FIRST:LAST"),
            grids=grids,
            select=assignments(select, "--select", "DIMENSION=VALUE"),
            by_year=by_year,
            closing=stack,
            introduce=introductions(introduce),
            cases=cases,
            count=joined(count),
            tolerance=tolerance,
            runs=runs,
            step=step,
            sheet=sheet,
            decimal=decimal,
            encoding=encoding,
        )
        _check(plan, settings)
        for note in _notes(plan):
            _note(note)
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        if client and not client.nthreads():
            _say("The scheduler has no workers yet; waiting for one.")
        try:
            with progress_bar("Sweeping") as move:
                run = finished(
                    plan, threads=threads, client=client, out=out, resume=resume, progress=move, say=_note
                )
                answers = stack.enter_context(run)
        except KeyboardInterrupt:
            _say("Stopped. To go on, repeat the command with --resume." if out else "Stopped.")
            raise
        try:
            if plot:
                _draw(plan, answers(), base, plot, title)
        finally:  # last, so that a closed pipe loses no picture
            _show(plan, answers, as_json, out)


def _draw(plan: Plan, answers: Iterator[Answers], model: Setup, path: Path, title: bool) -> None:
    from ..._present.plots.maps import can_map, draw_map
    from ..._present.plots.saving import save_drawing
    from ..._present.plots.sweep import draw_sweep
    from ..._tables.grids.years import YEAR

    cells, asked = plan.rows.map_cells or plan.rows.cells, plan.job.quantities
    varied = [YEAR, *plan.inputs] if plan.rows.map_cells else plan.inputs
    if cells and can_map(cells):
        frame = plan.thinned(answers, _MOST_MAPPED)
        panel_word = "maps" if plan.rows.map_cells else "points of --vary"
        draw = partial(draw_map, frame, cells, varied, asked, model, panel_word)
        if left_out := save_drawing(draw, path, title):
            _note(left_out)
    else:
        frame = plan.thinned(answers, _MOST_DRAWN)
        save_drawing(partial(draw_sweep, frame, varied, list(asked.keys), model), path, title)
    if len(frame) < plan.size:
        _note(f"The picture shows {len(frame):,} of the {plan.size:,} rows.")


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _note(text: str) -> None:
    _say(f"Note: {text}")


def _notes(plan: Plan) -> list[str]:
    return [*plan.notes, *plan.doubts]


def _check(plan: Plan, settings: list[str] | None) -> None:
    for name in assignments(settings, "--set").keys() & plan.inputs:
        raise InputError(f"{name} changes from row to row, so --set {name} would do nothing. Leave out one.")


def _show(plan: Plan, answers: Callable[[], Iterator[Answers]], as_json: bool, out: Path | None) -> None:
    from ..._batch.table import NO_DATA
    from ..._present.text.sweep import MOST_ROWS, describe_failures, describe_rows

    if as_json:
        _print_rows(plan, answers())
    elif out:
        print(f"Wrote {quantified(plan.size, 'row')} to {out}.")
    else:
        head = next(plan.frames(answers(), MOST_ROWS))
        print(printable(describe_rows(plan.job.model.name, head, plan.size, plan.rows.forcing_columns)))
    failed, empty, first = 0, 0, ""
    for part in answers():
        causes = [cause for _, x in sorted(part.failures.items()) if (cause := str(x)) != NO_DATA]
        if causes and not failed:
            first = f"The first: {causes[0]}"
        failed, empty = failed + len(causes), empty + len(part.failures) - len(causes)
    if empty:
        cells = "cells of all the years" if plan.rows.map_cells else "cells"
        _note(f"There are no data for {empty // plan.design.size:,} of the {plan.rows.size:,} {cells}.")
    if failed:
        _say(describe_failures(failed, plan.size, first if out else ""))


def _print_rows(plan: Plan, answers: Iterator[Answers]) -> None:
    """The JSON a piece at a time, since a million rows as dictionaries would fill the memory."""
    print('{"rows": [', end="")
    for index, frame in enumerate(plan.frames(answers, 10_000)):
        columns = {
            str(name): plain(cells.astype(object).where(cells.notna(), None).tolist())
            for name, cells in frame.items()
        }
        print(
            (", " if index else "") + json.dumps(rows_of(columns), allow_nan=False, default=str)[1:-1], end=""
        )
    print(f'], "notes": {json.dumps(_notes(plan))}}}')
