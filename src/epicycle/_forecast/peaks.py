"""Whether a series has a season, and when and how high this season's peak is.

Paths follow the forecast for a few steps, and then a like year of the past, shifted in time.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .averages import smoothed, zero_if_missing
from .blend import errors_at
from .outlook import Outlook

STEPS = 4  # for which the paths follow the forecast
_PATHS = 2000
_MOST_YEARS = 15
_YEARS_JUDGED = 4  # the last ones, for whether there is a season
_SHIFT = 5  # weeks: the standard deviation of how early or late a year is
_COMPARED = 10  # weeks before now in which years are compared
_MISFIT = 0.35  # of two like years' logarithms
_WEEKLY_SD = 0.14  # the standard deviation that a path gains in a week
_FORGETTING = 20  # weeks in which it comes half way back to the earlier year's height


class Peaks(NamedTuple):
    """The highest value of a season, on each path."""

    first: int  # the interval with which the season begins; it may lie before the panel's
    intervals: Ints
    values: Floats


def season_start(logs: Floats, year: float) -> int | None:
    """The last interval at the usual low of the year; None if years are no more alike than half years."""
    if year < 4:
        return None
    swings = (logs - smoothed(logs, year / 2))[-round(_YEARS_JUDGED * year) :]
    yearly, half_yearly = (_likeness(swings, round(lag), year) for lag in (year, year / 2))
    if not (yearly > 0.25 and yearly - half_yearly > 0.4):
        return None
    ages, known = np.arange(logs.size)[::-1], ~np.isnan(logs)
    phases = (ages % year / year * int(year)).astype(np.int64)
    counts = np.bincount(phases, known)
    profile = np.bincount(phases, zero_if_missing(logs)) / np.where(counts > 0, counts, np.nan)
    profile = np.where(counts > 0, profile, np.nanmin(profile))  # a pause in counting is the low season
    lowest = smoothed(np.tile(profile, 3), year / 12)[profile.size : 2 * profile.size].argmin()
    return int(logs.size - 1 - lowest)


def _likeness(logs: Floats, lag: int, year: float) -> float:
    now, before = logs[lag:], logs[:-lag]
    known = ~np.isnan(now + before)
    if known.sum() < max(year / 2, 10) or not (np.ptp(now[known]) and np.ptp(before[known])):
        return np.nan
    return float(np.corrcoef(now[known], before[known])[0, 1])


def peaks(found: Outlook, series: int, random: np.random.Generator) -> Peaks | None:
    history = found.history
    first = season_start(history.logs[series], history.year) if history.panel.days else None
    if first is None:
        return None
    last, end = int(history.panel.lasts[series]), first + round(history.year)
    paths = _paths(found, series, last, max(end, history.size + 1), random)
    if paths is None:
        return None
    begin = max(first, 0)
    past = np.nan_to_num(history.logs[series, begin : last + 1], nan=-np.inf)
    intervals = np.append(np.arange(begin, last + 1), last + 1 + np.arange(paths.shape[1]))
    whole = np.hstack([np.tile(past, (len(paths), 1)), paths])[:, intervals < end]
    intervals = intervals[intervals < end]
    whole += history.weekdays[series, intervals % history.stride]
    values = np.expm1(whole.max(axis=1).clip(0, 300)) * history.units[series]
    return Peaks(first, intervals[whole.argmax(axis=1)], values)


def _paths(found: Outlook, series: int, last: int, end: int, random: np.random.Generator) -> Floats | None:
    """Of the logarithms after the interval `last` and before `end`, as [path, interval]."""
    history, week = found.history, found.history.in_weeks(1)
    turn = min(history.size + STEPS * history.stride, end, found.centre.shape[1])
    # Errors of neighbouring horizons are much alike, as in a random walk.
    walks = random.normal(size=(_PATHS, turn - last - 1)).cumsum(axis=1)
    sizes = errors_at((np.arange(_PATHS) + 0.5) / _PATHS)[walks.argsort(axis=0).argsort(axis=0)]
    near = found.centre[series, last + 1 : turn] + found.spread[series, last + 1 : turn] * sizes
    if turn == end:
        return np.asarray(near)

    begin = max(last + 1 - max(round(_COMPARED * week), 2), 0)
    shifts = np.unique(np.rint(np.arange(-2.5 * _SHIFT, 2.5 * _SHIFT + 1) * week)).astype(np.int64)
    lags = np.rint(np.arange(1, _MOST_YEARS + 1) * history.year).astype(np.int64)[:, None] + shifts
    places = np.arange(begin, end) - lags.reshape(-1, 1)
    level = np.append(smoothed(history.damped.level[series], 0.7 * week), np.nan)
    earlier = level[np.where((places >= 0) & (places < history.size), places, -1)]
    apart = found.centre[series, begin:turn] - earlier[:, : turn - begin]
    usable = ~np.isnan(apart[:, -1])
    if not usable.any():
        return None
    earlier, apart = earlier[usable], apart[usable]
    height = np.nanmean(apart, axis=1)
    misfit = np.nanvar(apart, axis=1) / _MISFIT**2 + height**2
    misfit += (np.tile(shifts, _MOST_YEARS)[usable] / (_SHIFT * week)) ** 2
    chances = np.exp((misfit.min() - misfit) / 2)
    chosen = earlier[random.choice(chances.size, _PATHS, p=chances / chances.sum()), turn - begin - 1 :]
    kept = 0.5 ** (np.arange(1, end - turn + 1) / (_FORGETTING * week))
    drift = random.normal(0, _WEEKLY_SD / np.sqrt(week), (_PATHS, end - turn)).cumsum(axis=1)
    far = chosen[:, 1:] + (near[:, -1:] - chosen[:, :1]) * kept + drift
    return np.hstack([near, np.nan_to_num(far, nan=-np.inf)])
