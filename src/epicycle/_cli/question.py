"""What every command that asks one question of a model shares: MODEL, --set, --out, --plot and --json."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._analysis.result import Result
from .._errors import InputError
from .options import (
    JsonOption,
    ModelArgument,
    OutOption,
    PlotOption,
    SetOption,
    TidyOption,
    TitleOption,
    loaded,
)
from .output import check_destinations, show
from .progress import progress_bar


def question(
    ask: Callable[..., Result], *, has_table: bool = True, has_tidy: bool = False
) -> Callable[..., None]:
    """The command for a function of a model and of its own options."""

    def command(
        model: ModelArgument,
        *,
        settings: SetOption = None,
        out: OutOption = None,
        tidy: TidyOption = False,
        plot: PlotOption = None,
        title: TitleOption = True,
        as_json: JsonOption = False,
        **own: Any,
    ) -> None:
        if tidy and not out:
            raise InputError("--tidy shapes the table that --out writes. Add --out FILE.csv.")
        with progress_bar("Working"):
            base = loaded(model, settings)
            check_destinations(
                [*base.files, *(x for x in own.values() if isinstance(x, Path))], out, plot=plot
            )
            result = ask(base, **own)
        show(result, as_json, out=out, plot=plot, title=title, tidy=tidy)

    first, *shared, _ = inspect.signature(command).parameters.values()
    options = [first, *list(inspect.signature(ask).parameters.values())[1:]]
    options += [option for option in shared if {"out": has_table, "tidy": has_tidy}.get(option.name, True)]
    command.__doc__, command.__annotations__ = ask.__doc__, {x.name: x.annotation for x in options}
    command.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    return command
