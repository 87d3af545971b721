"""Births, marks, earlier times, delays and means, as papers print them."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special

import epicycle
from epicycle import InputError, Model

SEASON = "(1 + 0.8 * cos(2 * pi * t))"


def model(infected, initial=None, **tables):
    source = {"time_unit": "year", "infected": list(infected), "initial": initial or {"S": 0.999, "I": 1e-3}}
    return Model.from_dict(source | tables)


def keys(built):
    return {flow.key: flow.new_infection for flow in built._setup.structure.flows}


def last_row(built, until=2):
    return epicycle.simulate(built, until=until, every=until).rows[-1]


@pytest.mark.parametrize(
    "births", [f"mu * {SEASON}", "mu * wet", "k * mu", "mu * (1 - eps * sin(2 * pi * t))"]
)
def test_births_as_a_multiple_of_the_death_rate(births):
    equations = {"S": f"{births} * N - mu * S - 50 * S * I / N", "I": "50 * S * I / N - (mu + 12) * I"}
    built = model(
        "I",
        parameters={"mu": 0.5, "k": 0.9, "eps": 0, "N": "S + I + R"},
        forcing={"wet": {"values": [0.5, 1.5]}},
        equations=equations | {"R": "12 * I - mu * R"},
    )
    assert set(keys(built)) == {"-> S", "S ->", "S -> I", "I -> R", "I ->", "R ->"}
    assert epicycle.r0(built.with_values(k=1.4, eps=0.5)).r0 == approx(4)


@pytest.mark.parametrize("eggs", ["eggs * mu", f"mu * {SEASON}", "mu * wet"])
def test_eggs_are_no_share_of_the_deaths_of_adults(eggs):
    equations = {"L": f"{eggs} * A - 9 * L - L^2", "A": "9 * L - mu * A"}
    equations |= {"S": "-A * S * I", "I": "A * S * I - I"}
    tables = {"parameters": {"mu": 5, "eggs": 30}, "forcing": {"wet": {"values": [1, 9]}}}
    assert "A -> L" not in keys(model("I", equations=equations, **tables))


def test_a_population_written_as_a_number_limits_the_gain():
    def ross(people):
        equations = {
            "x": f"0.6 * y * ({people} - x) / {people} - 0.1 * x",
            "y": "0.3 * x * (1 - y / 5000) - y",
        }
        return model("xy", {"x": 1}, equations=equations, parameters={"H": 1000})

    assert keys(ross(1000)) == keys(ross("H"))
    assert epicycle.endemic(ross(1000)).attractors[0].mean_infections == approx(
        epicycle.endemic(ross("H")).attractors[0].mean_infections
    )


def test_only_marked_terms_are_new_infections():
    equations = {"S": "-30 * S * I", "E": "new(30 * S * I) - 10 * E", "I": "4 * E - 6 * I"}
    with pytest.raises(InputError, match=r"ambiguous.*new\("):
        model("EI", equations=equations | {"E": "30 * S * I - 10 * E"})
    once = epicycle.r0(model("EI", equations=equations))
    twice = epicycle.r0(model("EI", equations=equations | {"I": "new(4 * E) - 6 * I"}))
    # With both marked no flow joins I to S, so the first cases are not put back among the susceptibles.
    assert (once.r0_per_step, twice.r0_per_step) == approx((2, math.sqrt(2 * 0.999)))
    both = model("I", {"I": 0.1}, equations={"I": "new(3 * I * (1 - I)) + 0.5 * I - 2 * I"})
    assert epicycle.r0(both).r0 == approx(3 / 1.5)
    assert r"\to I" in epicycle.explain(both).latex


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"equations": {"S": "-new(S * I)", "I": "S * I - I"}}, "S is not in `infected`"),
        ({"equations": {"S": "-S * I", "I": "S * I / (1 + new(I)) - I"}}, "whole term"),
        ({"flows": {"S -> I": "new(S * I)"}}, "new_infection = true"),
        ({"flows": {"S -> I": "S * I(t - 1)"}}, "after"),
        ({"equations": {"S": "-S * I", "I": "S * I(t - 1) - I"}}, "present time.*after"),
        ({"equations": {"S": "-S * I", "I": "S(t - 2) * I(t - 1) - I"}}, "several times"),
        ({"equations": {"S": "-S * I", "I": f"{SEASON} * S(t - 1) * I(t - 1) - I"}}, "seasonal rate"),
        (
            {"equations": {"S": "-S(t - 1) * I(t - 1)", "I": "S(t - 1) * I(t - 1) - I"}},
            "not all that entered",
        ),
        ({"flows": {"S -> I": "cos(w(t - 1)) * S * I"}, "parameters": {"w": 2}}, r"product needs \*"),
        ({"flows": {"S -> I": "b(t - I) * S * I"}, "parameters": {"b": SEASON}}, "less a constant"),
        ({"flows": {"S -> I": "mean(S) * I"}}, "no compartment"),
        ({"flows": {"S -> I": "mean(step(1)) * S * I"}}, "no step"),
    ],
)
def test_other_forms_are_refused(tables, cause):
    with pytest.raises(InputError, match=cause):
        model("I", **tables)


def test_an_earlier_time_is_the_shifted_season():
    def seasonal(rain, beta):
        flows = {"S -> E": "b * S * I", "E -> I": "9 * (1 + cos(2 * pi * t) / 2) * E", "I -> R": "8 * I"}
        forcing = {"rain": {"values": rain, "interpolation": "step"}}
        parameters = {"lag": 0.25, "term": "window(0.1, 0.3) + sin(2 * pi * t)^2", "b": beta}
        return model("EI", {"S": 999, "I": 1}, flows=flows, forcing=forcing, parameters=parameters)

    lagged = seasonal([5, 30, 10, 2], "(rain(t - lag) + term(t - lag)) / 1000")
    plain = seasonal([2, 5, 30, 10], "(rain + window(0.35, 0.55) + cos(2 * pi * t)^2) / 1000")
    assert epicycle.r0(lagged).r0 == approx(epicycle.r0(plain).r0, rel=1e-8)
    assert last_row(lagged) == approx(last_row(plain), rel=1e-6)
    swept = epicycle.sweep(lagged, vary={"lag": (0.1, 0.25, 2)}).r0.tolist()
    assert swept == approx([epicycle.r0(lagged.with_values(lag=x)).r0 for x in (0.1, 0.25)], rel=1e-8)
    assert "rain(t - lag)" in epicycle.explain(lagged).parameters["b"]
    runs = [epicycle.simulate(x, until=1, every=1, runs=200, seed=1).to_frame() for x in (lagged, plain)]
    assert runs[0].select_dtypes("number").mean().tolist() == approx(
        runs[1].select_dtypes("number").mean().tolist(), rel=0.2, abs=5
    )


def test_a_record_at_an_earlier_time():
    record = {"file": {"year": [2001, 2002, 2003], "B": [3, 1, 5]}, "repeat": False, "interpolation": "step"}
    flows = {"S -> I": "B(t - 0.5) * S * I", "I ->": "2 * I"}
    found = epicycle.r0(model("I", origin="2001-01-01", forcing={"B": record}, flows=flows))
    assert [x.r0 for x in found.by_year] == approx([1.5, 1, 1.5], rel=2e-3)


DELAYS = {"mu": 2, "tau": 0.1, "beta": f"30 * {SEASON}"}
GAIN = "exp(-mu * tau) * beta(t - tau) * S(t - tau) * I(t - tau)"
LIFE = {
    "-> S": "mu",
    "S ->": "mu * S",
    "S -> E": "beta * S * I",
    "E ->": "mu * E",
    "E -> I": {"after": "tau"},
}


@pytest.mark.parametrize("stage", [{}, {"E": f"beta(t) * S(t) * I(t) - {GAIN} - mu * E"}])
def test_a_latent_period_as_printed(stage):
    equations = {"S": "mu - beta * S * I - mu * S", **stage, "I": f"{GAIN} - 12 * I"}
    printed = model([*stage, "I"], equations=equations, parameters=DELAYS).with_values(tau=0.2)
    flows = model("EI", flows=LIFE | {"I ->": "12 * I"}, parameters=DELAYS).with_values(tau=0.2)
    assert epicycle.r0(printed).r0 == approx(epicycle.r0(flows).r0, rel=1e-8)
    assert last_row(pickle.loads(pickle.dumps(printed)))["I"] == approx(last_row(flows)["I"], rel=1e-6)
    shown = epicycle.explain(printed)
    assert any(flow.delay and flow.delay["mean"] == "tau" for flow in shown.flows)
    assert "before `start`" in shown.notes[0]


def test_two_delays_in_a_row():
    later = "exp(-mu * (tau + 0.25)) * beta(t - tau - 0.25) * S(t - tau - 0.25) * I(t - tau - 0.25)"
    equations = {
        "S": "mu - beta * S * I - mu * S",
        "I": f"{GAIN} - {later} - mu * I",
        "R": f"{later} - mu * R",
    }
    found = epicycle.r0(model("I", equations=equations, parameters=DELAYS))
    assert found.r0_without_seasons == approx(30 * math.exp(-0.2) * (1 - math.exp(-0.5)) / 2)


def test_delays_marks_and_means_with_groups():
    gain = "exp(-2 * tau) * b[g](t - tau) * S[g](t - tau) * sum(I[g'](t - tau))"
    equations = {"S[g]": "-b[g] * S[g] * sum(I[g'])", "I[g]": f"new({gain}) - 12 * I[g]"}
    parameters = {"tau": 0.1, "shape[g]": f"{SEASON}^g", "b[g]": "10 * g * shape[g] / mean(shape[g])"}
    built = model("I", {"S[g]": 1}, groups={"g": 2}, equations=equations, parameters=parameters)
    assert epicycle.r0(built).r0_averaged == approx(30 * math.exp(-0.2) / 12)
    assert "b[g](t - tau)" in epicycle.explain(built).equations["I[g]"]


def test_means_follow_their_parameters():
    def swept(shape, low, high):
        flows = {"S -> I": f"mean({shape}) * S * I", "I ->": "I"}
        tables = {"flows": flows, "parameters": {"k": 1}, "forcing": {"T": {"values": [1, 4, 2]}}}
        return epicycle.sweep(model("I", {"S": 1}, **tables), vary={"k": (low, high, 3)}).r0.tolist()

    assert swept("exp(-k * cos(pi * t)^2)", 0, 2e4) == approx(special.i0e([0, 5e3, 1e4]), rel=1e-11)
    assert swept("window(0.1, k)", 0.1001, 0.3) == approx([0.0001, 0.10005, 0.2], rel=1e-11)
    assert swept("T(t - k)", 0, 0.4) == approx([7 / 3] * 3, rel=1e-12)
    ramps = [integrate.quad(lambda x, k=k: np.cos(x) - k, 0, np.arccos(k))[0] / np.pi for k in (0, 0.4, 0.8)]
    assert swept("max(0, cos(2 * pi * t) - k)", 0, 0.8) == approx(ramps, rel=1e-10)
