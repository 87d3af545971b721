"""What every command does with repeated options, its own input files, and the usual ways to write a value."""

import pandas as pd
import pytest
from pytest import approx

import epicycle

MODEL = """
time_unit = "day"
origin = 2024-01-01
infected = ["I"]
[parameters]
b = 0.5
[forcing.m]
file = "traps.csv"
[flows]
"S -> I" = "b * m * S * I / 1000"
"I -> R" = "I / 4"
[initial]
S = 990
I = 10
"""
FIT = ("fit", "m.toml", "cases.csv", "--observe", "S -> I", "--free", "b=0.1:1")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    texts = {
        "m.toml": MODEL,
        "traps.csv": "date,m\n" + "".join(f"2024-{month:02}-01,1\n" for month in range(1, 13)),
        "cases.csv": "t,cases\n0,5\n1,6\n2,8\n3,9\n4,12\n",
        "points.csv": "b\n50%\n01/12/2024\n0.5\n",
    }
    monkeypatch.chdir(tmp_path)
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    yield
    assert {name: (tmp_path / name).read_text() for name in texts} == texts


@pytest.mark.parametrize(
    "arguments",
    [
        ("simulate", "m.toml", "--out", "traps.csv"),
        ("simulate", "m.toml", "--set", "b=1/3", "--out", "./traps.csv"),
        ("final-size", "m.toml", "--out", "traps.csv"),
        ("invert", "m.toml", "--for", "b=0:1", "--final-size", "0.3", "--out", "traps.csv"),
        ("risk", "m.toml", "--introduce", "I=1", "--out", "traps.csv"),
        ("control", "m.toml", "--reduce", "b", "--out", "traps.csv"),
        ("sensitivity", "m.toml", "--out", "traps.csv"),
        ("sweep", "m.toml", "--vary", "b=0:1:2", "--out", "traps.csv"),
        ("sweep", "m.toml", "--table", "points.csv", "--out", "points.csv"),
        ("r0", "m.toml", "--plot", "m.toml"),
        ("data", "cases.csv", "--out", "cases.csv"),
        (*FIT, "--out", "traps.csv"),
        (*FIT, "--out", "cases.csv"),
        (*FIT, "--save", "m.toml"),
    ],
    ids=" ".join,
)
def test_no_input_is_overwritten(cli, arguments):
    run = cli(*arguments)
    assert run.status == 2 and "being read" in run.err


def test_python_overwrites_no_input_either():
    for out in ("traps.csv", "points.csv"):
        with pytest.raises(epicycle.InputError, match="being read"):
            epicycle.sweep("m.toml", "points.csv", out=out)
    with pytest.raises(epicycle.InputError, match="being read"):
        epicycle.forecast("cases.csv", model="m.toml", observe="S -> I", hub="traps.csv")


def test_a_repeated_option_is_refused_or_adds_up(cli):
    for arguments in [
        ("control", "m.toml", "--reduce", "b", "--by", "0.5", "--by=0.6", "--length", "9"),
        ("data", "cases.csv", "--value", "t", "--value", "cases"),
        (*FIT, "--until", "5", "--until", "6"),
    ]:
        run = cli(*arguments)
        assert run.status == 2 and "is given 2 times" in run.err
    run = cli(*FIT, "--observe", "I -> R")
    assert run.status == 2 and "name the column of each" in run.err
    run = cli("sweep", "m.toml", "--vary", "b=0.5:1:2", "--get", "r0", "--get", "growth_rate", "--json")
    assert [run.json["rows"][0][key] for key in ("r0", "growth_rate")] == approx([2, 0.25])


@pytest.mark.parametrize(("until", "advice"), [("1e9", "earlier time"), ("20250501", "2025-05-01")])
def test_an_endless_simulation_is_refused(cli, until, advice):
    run = cli("simulate", "m.toml", "--until", until)
    assert run.status == 2 and advice in run.err


def test_stochastic_rows_have_dates():
    found = epicycle.simulate("m.toml", until=7, every=7, runs=2, seed=1)
    dates = ["2024-01-01", "2024-01-08"] * 2
    assert [row["date"] for row in found.rows] == found.to_frame()["date"].tolist() == dates


def test_waves_and_solutions_are_tables(cli):
    (wave,) = cli("final-size", "m.toml", "--out", "waves.csv", "--json").json["waves"]
    day = pd.Timestamp("2024-01-01") + pd.Timedelta(days=wave["peak_time"])
    assert pd.read_csv("waves.csv").iloc[0].to_dict() == approx(wave | {"peak_date": str(day.date())})
    assert cli("invert", "m.toml", "--for", "b=0.1:1", "--final-size", "30%", "--out", "b.csv").status == 0
    (row,) = pd.read_csv("b.csv").itertuples()
    assert epicycle.final_size(epicycle.load("m.toml").with_values(b=row.solution)).final_size == approx(0.3)
    assert (row.parameter, row.r0) == ("b", approx(4 * row.solution))
    assert epicycle.invert("m.toml", {"b": (0.9, 1)}, final_size=0.3).to_frame().shape == (0, 3)


def test_a_bad_cell_is_told_how_to_be_written():
    share, day, _ = epicycle.sweep("m.toml", "points.csv")["error"]
    assert "write 0.5" in share and "year-month-day" in day


def test_plot_takes_axes_and_not_a_file():
    with pytest.raises(epicycle.InputError, match="savefig"):
        epicycle.r0("m.toml").plot("x.png")


@pytest.mark.parametrize("arguments", [("data", "cases.csv"), ("examples", "sir")], ids=" ".join)
def test_a_command_without_a_model_does_not_offer_set(cli, arguments):
    assert "--set" not in cli(arguments[0], "--help").out
    run = cli(*arguments, "--set", "b=1")
    assert run.status == 2 and run.err.startswith("epicycle: --set")
