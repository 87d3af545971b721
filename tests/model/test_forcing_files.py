"""[forcing] from a file, all the way to an R0."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.optimize import brentq

import epicycle

VECTORS = """
time_unit = "{unit}"
infected = ["i", "I"]
{top}
[forcing.traps]
interpolation = "step"
normalize = true
{forcing}
[flows]
"-> i" = "0.3 / day * traps * I"
"i ->" = "0.1 / day * i"
"S -> I" = "0.15 / day * i * S"
"I -> R" = "0.2 / day * I"
[initial]
S = 1
"""
MONTHLY = np.array([1, 1, 2, 4, 8, 12, 15, 14, 9, 5, 2, 1.0])


def vector_model(folder, forcing, unit="day", top=""):
    (folder / "model.toml").write_text(VECTORS.format(forcing=forcing, unit=unit, top=top))
    return epicycle.load(folder / "model.toml")


def exact_r0(bins):
    """The divisor of the vectors at which the product of the bins' exponentials has spectral radius 1."""

    def log_radius(divisor):
        product = np.eye(2)
        for vectors in bins / np.mean(bins):
            product = (
                expm(np.array([[-0.1, 0.3 * vectors / divisor], [0.15, -0.2]]) * 365.25 / len(bins)) @ product
            )
        return np.log(np.abs(np.linalg.eigvals(product)).max())

    return brentq(log_radius, 0.5, 5, xtol=1e-12)


@pytest.mark.parametrize(("unit", "top"), [("day", ""), ("week", "origin = 2005-01-01"), ("year", "")])
def test_years_of_monthly_counts_fold_into_one_cycle(tmp_path, unit, top):
    rows = [
        f"{site};{year}-{month:02}-01;{count * scale:.1f}".replace(".", ",")
        for site, year, scale in (("Port", 2020, 0.5), ("Port", 2021, 1.5), ("Hill", 2020, 7))
        for month, count in enumerate(MONTHLY[:: 1 if site == "Port" else -1], 1)
    ]
    (tmp_path / "traps").mkdir()
    (tmp_path / "traps" / "all.csv").write_text("\n".join(["site;date;œufs", *rows]), encoding="cp1252")
    model = vector_model(tmp_path, "file = 'traps\\all.csv'\nwhere = { site = 'Port' }", unit, top)
    found = epicycle.r0(model)
    assert found.r0 == approx(exact_r0(MONTHLY), rel=1e-7)
    assert any(note.startswith("[forcing.traps]") for note in found.notes)


@pytest.mark.parametrize(("header", "unit"), [("month", "month"), ("t", "month"), ("month", "day")])
def test_plain_times_keep_the_unit_of_their_header(tmp_path, header, unit):
    rows = [f"{month},{count}" for month, count in enumerate([*MONTHLY, *MONTHLY])]
    (tmp_path / "traps.csv").write_text("\n".join([f"{header},n", *rows]))
    assert epicycle.r0(vector_model(tmp_path, "file = 'traps.csv'", unit)).r0 == approx(exact_r0(MONTHLY))


def test_months_without_a_year_belong_to_the_year_of_the_origin(tmp_path):
    (tmp_path / "traps.csv").write_text("month,n\n" + "".join(f"{m},{n}\n" for m, n in enumerate(MONTHLY, 1)))
    model = vector_model(tmp_path, "file = 'traps.csv'", top="origin = 1918-01-01\nperiod = 364")
    assert model._setup.source["forcing"]["traps"]["values"] == approx(MONTHLY)


@pytest.mark.parametrize(
    ("forcing", "message"),
    [
        ("file = 'summer.csv'", r"\[forcing.traps\].*October to April"),
        ("file = 'absent.csv'", r"\[forcing.traps\].*absent.csv"),
        ("file = 'summer.csv'\nvalue = 'eggs'", "eggs"),
        ("file = 'summer.csv'\nvalues = [1]", "not both"),
        ("file = 'summer.csv'\nweks = 'iso'", "Did you mean 'weeks'"),
        ("file = 'summer.csv'\nwhere = 'site'", "where"),
        ("file = 3", "path"),
    ],
)
def test_refusals_name_the_forcing_and_the_cause(tmp_path, forcing, message):
    (tmp_path / "summer.csv").write_text("date,n\n" + "".join(f"2020-{m:02}-01,3\n" for m in range(5, 10)))
    with pytest.raises(epicycle.InputError, match=message):
        vector_model(tmp_path, forcing)


def test_the_key_west_traps_drive_a_vector_model(tmp_path, real_data):
    file = real_data / "aegypti-key-west-2010-2020.csv"
    model = vector_model(tmp_path, f"file = '{file}'\nweeks = 'iso'")
    found = epicycle.r0(model)
    assert found.r0 == approx(exact_r0(np.array(model._setup.source["forcing"]["traps"]["values"])), rel=1e-7)
    table = pd.read_csv(file)
    by_week_number = table.groupby(table["Date"].str[-2:])["Ae_aegypti"].mean().to_numpy()
    assert found.r0 == approx(exact_r0(by_week_number), rel=2e-3)
    assert found.r0 < found.r0_averaged == approx(0.3 * 0.15 / (0.1 * 0.2))


def test_a_file_with_many_places_is_parsed_and_noted_once(tmp_path, monkeypatch):
    from epicycle._tables import sources

    rows = [f"2020-{month:02},{town},{town * month}" for town in (3, 1, 2) for month in range(1, 13)]
    (tmp_path / "rain.csv").write_text("\n".join(["month,town,rain", *rows]))
    parsed, parse = [], sources._from_file
    monkeypatch.setattr(sources, "_from_file", lambda *given: parsed.append(given) or parse(*given))
    source = {
        "time_unit": "year",
        "infected": ["I"],
        "groups": {"town": 3},
        "forcing": {"rain[town]": {"file": str(tmp_path / "rain.csv"), "by": "town"}},
        "flows": {"-> I[town]": "rain[town] * I[town]", "I[town] ->": "6.5 * I[town]"},
    }
    result = epicycle.r0(epicycle.Model.from_dict(source))
    assert result.r0 == approx(3, rel=0.01)
    assert len(parsed) == 1
    assert [x for x in result.notes if "Time is read" in x] == [
        "[forcing.rain[1]] and 2 more: Time is read from 'month'."
    ]


@pytest.mark.parametrize("year", [2003, 2004])
def test_daily_normals_have_no_year(tmp_path, year):
    days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    for times in ({"date": days.strftime("%d-%b")}, {"month": days.month, "day": days.day}):
        pd.DataFrame(times | {"n": np.arange(days.size)}).to_csv(tmp_path / "t.csv", index=False)
        rows = epicycle.data(tmp_path / "t.csv").rows
        assert [(x["start"][5:], x["value"]) for x in rows] == [(f"{x:%m-%d}", k) for k, x in enumerate(days)]


def test_traps_come_back_on_another_day_of_the_week(tmp_path):
    days = [x for year in (2021, 2022) for x in pd.date_range(f"{year}-05-03", periods=22, freq="7D")]
    pd.DataFrame({"date": days, "n": 20}).to_csv(tmp_path / "t.csv", index=False)
    values = vector_model(tmp_path, 'file = "t.csv"\nmissing = 0')._setup.source["forcing"]["traps"]["values"]
    assert values[:16] == [0] * 16 and values[19:38] == approx([20] * 19)


def test_kelvin_are_pointed_out(tmp_path):
    pd.DataFrame({"month": range(1, 13), "t2m": 280 + MONTHLY}).to_csv(tmp_path / "t.csv", index=False)
    assert "kelvin" in epicycle.r0(vector_model(tmp_path, 'file = "t.csv"')).notes[0]


def test_a_sweep_puts_numbered_and_dated_months_in_order(tmp_path):
    model = vector_model(tmp_path, f"values = {MONTHLY.tolist()}")
    late = {f"m{k % 12 + 1:02}": MONTHLY[k % 12] for k in range(6, 18)}
    dated = {f"{2020 + k // 12}-{k % 12 + 1:02}": MONTHLY[k % 12] for k in range(6, 30)}
    mixed = {f"{name}{k + 1}": x + len(name) - 1 for k, x in enumerate(MONTHLY) for name in ("t", "rain")}

    def size(row, span):
        options = {"forcing": {"traps": span}, "get": "final_size"}
        seeded = epicycle.Model.from_dict(model._setup.source | {"initial": {"S": 1, "I": 0.01}})
        return epicycle.sweep(seeded, pd.DataFrame([row]), **options)["final_size"][0]

    expected = size({f"t{k + 1}": x for k, x in enumerate(MONTHLY)}, "t1:t12")
    assert [size(late, "m07:m06"), size(dated, "2020-07:2021-06"), size(mixed, "t1:t12")] == approx(
        [expected] * 3
    )
    with pytest.raises(epicycle.InputError, match="more than a year"):
        size(dated, "2020-07:2022-06")
