"""The fitted model as a model file."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from ..._errors import InputError
from ..._model.setup import Setup
from ..._model.writing import toml_of
from ..._tables.writing import check_destination, check_not_input, replace_atomically


def check_model_destination(path: Path, inputs: Iterable[object]) -> None:
    """Refuse now what `save_model` would refuse after the work is done."""
    if path.suffix.lower() != ".toml":
        raise InputError(f"Cannot write a model to {path}: the name must end in .toml.")
    check_not_input(path, inputs)
    check_destination(path)


def save_model(model: Setup, header: Sequence[str], path: Path) -> None:
    check_model_destination(path, model.files)
    if (text := toml_of(model)) is None:
        raise InputError(f"Cannot write {path}: a model file cannot hold a Python function.")
    with replace_atomically(path) as temporary:
        temporary.write_text("".join(f"# {line}\n" for line in header) + text, encoding="utf-8")
