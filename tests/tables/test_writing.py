import csv
import random
import sys

import numpy as np
import pandas as pd
import pytest

from epicycle._errors import InputError
from epicycle._tables.points import read_points
from epicycle._tables.writing import check_writable, replace_atomically, write_table


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize("seed", range(20))
def test_text_and_floats_come_back_exactly(tmp_path, suffix, seed):
    chance = random.Random(seed)
    texts = ["".join(chance.choices("=+-@'\"\t\r\n ,;|#/aé", k=chance.randint(1, 5))) for _ in range(60)]
    numbers = [chance.gauss(0, 1) * 10.0 ** chance.randint(-300, 300) for _ in texts]
    frame = pd.DataFrame({"-> S": texts, "x": numbers})
    path = tmp_path / f"out{suffix}"
    write_table([frame[:25], frame[25:]], path)
    points = read_points(path)
    assert points.columns == ("-> S", "x")
    assert points.passthrough("-> S").tolist() == texts
    assert points.numbers("x")[0].tolist() == numbers


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    path = tmp_path / "out.csv"
    write_table([pd.DataFrame({"-> S": ["=1+1", "@a", "\tb", None], "x": [-1.5, np.nan, 2, 3]})], path)
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["'-> S", "x"], ["'=1+1", "-1.5"], ["'@a", ""], ["'\tb", "2.0"], ["", "3.0"]]


def test_parquet_columns_widen_as_frames_come(tmp_path):
    frames = [pd.DataFrame({"x": [1], "error": [None]}), pd.DataFrame({"x": [1.5], "error": ["bad"]})]
    write_table(frames, tmp_path / "out.parquet")
    result = pd.read_parquet(tmp_path / "out.parquet")
    assert result["x"].tolist() == [1, 1.5]
    assert result["error"].fillna("none").tolist() == ["none", "bad"]
    assert [path.name for path in tmp_path.iterdir()] == ["out.parquet"]


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_an_interrupted_write_leaves_the_old_file(tmp_path, name):
    def frames():
        yield pd.DataFrame({"x": [1.0]})
        raise KeyboardInterrupt

    path = tmp_path / name
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(frames(), path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_the_final_name_appears_only_at_the_end(tmp_path):
    path = tmp_path / "report.html"
    with replace_atomically(path) as temporary:
        temporary.write_text("new")
        assert temporary.suffix == ".html" and not path.exists()
    assert path.read_text() == "new"


@pytest.mark.parametrize(
    ("name", "message"),
    [("out.xlsx", ".csv or .parquet"), ("absent/out.csv", "no folder"), ("folder.csv", "is a folder")],
)
def test_bad_places_are_refused(tmp_path, name, message):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name)


def test_parquet_without_pyarrow_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"pip install pyarrow"):
        check_writable(tmp_path / "out.parquet")
