"""The public `Model`. It shows little, since programs may rely on all that it shows."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import InputError
from .read.file import EXAMPLES, locate, read_model
from .read.stages import MissingStages, with_stages
from .setup import Setup


class Model:
    """An immutable model. Get one from `epicycle.load` or `Model.from_dict`."""

    __slots__ = ("_setup",)

    def __init__(self, _setup: Setup) -> None:
        self._setup = _setup

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> Model:
        """A model from the structure of a model file. Paths in it start at the working folder."""
        return cls(_read(description, "model", Path()))

    @property
    def name(self) -> str:
        return self._setup.name

    @property
    def compartments(self) -> tuple[str, ...]:
        return self._setup.structure.compartments

    @property
    def infected(self) -> tuple[str, ...]:
        return self._setup.structure.infected

    @property
    def period(self) -> float:
        return self._setup.period

    @property
    def parameters(self) -> dict[str, Any]:
        """Each parameter's number, or else its definition."""
        return self._setup.parameters

    def with_values(self, /, **values: Any) -> Model:
        """A copy with some parameters set to numbers, expressions, dates or functions of time.

        `start` can be set too.
        """
        return Model(self._setup.with_values(**values))

    def __repr__(self) -> str:
        return f"<epicycle.Model {self.name!r}: {', '.join(self.compartments[:12])}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._setup,)


ModelLike = Model | Setup | str | os.PathLike[str]


def load(model: str | os.PathLike[str]) -> Model:
    """Read a model from a TOML file, or the bundled example of that name."""
    path = locate(model)
    label = path.name if path.parent == EXAMPLES else str(path)
    source, text = read_model(path, label)
    setup = _read(source, label, path.parent, text)
    return Model(replace(setup, files=(path, *setup.files)))


def _read(source: Mapping[str, Any], label: str, folder: Path, text: str | None = None) -> Setup:
    try:
        return Setup.read(source, label, folder, text)
    except MissingStages as missing:
        return Setup.read(with_stages(source, missing.targets), label, folder, text)


def setup_of(model: ModelLike) -> Setup:
    """Every analysis takes a model, or what `load` takes."""
    if isinstance(model, str | os.PathLike):
        model = load(model)
    if not isinstance(model, Model | Setup):
        raise InputError("the model must come from epicycle.load or Model.from_dict, or be a path.")
    return model if isinstance(model, Setup) else model._setup
