from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epicycle._analysis.data import data
from epicycle._tables.folding import fold
from epicycle._tables.points import read_points
from epicycle._tables.series import ReadOptions, read_series

FOLDER = Path(__file__).resolve().parents[2].parent / "shared" / "data"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the real files are not distributed")


@pytest.mark.parametrize(
    ("name", "value", "skipped", "weeks", "first"),
    [
        ("dengue-fiji-2013-2014", "Central", 0, None, "2013-11-04"),
        ("influenza-geneva-1918", "num", 1, None, "1918-07-01"),
        ("ili-france", "inc", 0, None, "1984-10-29"),
        ("ili-usa", "ILITOTAL", 1, None, "1997-09-28"),
        ("climate-fiji", "Av_temp", 0, None, "2003-11-01"),
        ("aegypti-key-west-2010-2020", "Ae_aegypti", 0, "iso", "2010-01-04"),
    ],
)
def test_series_agree_with_pandas(name, value, skipped, weeks, first):
    path = FOLDER / f"{name}.csv"
    expected = pd.read_csv(path, skiprows=skipped)[value]
    result = data(path, value=value, weeks=weeks)
    assert (result.count, result.total, result.first) == (
        expected.count(),
        pytest.approx(expected.sum()),
        first,
    )


def test_long_form():
    path = FOLDER / "chikungunya-americas-2013-2014.csv"
    result = data(path, value="Week.Sus.Cases", where={"COUNTRY": "Martinique"}, weeks="iso")
    assert (result.count, result.total) == (45, 55920)


def test_monthly_temperatures_fold_to_their_monthly_means():
    path = FOLDER / "climate-fiji.csv"
    series = read_series(path, ReadOptions(value="Av_temp"))
    result = fold(series, lambda day: (day - date(2013, 1, 1)).days / 365.25, 1.0)
    np.testing.assert_allclose(result, pd.read_csv(path).groupby("Week")["Av_temp"].mean())


def test_table_of_places():
    path = FOLDER / "temperature-french-cities.csv"
    expected = pd.read_csv(path, sep=";", encoding="latin-1", index_col=0)
    points = read_points(path)
    assert points.columns == ("row", *expected.columns)
    for name in expected.columns:
        assert points.passthrough(name).tolist() == expected[name].tolist()
