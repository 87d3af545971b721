"""Counts of cases in a model with delays or a [kernel]."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..._arrays import Ints
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._solve.summits import Course
from .introduction import Introduction
from .kinds import Counted


def case_course(
    structure: Structure,
    batch: Batch,
    shares: Mapping[Counted, Mapping[str, float]],
    tolerance: float,
    least: float,
) -> Course:
    raise structure.refusal("cases cannot be counted in a model with delays or a kernel.")


def generating_functions(
    structure: Structure, batch: Batch, introduce: Introduction, counted: Counted, tolerance: float
) -> Iterator[tuple[Ints, Any]]:
    raise structure.refusal("cases cannot be counted in a model with delays or a kernel.")
