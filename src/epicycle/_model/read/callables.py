"""Rates given as Python functions. They are tabulated once, so that the kernels never call Python."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._errors import InputError
from ..._formulas.curves import tabulate
from ..structure import Forcing
from .forcings import number_list
from .scope import checked_keys


def over_arrays(function: Callable[..., Any], place: str, arguments: str) -> Callable[..., Floats]:
    """The function for arrays, whether it was written for arrays or for single numbers."""

    def call(*arrays: Floats) -> Floats:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        try:
            values = np.asarray(function(*arrays), dtype=np.float64)
            if values.shape == shape:
                return values
        except (TypeError, ValueError, IndexError, KeyError, AttributeError):
            pass  # written for numbers; a real fault shows again below
        try:
            return np.asarray(np.vectorize(function, otypes=[np.float64])(*arrays))
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError(
                f"{place}: the function must take ({arguments}) and return a number, but: {error}. "
                "For a flow, make the function a parameter and multiply it by the compartments."
            ) from error

    return call


def tabulated(value: object, place: str, period: float) -> Forcing:
    """A function of time, or {"function": ..., "jumps": [...]}, as a curve."""
    entry = checked_keys(
        value if isinstance(value, Mapping) else {"function": value}, ("function", "jumps"), ""
    )
    if not callable(entry["function"]):
        raise InputError("`function` must be a Python callable. In a file, write an expression instead.")
    function = over_arrays(entry["function"], place, "t")
    jumps = number_list(entry["jumps"], "jumps") % period if len(entry.get("jumps", ())) else np.empty(0)

    def finite(times: Floats) -> Floats:
        values = function(times)
        if not np.isfinite(values).all():
            raise InputError(f"the function is not finite at t = {times[~np.isfinite(values)][0]:.6g}.")
        return values

    (curve,) = tabulate(finite, np.union1d(np.linspace(0, period, 65), jumps), place)
    widths = np.diff(curve.edges)
    times = (curve.edges[:-1] + 0.382 * widths)[widths > 1e-6 * period]
    now = finite(times)
    for periods in (1, 7):
        differs = np.abs(finite(times + periods * period) - now) > 1e-9 * np.abs(now).max()
        if differs.any():
            raise InputError(
                f"the function does not repeat with the period {period:g}: it differs between "
                f"t = {times[differs][0]:.6g} and {periods} period(s) later. Set `period`, or use t % period."
            )
    # The table crowds round jumps and kinks that were not declared, so its short pieces mark them.
    before, after = np.append(np.inf, widths[:-1]), np.append(widths[1:], np.inf)
    sharp = (widths < period / 256) & (widths <= before) & (widths <= after)
    found = np.concatenate([curve.edges[:-1][sharp], curve.edges[1:][sharp], [0.0]])
    return Forcing(curve, np.union1d(jumps, found % period))
