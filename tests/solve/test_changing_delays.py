import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

import epicycle
from epicycle import InputError, Model

STALLING = "3 * pi * max(0, sin(2 * pi * t))"  # three whole developments in the first half of each year


def seir(delay, flows=(), **top):
    flows = {
        "S -> E": "b * (1 + 0.4 * cos(2 * pi * t)) * S * I / 1e4",
        "E -> I": delay,
        "E -> R": "0.5 * E",
        "I -> R": "4 * I",
    } | dict(flows)
    usual = {"time_unit": "year", "infected": ["E", "I"], "initial": {"S": 9990, "E": 6, "I": 4}}
    return Model.from_dict(usual | {"parameters": {"b": 14, "pace": 1}, "flows": flows} | top)


def curves(model, **options):
    return epicycle.simulate(model, **options).to_frame().drop(columns=["date"], errors="ignore")


def everything(model):
    found, risk = epicycle.r0(model), epicycle.risk(model, introduce={"E": 1}, at=[0.1, 0.6])
    last = curves(model, until=1.3, every=0.1).iloc[-1]
    size = epicycle.final_size(model).final_size
    return [found.r0, found.growth_rate, found.r0_averaged, *risk.outbreak_probability, *last, size]


@pytest.mark.parametrize(
    "delay", [{"development": 1 / 0.23}, {"after": "0.23 + (pace - 1) * sin(2 * pi * t)"}]
)
def test_a_steady_course_is_a_fixed_delay(delay):
    assert everything(seir(delay)) == approx(everything(seir({"after": 0.23})), rel=1e-7)


def test_development_is_a_fixed_delay_on_its_own_clock():
    pace = "(1 + 0.8 * cos(2 * pi * t))"
    flows = {
        "S -> E": f"b * {pace} * S * I / 1e4",
        "E -> R": f"0.5 * {pace} * E",
        "I -> R": f"4 * {pace} * I",
    }
    paced, even = (
        seir({"development": f"{pace} / 0.3"}, flows),
        seir({"after": 0.3}, {"S -> E": "b * S * I / 1e4"}),
    )
    assert epicycle.r0(paced).r0 == approx(14 / 4 * math.exp(-0.15), rel=1e-8)
    assert epicycle.r0(paced).growth_rate == approx(epicycle.r0(even).growth_rate, rel=1e-8)
    assert_allclose(curves(paced, until=2, every=0.5), curves(even, until=2, every=0.5), rtol=1e-7)


def exit_time(entry, pace):
    level = 3 * math.floor(entry) + 1.5 * (1 - math.cos(2 * math.pi * min(entry % 1, 0.5))) + 1 / pace
    return level // 3 + math.acos(1 - level % 3 / 1.5) / (2 * math.pi)


@pytest.mark.parametrize("pace", [0.9, 0.25])
def test_those_who_wait_through_a_stall_mature_together(pace):
    model = seir({"development": f"{pace} * {STALLING}"}, {"S -> E": "100 * S / max(S, 1)"})
    found = curves(model, until=3, every=0.01)
    assert_allclose(found[["S", "E", "I", "R"]].sum(axis=1), 1e4, rtol=1e-9)

    def entry_time(time):
        return brentq(lambda s: exit_time(s, pace) - time, -3, 3, xtol=1e-14)

    breaks = [*np.arange(0.5, 3, 0.5), *map(entry_time, (0.75, 1.75, 2.75))]
    for row in (120, 122, 170, 215, 245, 300):
        time = found.t[row]
        if exit_time(0, pace) > time:
            assert found["E -> I"][: row + 1].sum() == 0
            continue
        last = entry_time(time)
        cuts = [s for s in breaks if 0 < s < last - 1e-9]
        steady = quad(lambda s: math.exp(-0.5 * (exit_time(s, pace) - s)), 0, last, points=cuts, limit=500)[0]
        matured = 100 * steady + 6 * math.exp(-0.5 * exit_time(0, pace))
        assert found["E -> I"][: row + 1].sum() == approx(matured, rel=1e-6)


def test_degree_days_against_reference_values():
    model = epicycle.load("incubation")
    found = epicycle.r0(model)
    assert [found.r0, found.growth_rate] == approx([1.167226476291489, 0.0023520440290275874], rel=1e-7)
    assert found.r0_averaged == approx(1.1361032628921255, rel=1e-8)
    assert "with the mean rate of development" in " ".join(str(found).split())
    swept = epicycle.sweep(model, {"mean": [17, 5], "swing": [10, 5]})["r0"]
    assert list(swept) == approx([0.3600069, 0], rel=1e-6)  # the backward equation on 1.6 million steps


@pytest.mark.parametrize(
    "delay", [{"development": f"0.9 * {STALLING}"}, {"after": "0.3 + 0.15 * sin(2 * pi * t)"}]
)
def test_stochastic_runs_agree_with_risk(delay):
    model = seir(
        delay,
        {"S -> E": "8 * (1 + 0.4 * cos(2 * pi * t)) * S * I / 1e9"},
        start=0.4,
        initial={"S": 1e9, "E": 1},
    )
    (chance,) = epicycle.risk(model, introduce={"E": 1}, at=0.4, within=2).outbreak_probability
    runs = epicycle.simulate(model, until=2.4, every=2, runs=20_000, seed=1).to_frame()
    end = runs[runs.t > 2]
    assert ((end.E + end.I) > 0).mean() == approx(chance, abs=4 * math.sqrt(0.25 / 20_000))
    assert end.E.mean() == approx(curves(model, until=2.4, every=2).E.iloc[-1], abs=4 * end.E.sem())


def test_a_delay_that_shortens_at_once_lets_a_cohort_go():
    model = seir({"after": "0.5 - 0.3 * step(1)"}, {"S -> E": "100 * S / max(S, 1)", "E -> R": "0 * E"})
    found = curves(model, until=1.5, every=0.25)
    assert list(found.E) == approx([6, 31, 50, 50, 20, 20, 20], rel=1e-8)
    with pytest.raises(InputError, match="does not repeat"):
        epicycle.r0(model)


def test_the_final_size_follows_a_course_that_does_not_repeat():
    model = seir({"development": f"{STALLING} * (0.9 - 0.5 * step(1.3))"})
    found = curves(model, until=30, every=30)["S -> E"].sum()
    assert epicycle.final_size(model).final_size == approx((found + 10) / 1e4, rel=1e-7)


def test_development_follows_daily_weather_on_its_dates():
    warmth = np.maximum(np.random.default_rng(0).normal(0.02, 0.03, 730), 0)
    days = {"values": warmth.tolist(), "edges": list(range(731)), "cycle": [0.02], "repeat": False}
    flows = {"-> E": 1, "E -> I": {"development": "warmth"}, "I ->": "I"}
    tables = {"forcing": {"warmth": days | {"interpolation": "step"}}, "flows": flows}
    model = Model.from_dict({"time_unit": "day", "period": 365, "infected": ["E", "I"], **tables})
    found, level = curves(model, until=700, every=50), np.append(0, np.cumsum(warmth))
    entered = np.interp(level[found.t.astype(int)] - 1, level + 1e-14 * np.arange(731), np.arange(731))
    assert_allclose(found.E, found.t - entered, rtol=1e-7)


def test_development_that_never_starts_keeps_everyone():
    model = seir({"development": "(pace - 1) * (2 + sin(2 * pi * t))"})
    assert curves(model, until=1, every=1)["E -> I"].sum() == 0
    assert [epicycle.r0(model).r0, epicycle.r0(model).growth_rate] == approx([0, -0.5])


def test_an_uninfected_stage_that_develops():
    flows = {"-> L": "100", "L -> S": {"development": f"0.9 * {STALLING}"}, "S ->": "2 * S"}
    flows |= {"S -> I": "0.1 * S * I", "I ->": "4 * I"}
    model = Model.from_dict({"infected": ["I"], "flows": flows, "initial": {"S": 50, "I": 1}})
    assert epicycle.r0(model).r0 == approx(0.1 * 50 / 4, rel=1e-8)  # all mature, so the mean of S is 100 / 2


def test_groups_and_control():
    flows = {
        "S[g] -> E[g]": "14 * S[g] * I[g]",
        "E[g] -> I[g]": {"development": "pace * g * (3 + cos(2 * pi * t))"},
        "E[g] ->": "6 * E[g]",
        "I[g] ->": "4 * I[g]",
    }
    tables = {"groups": {"g": 2}, "parameters": {"pace": 1}, "flows": flows, "initial": {"S[g]": 1}}
    model = Model.from_dict({"infected": ["E", "I"], **tables})
    alone = seir(
        {"development": "2 * (3 + cos(2 * pi * t))"}, {"S -> E": "14 * S * I / 1e4", "E -> R": "6 * E"}
    )
    assert epicycle.r0(model).r0 == approx(epicycle.r0(alone).r0, rel=1e-8)
    factor = epicycle.control(model, reduce="pace").factor
    assert epicycle.r0(model.with_values(pace=factor)).r0 == approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("delay", "words"),
    [
        ({"development": "sin(2 * pi * t)"}, 'development of "E -> I" goes negative at t = 0.75'),
        ({"after": "0.1 * sin(2 * pi * t)"}, 'delay of "E -> I" goes negative at t = 0.75'),
        ({"after": "0.3 + 0.2 * sin(2 * pi * t)"}, '"E -> I" grows faster than time at t = .* leave first'),
        ({"after": "0.3 + 0.2 * window(0.2, 0.6)"}, "at t = 0.2 .* leave first"),
        ({"development": "S"}, "not on compartments"),
        ({"development": 3, "sd": 1}, "give either"),
        ({"after": "2 + sin(2 * pi * t)", "sd": 1}, "must be constant"),
    ],
)
def test_refusals(delay, words):
    for question in (epicycle.r0, epicycle.simulate, epicycle.final_size):
        with pytest.raises(InputError, match=words):
            question(seir(delay))


def test_named_methods_say_what_fits():
    with pytest.raises(InputError, match=r"a delay changes with time\. Use auto"):
        epicycle.r0(seir({"development": STALLING}), method="fourier")
