import numpy as np
import pytest
from scenario_models import sir
from scipy.optimize import brentq

import epicycle
from epicycle import Model


def test_dividing_the_vectors_by_r0_reaches_the_threshold(cli):
    result = cli("control", "chikungunya", "--reduce", "p", "--json").json
    assert result["factor"] == pytest.approx(0.29507946852197015, rel=1e-7)
    assert result["r0"] == pytest.approx(1) and result["best_start"] is None


def test_the_best_campaign_is_centred_on_the_peak_of_the_vectors(cli, tmp_path):
    arguments = ["control", "chikungunya", "--reduce", "p", "--by", "80%", "--length", "60 days"]
    result = cli(*arguments, "--json", "--out", tmp_path / "c.csv").json
    assert result["r0"] == pytest.approx(2.576433063200304, rel=1e-4)
    assert result["best_start"] == pytest.approx(364 / 12 - 30, abs=0.02)
    assert len(result["starts"]) == 364 and result["r0"] < min(result["r0_by_start"])
    assert "31.0,1 Feb," in (tmp_path / "c.csv").read_text()


@pytest.mark.parametrize(
    ("rate", "recovery", "factor"),
    [
        ("3", "x", 3),
        ("1e7 * x", "1", 1e-7),
        ("3 * (1 - 0.9 * x / 2)", "1", 2 / 0.9 * 2 / 3),
        ("1000 * (1.5 - x)", "1", 1.499),  # a hair from where the rate turns negative
        ("0.9999 + 50 * (x - 0.61)^2", "1", 0.61 + (0.0001 / 50) ** 0.5),  # a dip between the scan's points
        ("0.9999 + 50 * (x - 1.005)^2", "1", 1.005 - (0.0001 / 50) ** 0.5),
        ("1e6 * ((x - 0.6)^2 - 1e-6)", "1", 0.6 + 2e-6**0.5),  # invalid at the bottom of the dip
    ],
)
def test_factors_with_a_closed_form(rate, recovery, factor):
    assert epicycle.control(sir({"x": 1}, rate, recovery), reduce="x").factor == pytest.approx(
        factor, rel=1e-7
    )


def test_a_reduction_comes_first_and_the_other_way_is_named():
    result = epicycle.control(sir({"x": 1}, "2 * exp(-(log(x) + 0.5)^2)"), reduce="x")
    assert result.factor == pytest.approx(np.exp(-0.5 - np.log(2) ** 0.5), rel=1e-7)
    assert f"{np.exp(-0.5 + np.log(2) ** 0.5):.6g}" in result.notes[0]


def test_no_factor_will_do():
    result = epicycle.control(sir({"x": 1}, "1.5 + x"), reduce="x")
    assert result.factor is None and result.r0 is None
    assert "No factor on x" in str(result) and "The nearest is 1.5," in result.notes[0]


def test_the_model_turns_invalid_first():
    result = epicycle.control("school_terms", reduce="holiday")
    assert result.factor is None and "Beyond the factor 1.66667 the model is not valid" in result.notes[1]


def test_already_below_the_threshold():
    result = epicycle.control(sir({"beta": 0.8}), reduce="beta")
    assert result.factor == pytest.approx(1.25) and "already below 1" in str(result)


def test_a_campaign_on_a_forcing_finds_a_short_spike():
    values = np.ones(20)
    values[7] = 41
    model = sir({}, "rain", forcing={"rain": {"values": values.tolist(), "interpolation": "step"}})
    result = epicycle.control(model, reduce="rain", by=0.5, length=0.5)
    assert result.factor == pytest.approx(1 / 3)
    assert (result.best_start, result.r0) == pytest.approx((3.5, 3 - 41 / 40), rel=1e-7)


def test_a_campaign_can_raise_a_rate_and_last_the_whole_cycle():
    result = epicycle.control(sir({"g": 1}, "3", "g"), reduce="g", by=-1, length=10)
    assert result.r0 == pytest.approx(1.5) and "whenever it starts" in str(result)
    worse = epicycle.control(sir({"g": 1}, "3", "g"), reduce="g", by=0.5, length=4)
    assert worse.r0 == pytest.approx(3 / 0.8) and "raises R0" in worse.notes[0]


def test_a_campaign_leaves_the_initial_state_alone():
    model = sir({"size": 2}, "size", initial={"S": "size"})
    result = epicycle.control(model, reduce="size", by=0.5, length=2)
    assert result.factor == pytest.approx(0.5)
    assert result.r0_by_start == pytest.approx([3.6] * 365)


def test_a_linear_model():
    assert epicycle.control("snapshot_fails", reduce="a").factor == pytest.approx(
        1 / epicycle.r0("snapshot_fails").r0
    )


def test_the_nearest_of_several_delays_that_resonate():
    model = epicycle.load("fixed_latency")
    delay = model.parameters["L"]

    def excess(factors):
        return epicycle.sweep(model, {"L": delay * np.atleast_1d(factors)})["r0"].to_numpy() - 1

    factors = np.geomspace(1 / 8, 8, 601)
    crossings = np.flatnonzero(np.diff(np.sign(excess(factors))))
    nearest = crossings[np.argmin(np.abs(crossings - 299.5))]
    expected = brentq(lambda x: excess(x)[0], *factors[nearest : nearest + 2])
    assert epicycle.control(model, reduce="L").factor == pytest.approx(expected, rel=1e-7)


def test_a_campaign_in_a_kernel_model():
    """With a life of one whole period, R0 is the mean rate times the period."""
    kernel = {"x -> x": {"rate": "b * (2 + cos(2 * pi * t))", "ages": [0, 1]}}
    model = Model.from_dict({"infected": ["x"], "period": 1, "parameters": {"b": 1}, "kernel": kernel})
    result = epicycle.control(model, reduce="b", by=0.5, length=0.5)
    assert (result.factor, result.r0) == pytest.approx((0.5, 1.5 - 0.5 / np.pi), rel=1e-7)
    assert result.best_start == pytest.approx(0.75, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--reduce gama", "Did you mean 'gamma'"),
        ("--reduce I", "a compartment"),
        ("--reduce beta --by 0.5", "--length"),
        ("--reduce beta --by 80 --length 0.1", "0.8 or 80%"),
        ("--reduce beta --by 0.8 --length 60", '"60 days"'),
        ("--reduce t0 --by 0.8 --length 0.1", "cannot change for part of the cycle"),
        ("--reduce beta --set eps=2", "negative"),
    ],
)
def test_refusals(cli, arguments, message):
    run = cli("control", "sir", *arguments.split())
    assert run.status == 2 and message in run.err
