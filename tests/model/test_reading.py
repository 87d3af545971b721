"""Model files as people write and save them."""

import copy
import math
import pickle
import tomllib
from datetime import timedelta

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

import epicycle
from epicycle import Model
from epicycle._formulas.program import TimeProgram

SEIR = epicycle.examples("seir")
PASTED = (
    SEIR.replace("1 - 0.1 * sin", "1 − 0.1 × sin")
    .replace("2 * pi * t", "2·π·t")
    .replace(" -> ", " → ")
    .replace('name = "Seasonal SEIR"', "name\u00a0= “Seasonal SEIR”")
    .replace('["E", "I"]', "[‘E’, ‘I’]")
    .replace("eps = 0.5", "eps = 0.5\nε = −0.5")
    .replace("1 + eps *", "1 – ε *")
    .replace("E = 0.0001", 'E = "10⁻⁴"')
)


@pytest.mark.parametrize(
    "saved",
    [
        SEIR.replace("\n", "\r\n").encode("utf-8-sig"),
        SEIR.replace("\n", "\r\n").encode("utf-16"),
        SEIR.replace("\n", "\r").encode("cp1252"),
        PASTED.encode(),
    ],
    ids=["bom", "utf-16", "cp1252", "pasted"],
)
def test_saved_by_any_editor(tmp_path, saved):
    (tmp_path / "m.toml").write_bytes(saved)
    assert epicycle.r0(tmp_path / "m.toml").r0 == pytest.approx(1.3420459991517741, rel=1e-8)


def values_of(formula, times=0.0, **extra):
    description = {"time_unit": "day", "infected": ["I"], "linear": {"F": [["x"]], "V": [[1]]}} | extra
    description["parameters"] = description.get("parameters", {}) | {"x": formula}
    model = Model.from_dict(description)
    return TimeProgram([model._setup.structure.definitions["x"]]).at(model._setup.batch(), times)[0, 0]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2^2", -4),
        ("2^-1 * 4", 2),
        ("2**3^2", 512),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("min(3, 1, 2) + max(t, 5, 4)", 6),
        ("1e-3 + .5 + 2.", 2.501),
        ("year / month + week", 19),
        ("period", 365.25),
        (
            "tan(t) + tanh(t) + log(t) + sqrt(t) + t^2.5",
            math.tan(2) + math.tanh(2) + math.log(2) + 2**0.5 + 2**2.5,
        ),
        ("briere(10 * t, 2, 10, 29) + briere(20 * t, 2, 10, 29) + briere(t, 2, 10, 29)", 1200),
        ("quadratic(10 * t, 2, 10, 29) + quadratic(20 * t, 2, 10, 29)", 180),
        ("window(2, 3) + 10 * window(1, 2) + 100 * window(360, 5) + 1000 * step(2)", 1101),
        ("step(2005-01-02) + 10 * step(2005-01-04)", 1),
        (" + ".join(["t"] * 5000), 10000),
    ],
    ids=lambda value: str(value)[:30],
)
def test_expressions(formula, value):
    assert values_of(formula, 2.0, origin="2005-01-01") == pytest.approx(value, rel=1e-14)


def test_own_names_hide_built_in_ones():
    parameters = {"pi": 3, "week": 5, "exp": 2, "lambda": 1, "e": 7, "β": 11}
    assert values_of("pi * week * exp * lambda * e * β * exp(0)", parameters=parameters) == 2310


def test_smooth_forcing_is_periodic_pchip():
    values = np.array([3, 9, 9, 1, 0, 4.5, 20])
    times = np.linspace(-30, 30, 601)
    found = values_of("f", times, period=14, forcing={"f": {"values": values}})
    expected = PchipInterpolator(np.arange(-21, 28) * 2 + 1, np.tile(values, 7))(times)
    assert found == pytest.approx(expected, abs=1e-12)


def test_a_quoted_date_is_no_subtraction():
    description = tomllib.loads(epicycle.examples("dengue_fiji"))
    for start in (description["start"], "2013-11-04", "4 November 2013"):
        assert Model.from_dict(description | {"start": start})._setup.structure.start.value == 307


def test_models_are_immutable_and_can_be_pickled():
    description = tomllib.loads(epicycle.examples("sir"))
    before = copy.deepcopy(description)
    model = Model.from_dict(description)
    changed = model.with_values(R0=2).with_values(gamma="365 / 5")
    assert description == before
    description["parameters"]["R0"] = description["flows"]["I -> R"] = 9
    assert epicycle.r0(model.with_values(eps="1 / 2")).r0 == pytest.approx(1.2)
    assert epicycle.r0(pickle.loads(pickle.dumps(changed))).growth_rate == pytest.approx(73)
    with pytest.raises(AttributeError):
        model.name = "other"


def test_the_period_may_depend_on_a_parameter():
    description = {"period": "T", "infected": ["I"], "parameters": {"T": 2}}
    model = Model.from_dict(description | {"linear": {"F": [["6 * window(0, 1)"]], "V": [[1]]}})
    assert (epicycle.r0(model).r0, epicycle.r0(model.with_values(T=3)).r0) == pytest.approx((3, 2))


def test_every_example_prints_a_file_that_loads(cli, tmp_path):
    for name in ("sir", "climate", "lotka"):
        (tmp_path / "m.toml").write_text(cli("examples", name).out, encoding="utf-8")
        assert cli("r0", tmp_path / "m.toml", "--json").json["r0"] == epicycle.r0(name).r0


def test_likely_slips_get_a_note(tmp_path):
    (tmp_path / "m.toml").write_text(
        SEIR.replace('"E -> I"', '"E -> i"').replace("b = 80", 'b = "80 * window(190, 245)"')
    )
    notes = " ".join(epicycle.r0(tmp_path / "m.toml").notes)
    assert "No flow enters I. One enters i" in notes
    assert "window(190, 245) lies beyond the period" in notes


def test_times_as_people_give_them():
    model = epicycle.load("dengue_fiji")
    assert model._setup.time("1 May", "--until") == 365 + 120
    assert model._setup.time(timedelta(weeks=2), "--every") == model._setup.time("2 weeks", "--every") == 14
    moved = model.with_values(start="2013-12-01", eps=np.float32(0.25))
    assert (moved._setup.structure.start.value, moved.parameters["eps"]) == (334, 0.25)


def test_another_start_keeps_the_origin_that_a_dated_start_gave():
    model = epicycle.Model.from_dict(
        {
            "time_unit": "day",
            "start": "2025-05-15",
            "infected": ["I"],
            "parameters": {"closure": "2026-02-01"},
            "flows": {"S -> I": "(1 - step(closure)) * S * I", "I -> R": "I / 5"},
        }
    )
    assert model.with_values(start=100).parameters["closure"] == 365 + 31


def test_a_kernel_refuses_normalize_in_quotes():
    kernel = {"x -> x": {"table": [1, 2], "normalize": "false"}}
    with pytest.raises(epicycle.InputError, match="without quotes"):
        epicycle.Model.from_dict({"infected": ["x"], "kernel": kernel})


def test_dates_of_different_years_stay_apart_without_an_origin():
    lockdown = "step(2020-11-01) - step(2021-02-01)"
    assert values_of(lockdown, [100, 320, 390, 400]).tolist() == [0, 1, 1, 0]
