from pathlib import Path
from typing import Annotated

import typer

import epicycle

from ..._analysis.examples import GRIDS, example_tables
from ..._present.text.layout import table
from ..options import JsonOption, RefusedSetOption
from ..output import print_json


def command(
    name: Annotated[str | None, typer.Argument(help="The example to print, to start a file from.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the example in this new file.")
    ] = None,
    settings: RefusedSetOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the bundled examples, or print one."""
    if settings:
        raise epicycle.InputError(
            "--set has no effect on an example's text. Save it to a file and edit that."
        )
    if out and name is None:
        raise epicycle.InputError("--out saves one example. Name it: epicycle examples sir --out mine.toml")
    if name is not None:
        text = epicycle.examples(name)
        if out:
            _save(text, out)
        if as_json:
            print_json({"name": name, "text": text})
        else:
            print(f"Wrote {name} to {out}.\n" if out else text, end="")
    elif as_json:
        print_json({"examples": epicycle.examples(), "tables": example_tables(), "grids": GRIDS})
    else:
        print(table((epicycle.examples() | example_tables() | GRIDS).items(), left=2))
        print("\nTry one: epicycle r0 chikungunya\nStart from one: epicycle examples sir --out mine.toml")
        print("See the counts, and how to fit them: epicycle examples chikungunya_simulated.csv")


def _save(text: str, path: Path) -> None:
    """In UTF-8, which a redirection in PowerShell 5 is not. A copy that its user has edited is kept."""
    from ..._tables.writing import replace_atomically, target_of

    with replace_atomically(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
        if target_of(path).exists() and target_of(path).read_bytes() not in (b"", temporary.read_bytes()):
            raise epicycle.InputError(f"{path} exists, and would be lost. Choose another name, or delete it.")
