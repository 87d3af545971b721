"""The `data` and `fit` commands, the bundled counts, and the files that a fit leaves."""

import json
import math
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest
from growth_model import FREE, dated, fit, model, said
from pytest import approx

import epicycle
from epicycle._analysis.fit import read_fit

EXAMPLE = "chikungunya_simulated.csv"


def test_the_bundled_counts_are_what_their_script_writes():
    script = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "simulate_chikungunya_counts.py"))
    assert script["counts_file"]() == epicycle.examples(EXAMPLE)


def test_the_example_leads_from_counts_to_r0_and_is_labelled_all_the_way(cli, tmp_path):
    (line,) = (line for line in cli("examples", EXAMPLE).out.splitlines() if line.startswith("# epicycle"))
    saved, table, stored = tmp_path / "fitted.toml", tmp_path / "rows.csv", tmp_path / "fit.json"
    run = cli(*shlex.split(line)[2:], "--json", "--save", saved, "--out", table)
    assert run.json["r0"]["low"] < 3.388918 < run.json["r0"]["high"]
    assert cli("r0", saved, "--json").json["r0"] == approx(run.json["r0"]["value"], rel=1e-7)
    assert run.json["simulated"] and pd.read_csv(table)["simulated"].all()
    stored.write_text(run.out, encoding="utf-16")  # as PowerShell redirects it
    assert read_fit(stored, "chikungunya").to_dict() == read_fit(stored, saved).to_dict() == run.json
    outputs = [cli("examples").out, cli("data", EXAMPLE).out, cli("r0", saved).out, saved.read_text("utf-8")]
    assert all("simulated" in text.lower() for text in [*outputs, str(read_fit(stored, saved))])


def test_a_saved_model_holds_its_origin_start_and_forcing(tmp_path):
    (tmp_path / "flat.csv").write_text("date,x\n" + "".join(f"2020-{m:02}-01,1\n" for m in range(1, 13)))
    forced = model(
        flows={"-> I": "x * beta * I"}, forcing={"x": {"file": tmp_path / "flat.csv"}}, period="year"
    )
    found = fit(forced, dated(), free=FREE | {"start": (-9, 0)}, reporting=0.2)
    found.save(tmp_path / "saved.toml")
    (tmp_path / "flat.csv").unlink()
    saved, start = epicycle.load(tmp_path / "saved.toml"), found.estimates["start"].value
    assert saved._setup.time("2024-01-31", "the last day") == 30
    first, second = epicycle.simulate(saved, until=start + 2, every=1).to_frame()[["t", "I"]].to_numpy()[:2]
    assert first == approx([start, 100])
    assert second[1] == approx(100 * math.exp(found.estimates["beta"].value - 0.25))


@pytest.fixture(scope="module")
def stored():
    return fit(likelihood="poisson").to_dict()


def test_a_fit_read_back_brings_the_values_that_were_set(tmp_path):
    base = model({"gamma": 0.5}, {"I -> R": "gamma * I"})
    found = fit(base.with_values(gamma="1 / 4", first=50, start=-1), likelihood="poisson")
    (path := tmp_path / "fit.json").write_text(json.dumps(found.to_dict()))
    back = read_fit(path, base)
    assert epicycle.r0(back.model).r0 == approx(4 * found.estimates["beta"].value) == back.r0.value
    assert said(back, "first = 50") and said(back, "start = -1") and not said(back, "has changed")


def test_warnings_come_before_routine_notes():
    notes = fit(model(start=3), likelihood="poisson", reporting="50%").notes
    assert "rows are left out" in notes[0] and notes[-1].startswith("Each row covers")


def test_a_fit_read_back_for_a_changed_model_says_so(stored, tmp_path):
    (path := tmp_path / "fit.json").write_text(json.dumps(stored))
    assert read_fit(path, model()).to_dict() == stored
    other_curve = read_fit(path, model(initial={"I": 7}))
    assert said(other_curve, "has changed") and other_curve.to_dict()["r0"] == stored["r0"]
    other_r0 = read_fit(path, model(flows={"I -> R": "I / 5"}))
    assert other_r0.r0 is None and said(other_r0, "interval for R0 is left out")
    with pytest.raises(epicycle.InputError, match="not a fit of this model"):
        read_fit(path, "lotka")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: "R0 = 3", "not the output of a fit"),
        (lambda x: "[1]", "not the output of a fit"),
        (lambda x: json.dumps(x | {"format": 2}), "format 2"),
        (lambda x: json.dumps(x | {"rows": []}), "damaged"),
        (lambda x: json.dumps(x | {"log_likelihood": "high"}), "damaged"),
        (lambda x: json.dumps(x | {"estimates": {}}), "'reporting' is missing"),
    ],
)
def test_a_damaged_fit_is_refused(stored, tmp_path, change, message):
    (path := tmp_path / "fit.json").write_text(change(stored))
    with pytest.raises(epicycle.InputError, match=message):
        read_fit(path, model())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--free", "trough=0.1"], "NAME=LO:HI"),
        (["--free", "trough=0:1", "--set", "trough=0.2"], "both in --set and in --free"),
        (["--free", "trough=0:1", "--set", "reporting=0.2"], "--reporting"),
        (["--free", "trough=0:1", "--save", "no/such/folder/m.toml"], "no folder"),
        (["--free", "trough=0:1", "--save", "m.csv"], ".toml"),
        (["--free", "trough=0:1", "--value", "deaths"], "deaths"),
        (["--posterior"], "--free"),
    ],
)
def test_the_fit_command_refuses(cli, arguments, message):
    run = cli("fit", "chikungunya", EXAMPLE, "--observe", "E -> I", *arguments)
    assert run.status == 2 and message in run.err


def test_the_data_command(cli, tmp_path):
    file, out = tmp_path / "long.csv", tmp_path / "clean.csv"
    file.write_text("week;place;n\n2024-W02;A;5\n2024-W01;A;2\n2024-W01;B;9\n2024-W03;A;NA\n")
    reading = [file, "--where", "place=A", "--weeks", "iso", "--cumulative"]
    found = cli("data", *reading, "--json", "--out", out).json
    assert (found["count"], found["total"], found["first"], found["last"]) == (
        2,
        5,
        "2024-01-01",
        "2024-01-08",
    )
    assert pd.read_csv(out)["value"].tolist() == approx([2, 3, float("nan")], nan_ok=True)
    assert "2024-01-15  2024-01-22    missing" in cli("data", *reading).out
    assert "being read" in cli("data", *reading, "--out", file).err
    assert "COL=V" in cli("data", file, "--where", "place").err
