"""One model at many points."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ..._model.model import ModelLike, as_model
from .plan import plan_of
from .runners import checked_threads, on_threads

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    model: ModelLike,
    points: Any = None,
    *,
    get: str | Iterable[str] = "r0",
    introduce: Mapping[str, float] | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """A row for each point: its inputs, each key of `get`, and `error`."""
    plan = plan_of(as_model(model), points, get=get, introduce=introduce)
    for doubt in plan.doubts:
        warnings.warn(doubt, stacklevel=2)
    return next(plan.frames(on_threads(plan.job, plan.chunks(), checked_threads(threads)), plan.size))
