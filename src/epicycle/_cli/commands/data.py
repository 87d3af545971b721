from typing import Any

import epicycle

from ..._analysis.examples import table_or_example
from ..options import JsonOption, OutOption, PlotOption, RefusedSetOption, TitleOption
from ..output import check_destinations, show
from ..reading import FileArgument, with_reading_options


@with_reading_options
def command(
    file: FileArgument,
    settings: RefusedSetOption = None,
    out: OutOption = None,
    plot: PlotOption = None,
    title: TitleOption = True,
    as_json: JsonOption = False,
    **reading: Any,
) -> None:
    """Show how a table of cases, trap counts or temperatures is read."""
    if settings:
        raise epicycle.InputError("--set changes a model, and `data` has none. To choose rows, use --where.")
    check_destinations([table_or_example(file)], out, plot=plot)
    show(epicycle.data(file, **reading), as_json, out=out, plot=plot, title=title)
