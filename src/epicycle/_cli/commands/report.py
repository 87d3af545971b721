from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import epicycle

from ..options import JsonOption, ModelArgument, SetOption, assignments, introductions, loaded, varied
from ..output import show
from ..progress import progress_bar

if TYPE_CHECKING:
    from ..._model.setup import Setup


def command(
    model: ModelArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The HTML file. By default, NAME-report.html.")
    ] = None,
    fit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What `fit --json` printed. Its estimates are used.")
    ] = None,
    introduce: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=COUNT", help="The cases that arrive, for the risk. By default, one."),
    ] = None,
    reduce: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter on which control acts.")
    ] = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="NAME=LO:HI:N", help="Give the page a slider. Up to three.")
    ] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """The main answers, and one HTML file with the evidence."""
    base, cases = loaded(model, settings), introductions(introduce) or None
    if fit and settings:
        _check_settings(base, fit, settings)
    with progress_bar("Writing the report") as progress:
        result = epicycle.report(
            base, out=out, fit=fit, introduce=cases, reduce=reduce, vary=varied(vary), progress=progress
        )
    show(result, as_json)


def _check_settings(model: "Setup", path: Path, settings: list[str]) -> None:
    from ..._analysis.fit import read_fit
    from ..._analysis.fit.record import written_values

    fit, (values, start) = read_fit(path, model), written_values(model)
    asked, fitted = {"start": start} | values, {"start": fit.start} | fit.parameters
    for name in assignments(settings, "--set").keys() & fitted.keys() - fit.estimates.keys():
        if asked[name] != fitted[name]:
            raise epicycle.InputError(
                f"--set {name}: the fit was made with {name} = {fitted[name]}, and its report uses that. "
                "For another scenario, write the fitted model with `fit --save`, and report on that file."
            )
