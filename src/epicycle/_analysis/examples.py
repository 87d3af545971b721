"""The bundled example models, and the simulated counts and made-up grid that go with them."""

import os
import tomllib
from pathlib import Path
from typing import Any, TypeVar, overload

from .._errors import InputError, suggestion
from .._model.read.file import EXAMPLES, example_names
from .._tables.grids.files import with_files_listed

Source = TypeVar("Source")
GRIDS = {"made_up_island.nc": "Made-up monthly temperatures on an imaginary island, for sweep --grid"}


@overload
def examples() -> dict[str, str]: ...
@overload
def examples(name: str) -> str: ...
def examples(name: str | None = None) -> dict[str, str] | str:
    """The title of each example model by its name; or, given a name, the text of that model or table."""
    if name is None:
        return {known: tomllib.loads(examples(known))["name"] for known in example_names()}
    if name in GRIDS:
        raise InputError(f"{name} is a grid, and has no text. Name it in: epicycle sweep MODEL --grid {name}")
    files = {known: EXAMPLES / f"{known}.toml" for known in example_names()} | _tables()
    if name not in files:
        raise InputError(f"there is no example {name!r}. {suggestion(name, sorted(files))}")
    return files[name].read_text(encoding="utf-8")


def example_tables() -> dict[str, str]:
    """The title of each bundled table, by its name."""
    return {name: examples(name).splitlines()[0].lstrip("# ") for name in _tables()}


def table_or_example(source: Source) -> Source | Path:
    """The bundled table of that name, with or without its suffix, unless the user has such a file."""
    if isinstance(source, str | os.PathLike) and not os.path.isfile(source):  # noqa: PTH113 (never raises)
        return _tables().get(f"{str(source).removesuffix('.csv')}.csv", source)
    return source


def grids_or_examples(grid: Any) -> list[Any]:
    """The same for a grid, or for each of several. A folder or a pattern gives its files."""

    def found(source: Any) -> Any:
        named = isinstance(source, str | os.PathLike) and not os.path.isfile(source)  # noqa: PTH113
        name = f"{str(source).removesuffix('.nc')}.nc" if named else ""
        return EXAMPLES / name if name in GRIDS else source

    return with_files_listed([found(x) for x in (grid if isinstance(grid, list | tuple) else [grid])])


def _tables() -> dict[str, Path]:
    return {path.name: path for path in sorted(EXAMPLES.glob("*.csv"))}
