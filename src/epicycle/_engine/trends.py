"""The level and the slope of noisy series, by a Kalman filter."""

import math

from .._arrays import Floats
from .jit import kernel

_JUMPS = 0.3  # the variance of a change in the level alone, as a share of that in the slope


@kernel
def filter_trends(
    values: Floats, noise: Floats, step: float, wander: float, damping: float, found: Floats
) -> None:
    """Fill `found` [4, series, time] with the level, its slope, that slope's variance, and each surprise.

    `values` may have NaN, and `noise` is their variance. Times are `step` apart. In a unit of time the slope
    keeps the share `damping` of itself, and gains the variance `wander`. Nothing depends on later values.
    """
    keep, gain = damping**step, wander * step
    for series in range(values.shape[0]):
        level, slope, of_level, of_both, of_slope = math.nan, 0.0, 0.0, 0.0, 0.2
        for time in range(values.shape[1]):
            value, surprise = values[series, time], math.nan
            if math.isnan(level):
                level, of_level = value, noise[series, time]
            else:
                slope, of_both, of_slope = keep * slope, keep * of_both, keep * keep * of_slope + gain
                level += step * slope
                of_level += step * (2 * of_both + step * of_slope) + _JUMPS * gain
                of_both += step * of_slope
                if not math.isnan(value):
                    surprise, total = value - level, of_level + noise[series, time]
                    level += of_level / total * surprise
                    slope += of_both / total * surprise
                    of_slope -= of_both * of_both / total
                    of_both -= of_level * of_both / total
                    of_level -= of_level * of_level / total
            found[0, series, time] = level
            found[1, series, time] = slope
            found[2, series, time] = of_slope
            found[3, series, time] = surprise
