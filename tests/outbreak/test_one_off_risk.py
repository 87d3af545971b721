"""The risk under one-off changes, against Kendall's birth and death process."""

import math

import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import epicycle

GAMMA, TIMES = 0.2, [0.0, 20.0, 24.0, 40.0]
ONE_CASE = {"introduce": {"I": 1}, "at": TIMES}


def sir(beta, flows=(), **tables):
    flows = {"S -> I": f"({beta}) * S * I / 1000", "I -> R": f"{GAMMA} * I", **dict(flows)}
    source = {"time_unit": "day", "infected": ["I"], "flows": flows, "initial": {"S": 1000}}
    return epicycle.Model.from_dict(source | tables)


def survival(beta, time, end=1500, change=25):
    """p' = γ p - β p (1 - p), backwards from p = 1."""
    chance = [1.0]
    for span in [(end, change), (change, time)] if time < change < end else [(end, time)]:
        inside = sorted(span)

        def slope(t, p, low=inside[0] + 1e-9, high=inside[1] - 1e-9):
            return GAMMA * p - beta(min(max(t, low), high)) * p * (1 - p)

        chance = solve_ivp(slope, span, chance, rtol=1e-11, atol=1e-13).y[:, -1]
    return chance[0]


def halved(t):
    return 0.6 if t < 25 else 0.3


@pytest.mark.parametrize(
    ("model", "beta"),
    [
        (sir("0.6 - 0.3 * step(25)"), halved),
        (sir(0.6, pulses={"S -> R": {"at": 25, "amount": "S / 2", "once": True}}), halved),
        (sir("0.1 + 0.4 * step(25)"), lambda t: 0.1 if t < 25 else 0.5),
        (sir("0.45 - 0.15 * tanh((t - 25) / 5)"), lambda t: 0.45 - 0.15 * math.tanh((t - 25) / 5)),
        (
            sir(0.6, {"-> S": "10 - 5 * step(25)", "S ->": "S / 100"}),
            lambda t: 0.3 + 0.3 * math.exp(-max(t - 25, 0) / 100),
        ),
    ],
)
def test_the_chance_of_an_outbreak_looks_ahead_to_the_change(model, beta):
    found = epicycle.risk(model, **ONE_CASE)
    assert found.outbreak_probability == approx([survival(beta, t) for t in TIMES], rel=1e-6)
    assert found.r0 == approx(beta(1e5) / GAMMA)
    later = epicycle.risk(model, introduce={"I": 1}, at=40).outbreak_probability
    assert later == approx([survival(beta, 40)], rel=1e-6)


def test_a_cut_ends_every_chain_but_not_at_once():
    model = sir("0.4 * (1 - 0.75 * step(25))")
    found = epicycle.risk(model, **ONE_CASE)
    assert found.outbreak_probability == [0] * 4
    assert found.case_r == approx([2 - 1.5 * math.exp(-GAMMA * max(25 - t, 0)) for t in TIMES], rel=1e-6)
    assert "every chain ends" in str(found)
    lasting = epicycle.risk(model, within=30, **ONE_CASE).outbreak_probability
    assert lasting == approx([survival(lambda t: 0.4 if t < 25 else 0.1, t, t + 30) for t in TIMES], rel=1e-6)
    assert epicycle.risk(model, cases=1, **ONE_CASE).outbreak_probability[-1] == approx(1 / 3)


@pytest.mark.parametrize(("beta", "pulse", "r0"), [(0.3, "S -> R", 0.75), (0.15, "-> S", 1.125)])
def test_a_single_pulse_can_cross_the_threshold_for_good(beta, pulse, r0):
    found = epicycle.risk(sir(beta, pulses={pulse: {"at": 25, "amount": 500, "once": True}}), **ONE_CASE)
    assert (found.r0, found.outbreak_probability[-1]) == approx((r0, max(1 - 1 / r0, 0)))


def test_without_dates_it_covers_the_changes():
    found = epicycle.risk(sir("0.6 - 0.3 * step(400)"), introduce={"I": 1})
    assert (found.times[0], len(found.times)) == (0, 730)
    assert (found.outbreak_probability[0], found.outbreak_probability[-1]) == approx((2 / 3, 1 / 3))
    assert "highest" in str(found) and found.plot() is not None


def test_a_change_of_size_zero_is_none():
    model = sir("0.4 * (1 - cut * step(25))", parameters={"cut": 0})
    assert epicycle.risk(model, **ONE_CASE).reproductive_value == approx([1] * 4)
