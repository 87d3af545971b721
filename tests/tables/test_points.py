import numpy as np
import pandas as pd
import pytest

from epicycle._errors import InputError
from epicycle._tables.points import read_points


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "places.csv"
        path.write_text(text, encoding="utf-8")
        return read_points(path)

    return read


def test_a_bad_row_spoils_no_other(read):
    values, messages = read("city,beta\nA,abc\nB,0.5\nC,\nD, TX,3\nE,2\n").numbers("beta")
    np.testing.assert_array_equal(values, [np.nan, 0.5, np.nan, np.nan, 2])
    assert list(messages) == [0, 2, 3]
    assert "Row 2, column 'beta': 'abc'" in messages[0]
    assert "missing" in messages[2] and "3 cells" in messages[3]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "-20"], [1, -20]),
        (["5,6", "1 204,5"], [5.6, 1204.5]),
        (["01004", "75056"], None),
        (["+331", "+332"], None),
        (["1.1", "1.10"], None),
        (["12E3", "7"], None),
        (["12345678901234567890", "1"], None),
        (["NA", "FR"], None),
        (["1.204", "980"], None),
    ],
)
def test_passthrough_loses_nothing(read, cells, expected):
    points = read("name;x\n" + "".join(f"place;{cell}\n" for cell in cells))
    assert points.passthrough("x").tolist() == (expected or cells)


@pytest.mark.parametrize(
    "text",
    [
        "beta\n0,5\n2\n",
        ";beta\nA;0,5\nB;2\n",
        "Places, 2024\ncity,beta\nA,0.5\nB,2\nTotal,2.5\n\nSource: a census\n",
        "city,beta\n,(per day)\n#1,0.5\n# left out,1\n#2,2\n",
        "beta,1,2,3\n0.5,4,5,6\n2,7,8,9\n",
        "```csv\nbeta,city\n0.5,A\n2,B\n```\n",
    ],
)
def test_layouts(read, text):
    values, messages = read(text).numbers("beta")
    assert (values.tolist(), messages) == ([0.5, 2], {})


def test_arrays_are_not_copied():
    beta = np.linspace(0, 1, 5)
    for source in ({"beta": beta}, pd.DataFrame({"beta": beta}, copy=False)):
        points = read_points(source)
        assert np.shares_memory(points.numbers("beta")[0], beta)
        assert np.shares_memory(points.passthrough("beta"), beta)


def test_frames_keep_their_index_and_report_bad_cells():
    points = read_points(pd.DataFrame({"a": [1.204, "x", None], "b": [np.inf, 1, 2]}, index=["p", "q", "r"]))
    assert points.passthrough("row").tolist() == ["p", "q", "r"]
    values, messages = points.numbers("a")
    assert (values[0], list(messages)) == (1.204, [1, 2])
    assert "infinite" in points.numbers("b")[1][0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"a": [1, 2], "b": [1]}, "equal length"),
        ({"a": 1.0}, "flat sequence"),
        ({"a": [[1], [2, 3]]}, "flat sequence"),
        ({}, "no columns"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "2 columns called 'a'"),
        ([1, 2], "not list"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        read_points(source)
