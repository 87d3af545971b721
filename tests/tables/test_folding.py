from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from epicycle._errors import InputError
from epicycle._tables.folding import fold
from epicycle._tables.series import ReadOptions, read_series

YEAR = 365.25


def folded(times, values, origin=date(2010, 1, 1), period=YEAR, header="time"):
    series = read_series(pd.DataFrame({header: times, "n": values}), ReadOptions())
    return fold(series, lambda day: float((day - origin).days), period)


@pytest.mark.parametrize(("origin", "shift"), [(date(2010, 1, 1), 0), (date(2013, 7, 1), 6)])
def test_calendar_months_go_whole_into_their_bins(origin, shift):
    values = np.random.default_rng(1).normal(size=(5, 12))
    months = pd.date_range("2003-01-01", periods=60, freq="MS")
    np.testing.assert_allclose(folded(months, values.ravel(), origin), np.roll(values.mean(axis=0), -shift))


@pytest.mark.parametrize("names", [list(range(1, 13)), [f"{date(2000, n, 1):%B}" for n in range(1, 13)]])
def test_months_without_a_year(names):
    np.testing.assert_allclose(folded(names, np.arange(12.0), header="month"), np.arange(12))


@pytest.mark.parametrize(("step", "count"), [(1, 365), (7, 52), (14, 26)])
@pytest.mark.parametrize("years", [1, 3])
def test_a_sinusoid_comes_back(step, count, years):
    origin = date(2009, 3, 17)
    days = [date(2011, 5, 2) + timedelta(step * n) for n in range(count * years)]
    middles = np.array([(day - origin).days + step / 2 for day in days])
    result = folded(days, np.sin(2 * np.pi * middles / YEAR), origin)
    np.testing.assert_allclose(
        result, np.sin(2 * np.pi * (np.arange(count) + 0.5) / count), atol=0.002 * step + 0.003
    )


def test_intervals_are_weighted_by_their_overlap():
    np.testing.assert_allclose(folded([0.25, 1.25, 2.25], [4, 8, 0], period=3), [3, 7, 2])


def test_an_uncovered_season_is_named():
    months = [date(year, month, 1) for year in (2010, 2011) for month in range(3, 11)]
    with pytest.raises(InputError, match="November to February"):
        folded(months, 1.0)


@pytest.mark.parametrize("offset", range(7))
def test_one_missing_week_is_not_invented(offset):
    days = [date(2010, 1, 1) + timedelta(offset + 7 * n) for n in range(104)]
    values = np.ones(104)
    values[24] = np.nan
    with pytest.raises(InputError, match="June"):
        folded(days[:52], values[:52])
    np.testing.assert_allclose(folded(days, values), 1)


def test_intervals_as_long_as_the_cycle_are_refused():
    with pytest.raises(InputError, match="too long"):
        folded([2010, 2011, 2012], 1.0, header="year")
