"""What every command that asks one question of a model shares: MODEL, --set, --out, --plot and --json."""

import inspect
from collections.abc import Callable
from typing import Any

from .._analysis.result import Result
from .options import JsonOption, ModelArgument, OutOption, PlotOption, SetOption, loaded
from .output import check_destinations, show


def question(ask: Callable[..., Result], *, has_table: bool = True) -> Callable[..., None]:
    """The command for a function of a model and of its own options."""

    def command(
        model: ModelArgument,
        *,
        settings: SetOption = None,
        out: OutOption = None,
        plot: PlotOption = None,
        as_json: JsonOption = False,
        **own: Any,
    ) -> None:
        base = loaded(model, settings)
        check_destinations(base.files, out, plot)
        show(ask(base, **own), as_json, out=out, plot=plot)

    first, *shared, _ = inspect.signature(command).parameters.values()
    options = [first, *list(inspect.signature(ask).parameters.values())[1:]]
    options += [option for option in shared if has_table or option.name != "out"]
    command.__doc__, command.__annotations__ = ask.__doc__, {x.name: x.annotation for x in options}
    command.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    return command
