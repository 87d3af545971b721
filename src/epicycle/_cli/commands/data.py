from typing import Any

import epicycle

from ..options import JsonOption, OutOption, PlotOption, SetOption
from ..output import check_destinations, show
from ..reading import FileArgument, check_not_overwritten, with_reading_options


@with_reading_options
def command(
    file: FileArgument,
    settings: SetOption = None,
    out: OutOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
    **reading: Any,
) -> None:
    """Show how a table of cases, trap counts or temperatures is read."""
    if settings:
        raise epicycle.InputError("--set changes a model, and `data` has none. To choose rows, use --where.")
    check_not_overwritten(file, out)
    check_destinations(out, plot)
    show(epicycle.data(file, **reading), as_json, out=out, plot=plot)
