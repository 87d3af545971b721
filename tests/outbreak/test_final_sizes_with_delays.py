"""The fast paths to a final size with delays, against the general method and against closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import beta

import epicycle
from epicycle import Model
from epicycle._dynamics.memory import forward
from epicycle._model.erlang import beta_rule

SEASON = "b * (1 + 0.3 * cos(2 * pi * t / 365))"
FIXED = {"after": "L"}
POINTS = {"b": [0.3, 0.45, 0.7], "L": [8.0, 3.0, 5.5]}


def seir(flows, initial=None, **top):
    usual = {"S -> E": f"{SEASON} * S * I", "E -> I": "E / L", "I -> R": "I / 5"}
    tables = {"parameters": {"b": 0.4, "L": 5}, "initial": initial or {"S": 1 - 1e-5, "I": 1e-5}}
    return Model.from_dict({"period": 365, "infected": ["E", "I"], "flows": usual | flows, **tables, **top})


def swept_by_a_fast_path(model, points, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(forward, "DelayedEndings", None)
        return epicycle.sweep(model, points, get=["final_size", "final_size_error"])


def one_by_one(model, points):
    rows = zip(*points.values(), strict=True)
    return [
        epicycle.final_size(model.with_values(**dict(zip(points, x, strict=True)))).final_size for x in rows
    ]


COHORT = {"S": 0.99, "E": 0.006, "I": 0.004}
MORTAL = {"E ->": "0.03 * (1 + sin(2 * pi * t / 365)) * E"}
CASES = {
    "a fixed latency": seir({"E -> I": FIXED}),
    "a fixed infectious period": seir({"I -> R": FIXED}),
    "both, with cohorts and deaths": seir(
        {"E -> I": FIXED, "I -> R": FIXED, "I ->": "I / 50"} | MORTAL, COHORT
    ),
    "shares of the living": seir({"S -> E": f"{SEASON} * S * I / (S + E + I + R)", "E -> I": FIXED} | MORTAL),
    "mosquitoes that are born and die": Model.from_dict(
        {
            "period": 365,
            "infected": ["I", "e", "i"],
            "parameters": {"b": 0.4, "L": 5},
            "flows": {"S -> I": f"{SEASON} * S * i", "I -> R": "I / 5", "-> s": "0.1", "s -> e": "s * I / 2"}
            | {"e -> i": FIXED, **{f"{x} ->": f"{x} / 10" for x in "sei"}},
            "initial": {"S": 1, "I": 1e-5, "s": 1},
        }
    ),
    "a whole shape": seir({"E -> I": {"after": "L", "sd": "L / 2"}} | MORTAL, COHORT),
    "another shape": seir({"E -> I": {"after": "L", "sd": "0.6 * L"}} | MORTAL, COHORT),
    "a shape for each point": seir({"I -> R": {"after": "L", "sd": 2.4}}, COHORT),
    "two gamma delays": seir({"E -> I": {"after": "L", "sd": "0.7 * L"}, "I -> R": {"after": 5, "sd": 3}}),
    "a gamma delay and a fixed one": seir({"E -> I": {"after": 4, "sd": 2}, "I -> R": FIXED}),
    "a gamma delay and a pulse": seir(
        {"E -> I": {"after": "L", "sd": "L / 2"}}, pulses={"E -> R": {"at": 40, "amount": "E / 2"}}
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_fast_paths_agree_with_the_general_method(case, monkeypatch):
    found = swept_by_a_fast_path(CASES[case], POINTS, monkeypatch)
    assert_allclose(found["final_size"], one_by_one(CASES[case], POINTS), rtol=0, atol=1e-8)
    assert found["final_size_error"].max() < 1e-8


@pytest.mark.parametrize("stay", [FIXED, {"after": "L", "sd": "0.45 * L"}])
def test_without_seasons_the_law_of_the_stay_does_not_matter(stay, monkeypatch):
    model = seir({"S -> E": "b * S * I", "I -> R": stay}, {"S": 0.99, "E": 0.01})
    wanted = [
        brentq(lambda z, r=b * L: 1 - z - 0.99 * math.exp(-r * z), 1e-3, 1, xtol=1e-14)
        for b, L in zip(*POINTS.values(), strict=True)
    ]
    assert_allclose(swept_by_a_fast_path(model, POINTS, monkeypatch)["final_size"], wanted, rtol=0, atol=1e-8)


def test_a_second_wave_after_a_deep_trough_is_counted(monkeypatch):
    flows = {"S -> E": "b * (1 + 0.95 * cos(2 * pi * t / 365)) * S * I", "I -> R": FIXED, "E -> I": "E"}
    model, points = seir(flows, {"S": 1, "I": 1e-6}, start=60), {"b": [0.26, 0.3], "L": [5.0, 5.0]}
    wanted = one_by_one(model, points)
    assert epicycle.final_size(model.with_values(b=0.3)).waves[-1].peak_time > 365
    assert_allclose(swept_by_a_fast_path(model, points, monkeypatch)["final_size"], wanted, rtol=0, atol=1e-8)


def test_points_that_no_fast_path_serves_are_solved_together_and_a_bad_one_alone_fails():
    pulses = {"S -> R": {"at": 30, "amount": "2 * (b - 0.2) * S"}}
    model, points = seir({"E -> I": FIXED}, pulses=pulses), {"b": [0.45, 0.9, 0.6], "L": [3.0, 4.0, 7.0]}
    found = epicycle.sweep(model, points, get=["final_size"])
    wanted = one_by_one(model, {name: values[::2] for name, values in points.items()})
    assert_allclose(found["final_size"][::2], wanted, rtol=0, atol=1e-8)
    assert math.isnan(found["final_size"][1])


def test_the_rule_for_a_beta_law_has_its_moments():
    first, second = np.array([1.2, 2.5, 7.9]), np.array([0.8, 0.5, 0.1])
    nodes, weights = beta_rule(first, second, 4)
    for order in range(1, 8):
        wanted = [beta(a, b).moment(order) for a, b in zip(first, second, strict=True)]
        assert_allclose((weights * nodes**order).sum(axis=1), wanted, rtol=1e-9)


def test_a_heavy_tail_ends_beside_uninfected_who_keep_moving():
    """It falls more slowly than any geometric series, so its growth rate of 0 cannot show the end."""
    flows = {
        "S -> E": "0.1 * S * I",
        "E -> I": {"after": 14, "sd": 6, "law": "lognormal"},
        "I -> R": "I / 22",
    }
    flows |= {"S -> V": "0.001 * S", "V -> S": "V / 80"}
    source = {"time_unit": "day", "infected": ["E", "I"], "flows": flows, "initial": {"S": 0.999, "I": 0.001}}
    model = Model.from_dict(source)
    recovered = epicycle.simulate(model, until=3000, every=1000).to_frame()["R"].iloc[-1]
    assert epicycle.final_size(model).final_size == pytest.approx(recovered, abs=1e-7)
