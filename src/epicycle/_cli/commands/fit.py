from pathlib import Path
from typing import Annotated, Any

import typer

import epicycle

from ..._analysis.examples import table_or_example
from ..._analysis.fit.saving import check_model_destination
from ..options import (
    JsonOption,
    ModelArgument,
    OutOption,
    PlotOption,
    SetOption,
    ThreadsOption,
    assignments,
    loaded,
    ranges,
)
from ..output import check_destinations, progress_bar, show
from ..reading import FileArgument, with_reading_options


@with_reading_options
def command(
    model: ModelArgument,
    file: FileArgument,
    observe: Annotated[str, typer.Option(metavar="FLOW", help='The flow that is counted, as in "E -> I".')],
    free: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LO:HI", help="A parameter to estimate, or start. May be repeated."),
    ] = None,
    likelihood: Annotated[
        str, typer.Option(metavar="negative-binomial|poisson", help="How counts scatter round their mean.")
    ] = "negative-binomial",
    reporting: Annotated[
        str | None, typer.Option(metavar="SHARE", help="Fix the share of the flow that is counted.")
    ] = None,
    dispersion: Annotated[
        float | None, typer.Option(metavar="K", help="Fix the k in the variance m + m^2 / k.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="T", help="Fit only the intervals that end by this time or date.")
    ] = None,
    skip_negative: Annotated[
        bool, typer.Option("--skip-negative", help="Treat negative counts as missing.")
    ] = False,
    seed: Annotated[int, typer.Option(help="The seed of the search.")] = 0,
    threads: ThreadsOption = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the fitted model: .toml.")] = None,
    settings: SetOption = None,
    out: OutOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
    **reading: Any,
) -> None:
    """Fit a model to counts of cases: R0 and the parameters, with 95% intervals."""
    bounds = ranges(free, "--free")
    for name in assignments(settings, "--set"):
        if name in bounds:
            raise epicycle.InputError(f"{name} is both in --set and in --free. Keep one of the two.")
        if name in ("reporting", "dispersion") and name not in epicycle.load(model).parameters:
            raise epicycle.InputError(
                f"{name} belongs to the counts, not to the model. Fix it with --{name}."
            )
    base = loaded(model, settings)
    inputs = [*base.files, table_or_example(file)]
    check_destinations(inputs, out, plot)
    if save:
        check_model_destination(save, inputs)
    with progress_bar("Fitting") as progress:
        result = epicycle.fit(
            base,
            file,
            observe=observe,
            free=bounds,
            likelihood=likelihood,
            reporting=reporting,
            dispersion=dispersion,
            until=until,
            skip_negative=skip_negative,
            seed=seed,
            threads=threads,
            progress=progress,
            **reading,
        )
    try:
        show(result, as_json, out=out, plot=plot)
    finally:
        if save:
            result.save(save)
