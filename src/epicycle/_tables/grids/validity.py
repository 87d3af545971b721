"""The values that a NetCDF variable itself marks as no data, beyond the fill value that xarray masks."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Flags, Floats
from .files import library


class Validity(NamedTuple):
    """In the units of the unpacked values."""

    low: float = -math.inf
    high: float = math.inf
    unwritten: float = math.nan  # what the library leaves in a packed variable that names no fill value
    rounding: float = 0.0

    def excludes(self, values: Floats) -> Flags:
        outside = (values < self.low - self.rounding) | (values > self.high + self.rounding)
        return np.asarray(outside | (np.abs(values - self.unwritten) < self.rounding))


def validity_of(variable: Any) -> Validity:
    encoding, attrs = variable.encoding, variable.attrs
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    whole = stored.kind in "iu"
    both = np.ravel(attrs.get("valid_range", ()))
    written = both if both.size == 2 else [attrs.get(key) for key in ("valid_min", "valid_max")]
    limits = []
    for limit, default in zip(written, (-math.inf, math.inf), strict=True):
        limit = np.ravel(limit)
        if limit.size != 1 or limit.dtype.kind not in "fiu":
            limits.append(default * (-1 if scale < 0 else 1))
        elif whole and limit.dtype.kind == "f":  # not of the stored type, and so unpacked already
            limits.append(float(limit[0]))
        else:
            unsigned = limit.dtype.kind == "i" and str(encoding.get("_Unsigned")).lower() == "true"
            limits.append(
                float(limit.astype(f"u{stored.itemsize}")[0] if unsigned else limit[0]) * scale + offset
            )
    unwritten = math.nan
    if whole and stored.itemsize > 1 and encoding.get("_FillValue") is None:
        unwritten = library("netCDF4").default_fillvals[stored.str[1:]] * scale + offset
    largest = max((abs(x) for x in limits if math.isfinite(x)), default=0)
    return Validity(
        min(limits), max(limits), unwritten, abs(scale) / 2 if whole else 1e-6 * min(largest, 1e3)
    )
