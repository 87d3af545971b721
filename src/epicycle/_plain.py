"""Values in the types of JSON."""

import dataclasses
import math
import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def plain(value: Any) -> Any:
    """The value in the types of strict JSON; what is not finite becomes None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.isoformat() if isinstance(value, date) else value


def printable(text: str) -> str:
    """With control characters spelled out, so that a name in a file cannot command the terminal."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)
