"""The two averages of R0, a year of a record taken alone, and populations that pulses make grow."""

import math

import pytest
from pytest import approx
from scipy import integrate, optimize

import epicycle
from epicycle import Model

SEASON = "(1 + 0.9 * cos(2 * pi * t))"


def model(flows, **tables):
    source = {
        "time_unit": "year",
        "infected": ["I"],
        "initial": {"S": 100},
        "flows": {"I ->": "14 * I"} | flows,
    }
    return Model.from_dict(source | tables)


def words(result):
    return " ".join(str(result).split())


def test_without_seasons_the_susceptibles_have_none_either():
    flows = {
        "-> S": f"400 * {SEASON}",
        "S ->": "4 * S",
        "S -> I": "b * (1 + 0.9 * cos(2 * pi * t - 1)) * S * I",
    }
    built = model(flows, parameters={"b": 0.13})
    found = epicycle.r0(built)
    assert found.r0_without_seasons == approx(13 / 14) and found.r0_averaged == approx(found.r0)
    assert "seasons would give 0.9286, which is on the WRONG side" in words(found)
    swept = epicycle.sweep(built, vary={"b": (0.14, 0.28, 2)}, get="r0_without_seasons")
    assert swept.r0_without_seasons.tolist() == approx([1, 2])


def test_a_rate_that_does_not_come_apart_is_averaged_at_fixed_compartments():
    def births(size):
        return integrate.quad(lambda t: math.exp(-size / (100 + 90 * math.cos(2 * math.pi * t))), 0, 1)[0]

    flows = {"-> S": f"20 * S * exp(-S / (100 * {SEASON}))", "S ->": "4 * S", "S -> I": "S * I"}
    size = optimize.brentq(lambda x: 20 * births(x) - 4, 1, 1000)
    assert epicycle.r0(model(flows)).r0_without_seasons == approx(size / 14, rel=1e-8)


def test_a_pulse_is_spread_over_the_period():
    pulses = {"S ->": {"at": 0.2, "amount": "0.5 * S"}}
    found = epicycle.r0(model({"-> S": "70", "S ->": "2 * S", "S -> I": "S * I"}, pulses=pulses))
    assert found.r0_without_seasons == approx(70 / 2.5 / 14)


def test_a_year_alone_has_its_own_susceptibles():
    record = {
        "file": {"year": [2001, 2002, 2003], "B": [42, 14, 7]},
        "repeat": False,
        "interpolation": "step",
    }
    flows = {"-> S": "B", "S ->": "0.5 * S", "S -> I": "S * I"}
    found = epicycle.r0(model(flows, origin="2001-01-01", forcing={"B": record}))
    assert [x.r0 for x in found.by_year] == approx([6, 2, 1])
    assert found.r0_without_seasons == approx(3)


@pytest.mark.parametrize(("born", "change"), [(0.8, "grows"), (0.2, "shrinks"), (math.expm1(0.3), None)])
def test_births_in_a_pulse(born, change):
    flows = {"S -> I": "100 * S * I / N", "S -> V": "2 * S", "S ->": "0.3 * S", "V ->": "0.3 * V"}
    pulses = {"-> S": {"at": 0.3, "amount": f"{born!r} * N"}}
    found = epicycle.r0(model(flows, parameters={"N": "S + V + I"}, pulses=pulses))
    share = born / (1 + born - math.exp(-2))  # of S, just after the pulse
    assert found.r0 == approx(100 * share * (1 - math.exp(-2)) / 2 / 14)
    assert [x for x in ("grows", "shrinks") if f"population {x}" in words(found)] == (
        [change] if change else []
    )
