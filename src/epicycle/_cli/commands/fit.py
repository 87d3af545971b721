from pathlib import Path
from typing import Annotated, Any

import typer

import epicycle

from ..._analysis.examples import table_or_example
from ..._analysis.fit.saving import check_model_destination
from ..fitting import (
    FreeOption,
    HubOption,
    LocationOption,
    ReferenceOption,
    SkipOption,
    TargetOption,
    by_series,
    repeatable,
)
from ..options import (
    JsonOption,
    ModelArgument,
    OutOption,
    PlotOption,
    SetOption,
    StepOption,
    ThreadsOption,
    TitleOption,
    assignments,
    loaded,
    ranges,
)
from ..output import check_destinations, show
from ..progress import progress_bar
from ..reading import FileArgument, with_reading_options


@with_reading_options
def command(
    model: ModelArgument,
    file: FileArgument,
    observe: Annotated[
        list[str],
        repeatable("WHAT|COLUMN=WHAT", 'The flow that is counted, as in "E -> I", or a compartment.'),
    ],
    free: FreeOption = None,
    by: Annotated[
        list[str] | None, repeatable("GROUP=COLUMN", "Fit a series for each label in this column.")
    ] = None,
    likelihood: Annotated[
        str,
        typer.Option(
            metavar="LAW",
            help="How counts scatter: negative-binomial, poisson or rounded-normal. "
            "For rates and percentages, lognormal or least-squares.",
        ),
    ] = "negative-binomial",
    reporting: Annotated[
        list[str] | None, repeatable("SHARE|SERIES=SHARE", "Fix the share that is counted.")
    ] = None,
    dispersion: Annotated[
        list[str] | None, repeatable("K|SERIES=K", "Fix the k in the variance m + m^2 / k.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="T", help="Fit only the intervals that end by this time or date.")
    ] = None,
    skip_negative: SkipOption = False,
    chance: Annotated[
        bool, typer.Option("--chance", help="Let chance act in the epidemic too, by a particle filter.")
    ] = False,
    particles: Annotated[
        int | None, typer.Option(metavar="N", help="How many that filter has. By default it chooses.")
    ] = None,
    step: StepOption = None,
    posterior: Annotated[bool, typer.Option("--posterior", help="Also sample the posterior.")] = False,
    effective: Annotated[
        int | None, typer.Option(metavar="N", help="Sample until the draws are worth N independent ones.")
    ] = None,
    draws: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the draws, as a table for sweep.")
    ] = None,
    forecast: Annotated[
        str | None, typer.Option(metavar="SPAN", help='Forecast so far beyond the fit, as in "4 weeks".')
    ] = None,
    hub: HubOption = None,
    target: TargetOption = None,
    location: LocationOption = None,
    reference_date: ReferenceOption = None,
    seed: Annotated[int, typer.Option(help="The seed of the search and of the sampling.")] = 0,
    threads: ThreadsOption = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the fitted model: .toml.")] = None,
    settings: SetOption = None,
    out: OutOption = None,
    plot: PlotOption = None,
    title: TitleOption = True,
    as_json: JsonOption = False,
    **reading: Any,
) -> None:
    """Fit a model to counts of cases: R0 and the parameters with 95% intervals, and a forecast."""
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
    check_destinations(inputs, out, draws, hub, plot=plot)
    if save:
        check_model_destination(save, inputs)
    with progress_bar("Fitting") as progress:
        result = epicycle.fit(
            base,
            file,
            observe=observe,
            free=bounds,
            likelihood=likelihood,
            by=by,
            reporting=by_series(reporting, "--reporting"),
            dispersion=by_series(dispersion, "--dispersion"),
            chance=chance,
            particles=particles,
            step=step,
            posterior=posterior,
            effective=effective,
            draws=draws,
            forecast=forecast,
            hub=hub,
            target=by_series(target, "--target"),
            location=by_series(location, "--location"),
            reference_date=reference_date,
            until=until,
            skip_negative=skip_negative,
            seed=seed,
            threads=threads,
            progress=progress,
            **reading,
        )
    try:
        show(result, as_json, out=out, plot=plot, title=title)
    finally:
        if save:
            result.save(save)
