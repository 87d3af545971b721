from datetime import date

import numpy as np
import pandas as pd
import pytest
from scenario_models import sir

import epicycle
from epicycle import InputError
from epicycle._threshold import auto

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def test_the_published_final_sizes_on_a_grid(cli):
    rows = cli("sweep", "sir", "--vary", "R0=1.15:1.25:3", "--get", "r0,final_size", "--json").json["rows"]
    assert [row["R0"] for row in rows] == [1.15, 1.2, 1.25]
    assert [row["r0"] for row in rows] == pytest.approx([1.15, 1.2, 1.25], abs=1e-8)
    sizes = [0.5395580406398477, 0.2327274610845692, 0.49365887824335153]
    assert [row["final_size"] for row in rows] == pytest.approx(sizes, abs=1e-7)


def test_every_quantity_agrees_with_its_own_command():
    keys = "r0,r0_error,r0_per_step,cycle_length,r0_averaged,growth_rate,final_size,final_size_error"
    frame = epicycle.sweep(
        "chikungunya", {"trough": [0.5, 0.2]}, get=f"{keys},mean_risk,peak_risk", introduce={"E": 1}
    )
    model, row = epicycle.load("chikungunya").with_values(trough=0.2), frame.iloc[1]
    threshold = epicycle.r0(model)
    for key in ("r0", "r0_per_step", "cycle_length", "r0_averaged", "growth_rate"):
        assert row[key] == pytest.approx(getattr(threshold, key), rel=1e-7)
    assert row["final_size"] == pytest.approx(epicycle.final_size(model).final_size, abs=1e-7)
    assert 0 < row["r0_error"] < 1e-7 and 0 < row["final_size_error"] < 1e-7
    risks = epicycle.risk(model, introduce={"E": 1}, at=list(range(364))).outbreak_probability
    assert [row["mean_risk"], row["peak_risk"]] == pytest.approx([np.mean(risks), max(risks)], abs=1e-4)


def test_a_grid_is_crossed_with_the_rows_of_a_table():
    frame = epicycle.sweep(
        sir({"a": 1, "b": 1, "c": 1}, "a * b * c"),
        {"place": ["x", "y"], "a": [1, 10]},
        vary={"b": (0.1, 0.4, 4), "c": (3, 2, 2)},
    )
    assert list(frame.columns) == ["place", "a", "b", "c", "r0", "error"]
    assert frame["place"].tolist() == ["x"] * 8 + ["y"] * 8
    assert frame["b"].tolist() == [0.1, 0.1, 0.2, 0.2, 0.3, 0.3, 0.4, 0.4] * 2
    assert frame["c"].tolist() == [3, 2] * 8
    np.testing.assert_allclose(frame["r0"], frame["a"] * frame["b"] * frame["c"], rtol=1e-8)


def test_samples_are_seeded_and_fill_every_stratum():
    def draw(seed):
        return epicycle.sweep("sir", vary={"R0": (1, 3), "eps": (0, 1)}, samples=64, seed=seed)

    frame = draw(5)
    assert frame.equals(draw(5)) and not frame.equals(draw(6))
    assert sorted((frame["eps"] * 64).astype(int)) == list(range(64))
    np.testing.assert_allclose(frame["r0"], frame["R0"], rtol=1e-8)


def test_threads_change_no_digit():
    one, three = (
        epicycle.sweep("seir", vary={"b": (40, 120), "eps": (0, 1.1)}, samples=2400, threads=threads)
        for threads in (1, 3)
    )
    assert one.equals(three)
    assert one["error"].notna().equals(one["eps"] > 1)


def test_bad_rows_spoil_no_other(cli, tmp_path):
    table = tmp_path / "t.csv"
    table.write_text("place;R0;eps\nA;1,5;0,2\nB;2;1,7\nC;3;0,9\nD;high;0\nE;;0\n")
    run = cli("sweep", "sir", "--table", table, "--get", "r0,cycle_length", "--json")
    rows = run.json["rows"]
    assert [row["r0"] for row in rows] == [pytest.approx(1.5), None, pytest.approx(3), None, None]
    assert [row["cycle_length"] for row in rows] == [1, None, 1, None, None]
    assert [row["R0"] for row in rows] == [1.5, 2, 3, None, None]
    assert "negative" in rows[1]["error"] and "Row 5, column 'R0'" in rows[3]["error"]
    assert rows[2]["error"] is None and "3 of 5 rows failed" in run.err


def test_an_error_raised_for_a_chunk_is_traced_to_its_row(monkeypatch):
    thresholds = auto.thresholds

    def touchy(structure, batch, tolerance):
        if (batch.values["R0"] == 4).any():
            raise epicycle.AccuracyError("not this one")
        return thresholds(structure, batch, tolerance)

    monkeypatch.setattr(auto, "thresholds", touchy)
    frame = epicycle.sweep("sir", vary={"R0": (1, 7, 7)})
    np.testing.assert_allclose(frame["r0"], [1, 2, 3, np.nan, 5, 6, 7])
    assert frame["error"].dropna().to_dict() == {3: "not this one"}


def test_a_derived_column_replaces_its_formula_and_what_it_hides_is_pointed_out():
    with pytest.warns(UserWarning, match="Varying R0 changes nothing.*beta"):
        frame = epicycle.sweep("sir", {"beta": [26, 104], "R0": [7, 8]})
    np.testing.assert_allclose(frame["r0"], [0.5, 2])


def test_a_column_can_set_the_period():
    model = sir({"length": 10, "height": 1}, "height * window(0, 4)", period="length")
    frame = epicycle.sweep(model, {"length": [8, 16, -1, 8], "height": [1, 2, 3, 4]})
    np.testing.assert_allclose(frame["r0"], [0.5, 0.5, np.nan, 2], rtol=1e-7)
    assert "period" in frame["error"][2]


@pytest.mark.parametrize("convert", [list, pd.to_datetime, lambda days: list(map(date.fromisoformat, days))])
def test_dates_for_the_start(convert):
    frame = epicycle.sweep("sir", {"t0": convert(["2021-01-01", "2021-07-02"])}, get="final_size")
    plain = epicycle.sweep("sir", {"t0": [0, 182 / 365.25]}, get="final_size")
    assert frame["final_size"].tolist() == plain["final_size"].tolist()
    assert str(frame["t0"][1]).startswith("2021-07-02")


@pytest.mark.parametrize("interpolation", ["step", "linear", "smooth"])
def test_each_row_has_its_own_forcing(interpolation):
    model = sir({}, "rain", forcing={"rain": {"values": [1, 2, 3], "interpolation": interpolation}})
    rain = np.random.default_rng(1).uniform(0, 4, (5, 12))
    rain[3, 7] = np.nan
    frame = epicycle.sweep(model, pd.DataFrame(rain, columns=MONTHS), forcing={"rain": "Jan:Dec"})
    np.testing.assert_allclose(frame["r0"], rain.mean(axis=1), rtol=1e-7)
    assert "'Aug'" in frame["error"][3]


def test_a_row_whose_forcing_cannot_be_normalized():
    model = sir({}, "2 * rain", forcing={"rain": {"values": [1, 2], "normalize": True}})
    frame = epicycle.sweep(model, {"a": [0, 1], "b": [0, 5]}, forcing={"rain": ["a", "b"]})
    np.testing.assert_allclose(frame["r0"], [np.nan, 2], rtol=1e-7)
    assert "normalized" in frame["error"][0]


def test_the_climates_of_french_cities(cli, real_data):
    table = real_data / "temperature-french-cities.csv"
    rows = cli("sweep", "climate", "--table", table, "--forcing", "temperature=Janv:Déce", "--json").json[
        "rows"
    ]
    assert len(rows) == 15 and not any(row["error"] for row in rows)
    warmest = max(rows, key=lambda row: row["r0"])
    forcing = {"temperature": {"values": list(warmest.values())[1:13], "interpolation": "linear"}}
    alone = epicycle.r0(epicycle.load("climate")._setup.edited(forcing=forcing))
    assert warmest["r0"] == pytest.approx(alone.r0, rel=1e-7)


def test_a_kernel_model():
    frame = epicycle.sweep("lotka", {"eps": [0, 0, 2], "mortality": [1.5, 1, 1]})
    exact = [4 * (np.exp(-0.3 * mu) - np.exp(-1.7 * mu)) / mu for mu in (1.5, 1)]
    np.testing.assert_allclose(frame["r0"], [*exact, np.nan], rtol=1e-7)


@pytest.mark.parametrize("column", ["Gamma", "gama", "gamma (per year)"])
def test_a_near_name_is_pointed_out(column):
    with pytest.warns(UserWarning, match="meant for the parameter 'gamma'"):
        epicycle.sweep("sir", {"R0": [2], column: [10]})


def test_text_stays_text_in_the_file(cli, tmp_path):
    (tmp_path / "t.csv").write_text("code,place,R0\n007,=1+1,2\n010,Nice,3\n")
    run = cli("sweep", "sir", "--table", tmp_path / "t.csv", "--out", tmp_path / "out.csv")
    assert "Wrote 2 rows" in run.out
    written = pd.read_csv(tmp_path / "out.csv", dtype=str)
    assert not written["place"][0].startswith("=") and "007" in written["code"][0]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "t.csv"]


def test_the_text_shows_rows_and_reasons(cli):
    text = cli("sweep", "sir", "--vary", "eps=0:2:3").out
    assert "1.2" in text and "Point 3:" in text
    assert "first 20 of 300 rows" in cli("sweep", "sir", "--vary", "eps=0:1:300").out


def test_no_rows():
    assert list(epicycle.sweep("sir", {"R0": []}).columns) == ["R0", "r0", "error"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sir", "needs points"),
        ("sir --vary R0=1:2", "LO:HI:N"),
        ("sir --vary R0=1:2:2.5", "number of values"),
        ("sir --vary R0=2:1 --samples 8", "first end"),
        ("sir --vary gama=1:2:3", "Did you mean 'gamma'"),
        ("sir --vary R0=1:2:3 --get finalsize", "Did you mean 'final_size'"),
        ("sir --vary R0=1:2:3 --get peak_risk", "--introduce I=1"),
        ("sir --vary R0=1:2:3 --set R0=2", "would do nothing"),
        ("sir --vary R0=1:2:3 --resume", "--out"),
        ("sir --vary R0=1:2:3 --threads 0", "--threads"),
        ("sir --vary R0=1:2:1e6 --vary eps=0:1:1e6", "the limit"),
        ("lotka --vary eps=0:1:3 --get final_size", "no final size"),
    ],
)
def test_refusals(cli, arguments, message):
    run = cli("sweep", *arguments.split())
    assert run.status == 2 and message in run.err


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ({"warming": [1], "r0": [2]}, {}, "'r0' has the name of a column of the output"),
        ({"warming": [1], "error": [2]}, {}, "'error' has the name"),
        ({"Warming": [1]}, {}, "no column is a parameter.*'warming'"),
        ({"warming": [1], "N": [1, 2]}, {}, "equal length"),
        ({"a": [1], "b": [2]}, {"forcing": {"temperature": "b:a"}}, "comes after"),
        ({"a": [1], "b": [2]}, {"forcing": {"temp": "a:b"}}, "Did you mean 'temperature'"),
    ],
)
def test_refused_tables(points, options, message):
    with pytest.raises(InputError, match=message):
        epicycle.sweep("climate", points, **options)


def test_a_sweep_keeps_the_cautions_of_a_single_answer(cli):
    run = cli("sweep", "chikungunya", "--vary", "trough=0.1:0.2:2", "--get", "final_size", "--json")
    assert "can become negative" in run.err and "can become negative" in run.out
    for key, said in (("final_size", True), ("r0", False)):
        notes = epicycle.sweep("chikungunya", {"trough": [0.1]}, get=key).attrs["notes"]
        assert any("can become negative" in note for note in notes) == said


def test_pictures_use_the_labels_of_the_model():
    from matplotlib.figure import Figure

    from epicycle._model.model import setup_of
    from epicycle._present.plots.sweep import draw_sweep

    frame = epicycle.sweep("climate", {"warming": [0, 1]}, get="season_length", introduce={"I": 1})
    ax = draw_sweep(frame, ["warming"], ["season_length"], setup_of("climate"), Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("warming in °C", "Length of the season (days)")
