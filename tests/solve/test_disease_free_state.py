import numpy as np
import pytest
from scipy.integrate import quad

import epicycle
from epicycle import InputError, Model


def model_with(flows, initial, infection="3 * S * I"):
    """R0 is 3 times the mean of S on its orbit."""
    flows = flows | {"S -> I": infection, "I ->": "I"}
    return Model.from_dict({"period": 1, "infected": ["I"], "flows": flows, "initial": initial})


@pytest.mark.parametrize("rate", [0.002, 0.02, 50, 1e7])
def test_births_and_deaths_settle_however_slowly(rate):
    flows = {"-> S": f"2 * {rate} * (1 + cos(2 * pi * t))", "S ->": f"{rate} * S"}
    assert epicycle.r0(model_with(flows, {"S": 0.1})).r0 == pytest.approx(6, rel=1e-8)


@pytest.mark.parametrize(("rate", "first"), [(30, 1e-9), (0.05, 1e-6), (2, 1e4)])
def test_logistic_growth_leaves_the_empty_state(rate, first):
    # Over a period log S returns to itself, so the mean of S is that of the growth rate over the crowding.
    flows = {"-> S": f"{rate} * S * (2.5 + 1.5 * cos(2 * pi * t))", "S ->": f"{rate} * S * (1.5 + S / 7)"}
    assert epicycle.r0(model_with(flows, {"S": first})).r0 == pytest.approx(21, rel=1e-8)


def test_logistic_growth_as_one_flow():
    def capacity(t):
        return 5 * (1 + 0.8 * np.cos(2 * np.pi * t))

    def size(t):
        return (1 - np.exp(-4)) / quad(lambda a: 4 * np.exp(-4 * a) / capacity(t - a), 0, 1, epsrel=1e-12)[0]

    model = model_with({"-> S": "4 * S * (1 - S / (5 * (1 + 0.8 * cos(2 * pi * t))))"}, {"S": 20})
    assert epicycle.r0(model).r0 == pytest.approx(3 * quad(size, 0, 1, epsrel=1e-11)[0], rel=1e-8)


def test_a_total_that_is_conserved_only_by_its_rates_is_kept():
    flows = {"-> S": "0.02 * (S + R + I)", "S ->": "0.02 * S", "R ->": "0.02 * R", "S -> R": "0.06 * S"}
    assert epicycle.r0(model_with(flows, {"S": 5, "R": 2, "I": 1})).r0 == pytest.approx(3 * 8 / 4, rel=1e-8)


def test_cases_go_back_pro_rata():
    flows = {"A -> I": "A * I", "B -> I": "10 * B * I", "I ->": "I"}
    model = Model.from_dict({"infected": ["I"], "flows": flows, "initial": {"A": 3, "B": 1, "I": 4}})
    assert epicycle.r0(model).r0 == pytest.approx(6 + 20)


@pytest.mark.parametrize("delay", [{"after": 0.7}, {"after": 0.7, "sd": 0.3}])
def test_protection_that_lasts_a_given_time(delay):
    model = model_with({"S -> P": "2 * S", "P -> S": delay}, {"S": 0.5, "P": 0.5})
    assert epicycle.r0(model).r0 == pytest.approx(3 / (1 + 2 * 0.7), rel=1e-8)


@pytest.mark.parametrize(
    ("flows", "cause"),
    [
        ({"-> S": "1"}, "grows without bound"),
        ({"-> S": "0.01 * S"}, "grows without bound"),
        ({"-> S": "30 * S"}, "grows without bound"),
        ({"S ->": "0.02 * S"}, "dies out"),
        ({"-> S": "9 * S", "S -> P": "9 * S * P", "P ->": "7 * P"}, "did not settle"),
    ],
)
def test_a_state_that_does_not_exist_is_refused(flows, cause):
    with pytest.raises(InputError, match=f"disease-free state does not exist.*{cause}"):
        epicycle.r0(model_with(flows, {"S": 1} | ({"P": 0.3} if "P ->" in flows else {})))


@pytest.mark.parametrize("start", [0, 0.25, 7.6])
def test_births_that_balance_deaths_over_the_period_keep_the_size_at_the_start(start):
    flows = {"-> S": "2 * (1 + cos(2 * pi * t)) * S", "S ->": "2 * S", "S -> I": "3 * S * I", "I ->": "I"}
    model = Model.from_dict(
        {"period": 1, "start": start, "infected": ["I"], "flows": flows, "initial": {"S": 1}}
    )
    expected = 3 * np.i0(1 / np.pi) * np.exp(-np.sin(2 * np.pi * start) / np.pi)
    assert epicycle.r0(model).r0 == pytest.approx(expected, rel=1e-8)


def test_a_spread_delay_among_the_uninfected_settles_beside_a_window_and_an_idle_delay():
    flows = {"S -> I": "0.1 * (1 - 0.5 * window(73, 146)) * S * I", "I -> R": "I / 20", "S -> V": "0.001 * S"}
    flows |= {"V -> S": {"after": 95, "sd": 67}}
    stalling = {"R -> S": {"development": "max(0, 1 + 1.3 * cos(2 * pi * t / 365)) / 100"}}
    for more in ({}, stalling):
        model = {"period": 365, "infected": ["I"], "flows": flows | more, "initial": {"S": 0.99, "I": 0.01}}
        # Without a delay in it, one compartment has the R0 of its mean rates.
        assert epicycle.r0(epicycle.Model.from_dict(model)).r0 == pytest.approx(0.09 * 20 / 1.095, rel=1e-8)


@pytest.mark.parametrize("change", ["a record", "a campaign"])
def test_a_delay_among_the_uninfected_follows_the_dates_as_its_stages_do(change):
    """The uninfected depend on what came before an arrival, which no stretch of dates repeats."""
    months = [f"{year}-{month:02}" for year in (2001, 2002) for month in range(1, 13)]
    weather = {"month": months, "w": np.repeat([1, 4, 2, 0, 3, 9], 4).tolist()}

    def answers(waning):
        flows = {"S -> I": "0.4 * S * I", "I -> R": "I / 5", "S -> V": "0.002 * w * S"} | waning
        source = {"time_unit": "day", "origin": "2001-01-01", "infected": ["I"], "initial": {"S": 1}}
        if change == "a record":
            source["forcing"] = {"w": {"file": weather, "repeat": False, "interpolation": "step"}}
        else:
            source["parameters"] = {"w": "1 + cos(2 * pi * t / period)"}
            source["pulses"] = {"S -> V": {"at": 380, "amount": "0.5 * S", "once": True}}
        model = Model.from_dict(source | {"flows": flows})
        found = list(epicycle.risk(model, introduce={"I": 1}, at=[370, 420]).outbreak_probability)
        if change == "a record":
            threshold = epicycle.r0(model)
            found += [threshold.r0, *(year.r0 for year in threshold.by_year)]
        return found

    expected = answers({"V -> W": "V / 30", "W -> S": "W / 30"})
    assert answers({"V -> S": {"after": 60, "sd": 60 / 2**0.5}}) == pytest.approx(expected, rel=4e-7)
