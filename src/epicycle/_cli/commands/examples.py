from typing import Annotated

import typer

import epicycle

from ..._analysis.examples import GRIDS, example_tables
from ..._present.text.layout import table
from ..options import JsonOption, SetOption
from ..output import print_json


def command(
    name: Annotated[str | None, typer.Argument(help="The example to print, to start a file from.")] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the bundled examples, or print one."""
    if settings:
        raise epicycle.InputError(
            "--set has no effect on an example's text. Save it to a file and edit that."
        )
    if name is not None:
        text = epicycle.examples(name)
        print_json({"name": name, "text": text}) if as_json else print(text, end="")
    elif as_json:
        print_json({"examples": epicycle.examples(), "tables": example_tables(), "grids": GRIDS})
    else:
        print(table((epicycle.examples() | example_tables() | GRIDS).items(), left=2))
        print("\nTry one: epicycle r0 chikungunya\nStart from one: epicycle examples sir > mine.toml")
        print("See the counts, and how to fit them: epicycle examples chikungunya_simulated.csv")
