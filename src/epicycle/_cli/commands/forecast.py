from pathlib import Path
from typing import Annotated, Any

import typer

import epicycle

from ..._analysis.examples import table_or_example
from ..fitting import (
    FreeOption,
    HubOption,
    LocationOption,
    ReferenceOption,
    SkipOption,
    TargetOption,
    by_series,
)
from ..options import JsonOption, OutOption, PlotOption, SetOption, ThreadsOption, TitleOption, loaded, ranges
from ..output import check_destinations, show
from ..progress import progress_bar
from ..reading import FileArgument, with_reading_options


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


@with_reading_options
def command(
    file: FileArgument,
    ahead: Annotated[str, _option("SPAN", 'How far, as in "6 weeks", or a number of intervals.')] = "4",
    until: Annotated[str | None, _option("T", "Use only what was known then.")] = None,
    by: Annotated[str | None, _option("COL", "Forecast a series for each label in this column.")] = None,
    as_of: Annotated[str | None, _option("COL", "The column with each row's date of publication.")] = None,
    skip_negative: SkipOption = False,
    backtest: Annotated[int | None, _option("N", "From how many earlier dates to make the record.")] = None,
    generation_time: Annotated[str | None, _option("SPAN", 'For Rt, as in "3 days".')] = None,
    model: Annotated[
        str | None, typer.Option("--model", metavar="MODEL", help="A model to join the methods.")
    ] = None,
    observe: Annotated[str | None, _option("WHAT", 'Its flow that is counted, as in "E -> I".')] = None,
    free: FreeOption = None,
    settings: SetOption = None,
    hub: HubOption = None,
    target: TargetOption = None,
    location: LocationOption = None,
    reference_date: ReferenceOption = None,
    report: Annotated[Path | None, _option("FILE", "Write a page to pass on: .html.")] = None,
    seed: Annotated[int, typer.Option(help="The seed of the paths to the peak, and of a model's fit.")] = 0,
    threads: ThreadsOption = None,
    out: OutOption = None,
    plot: PlotOption = None,
    title: TitleOption = True,
    as_json: JsonOption = False,
    **reading: Any,
) -> None:
    """The coming weeks from a file of counts alone: rising or falling, how many, and the peak."""
    if settings and not model:
        raise epicycle.InputError("--set changes a model. Add --model, or choose rows with --where.")
    base = loaded(model, settings) if model else None
    inputs = [table_or_example(file), *(base.files if base else ())]
    check_destinations(inputs, out, hub, plot=plot)
    with progress_bar("Forecasting") as progress:
        result = epicycle.forecast(
            file,
            ahead=ahead,
            until=until,
            by=by,
            as_of=as_of,
            skip_negative=skip_negative,
            backtest=backtest,
            generation_time=generation_time,
            model=base,
            observe=observe,
            free=ranges(free, "--free"),
            hub=hub,
            target=by_series(target, "--target"),
            location=by_series(location, "--location"),
            reference_date=reference_date,
            report=report,
            seed=seed,
            threads=threads,
            progress=progress,
            **reading,
        )
    show(result, as_json, out=out, plot=plot, title=title)
