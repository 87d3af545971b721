"""The bundled example models."""

import tomllib
from typing import overload

from .._errors import InputError, suggestion
from .._model.file import EXAMPLES, example_names


@overload
def examples() -> dict[str, str]: ...
@overload
def examples(name: str) -> str: ...
def examples(name: str | None = None) -> dict[str, str] | str:
    """The title of each example by its name; or, given a name, the text of that example's file."""
    if name is None:
        return {known: tomllib.loads(examples(known))["name"] for known in example_names()}
    files = {path.stem if path.suffix == ".toml" else path.name: path for path in EXAMPLES.glob("*.*")}
    if name not in files:
        raise InputError(f"there is no example {name!r}. {suggestion(name, sorted(files))}")
    return files[name].read_text(encoding="utf-8")
