import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.integrate import solve_ivp

import epicycle
from epicycle import InputError, Model

BETA = "30 * (1 + 0.4 * cos(2 * pi * t))"


def sir(pulses, flows=(), initial=None, **top):
    flows = {"S -> I": f"{BETA} * S * I / 1e4", "I -> R": "20 * I"} | dict(flows)
    initial = initial or {"S": 9990, "I": 10}
    return Model.from_dict(
        {"time_unit": "year", "infected": ["I"], "flows": flows, "pulses": pulses, "initial": initial} | top
    )


def cure(share, at=0.3):
    return {"I -> R": {"at": at, "amount": f"{share} * I"}}


@pytest.mark.parametrize("at", [0.3, 0, 1, "1 October", -2.25])
def test_a_cure_adds_its_logarithm_to_the_recovery(at):
    found = epicycle.r0(sir(cure(0.9, at)))
    assert [found.r0, found.growth_rate] == approx([30 / (20 + math.log(10)), 10 - math.log(10)], rel=1e-8)
    assert found.r0_averaged == approx(30 / 20.9)
    assert "pulse" in str(found)


def test_pulses_at_one_time_start_from_the_same_state():
    both = cure(0.5) | {"I ->": {"at": [0.3, 0.6], "amount": "0.25 * I"}}
    assert epicycle.r0(sir(both)).r0 == approx(30 / (20 - math.log(0.25 * 0.75)), rel=1e-8)


def test_beside_matrices_and_equations():
    top = {"period": 1, "infected": ["I"], "pulses": cure(0.5) | {"-> I": {"at": 0.6, "amount": "3 * I"}}}
    # At the threshold (1 + 3 / R0) exp(-2) / 2 = 1.
    expected = 3 / (2 * math.exp(2) - 1)
    assert epicycle.r0(Model.from_dict(top | {"linear": {"F": [[0]], "V": [[2]]}})).r0 == approx(
        expected, rel=1e-8
    )
    assert epicycle.r0(Model.from_dict(top | {"equations": {"I": "-2 * I"}})).r0 == approx(expected, rel=1e-8)


def test_a_pulse_is_the_limit_of_narrower_windows():
    waning = {"R -> S": "2 * R"}

    def answers(model):
        risk = epicycle.risk(model, introduce={"I": 1}, at=[0.25, 0.9])
        return np.array(
            [
                epicycle.r0(model).r0,
                *risk.outbreak_probability,
                epicycle.simulate(model, until=1, every=1).rows[1]["I"],
            ]
        )

    exact = answers(sir(cure(0.6) | {"S -> R": {"at": 0.8, "amount": "0.3 * S"}}, waning))
    gaps = []
    for width in (1e-2, 1e-3, 1e-4):
        rates = {"I -> R": f"(20 - log(0.4) / {width} * window(0.3, 0.3 + {width})) * I"}
        rates["S -> R"] = f"-log(0.7) / {width} * window(0.8, 0.8 + {width}) * S"
        gaps.append(np.abs(answers(sir({}, waning | rates)) / exact - 1).max())
    assert gaps[2] < gaps[1] / 8 < gaps[0] / 64 and gaps[2] < 1e-3


def scipy_course(times, pulses):
    y, found = np.array([9990.0, 10, 0, 0]), []

    def slopes(t, y):
        new = 30 * (1 + 0.4 * np.cos(2 * np.pi * t)) * y[0] * y[1] / 1e4
        return [-new, new - 20 * y[1], 20 * y[1], new]

    for begin, end in zip([times[0], *times], times, strict=False):
        y = (
            solve_ivp(slopes, (begin, end), y, "DOP853", rtol=1e-12, atol=1e-30).y[:, -1]
            if end > begin
            else y
        )
        for moved in [pulse(y) for at, pulse in pulses if abs((end - at + 0.5) % 1 - 0.5) < 1e-9]:
            y = y + moved
        found.append(y)
    return np.array(found)


def test_rows_totals_and_the_final_size_agree_with_scipy():
    model = sir(cure(0.5, [0, 0.3]) | {"S -> R": {"at": 0.3, "amount": "min(S, 300)"}})
    halve, doses = (
        (lambda y: np.array([0, -1, 1, 0]) * y[1] / 2),
        lambda y: np.array([-1, 0, 1, 0]) * min(y[0], 300),
    )
    expected = scipy_course(np.arange(121) / 10, [(0, halve), (0.3, halve), (0.3, doses)])
    rows = epicycle.simulate(model, until=12, every=0.1).to_frame()
    assert_allclose(rows[["S", "I", "R"]][:31], expected[:31, :3], rtol=1e-8)
    assert_allclose(rows[["S", "I", "R"]].sum(axis=1), 1e4, rtol=1e-12)
    assert rows["I -> R (pulse)"][0] == 5 and list(rows["S -> R (pulse)"][:5]) == approx([0, 0, 0, 300, 0])
    assert rows[["I -> R", "I -> R (pulse)", "S -> R (pulse)"]].sum().sum() == approx(rows["R"].iloc[-1])
    assert epicycle.final_size(model).final_size == approx((10 + expected[-1, 3]) / 1e4, abs=1e-8)


def test_a_pulse_that_leaves_no_one_infected():
    model = sir(cure(1, 0.2))
    found = epicycle.r0(model)
    assert (found.r0, found.growth_rate) == (0, None)
    assert epicycle.risk(model, introduce={"I": 1}, at=[0.1]).outbreak_probability == [0]
    assert [row["I"] for row in epicycle.simulate(model, until=90.2, every=45.1).rows] == [10, 0, 0]
    assert epicycle.final_size(model).final_size == approx(
        (10 + scipy_course([0, 0.2], [])[-1, 3]) / 1e4, abs=1e-8
    )


def test_a_single_pulse_is_a_one_off_change():
    for at in (0, 0.5):
        arrival = sir({"S -> I": {"at": at, "amount": 10, "once": True}}, initial={"S": 1e4})
        assert epicycle.final_size(arrival).final_size == approx(
            epicycle.final_size(sir({}, start=at)).final_size, abs=1e-8
        )
    assert epicycle.r0(arrival).r0 == approx(epicycle.r0(sir({}, initial={"S": 1e4})).r0)
    with pytest.raises(InputError, match="S -> R.*once"):
        epicycle.r0(sir({"S -> R": {"at": 0.5, "amount": "S / 2", "once": True}}))


def test_the_date_and_the_size_are_swept_inverted_and_controlled():
    model = sir({"I -> R": {"at": "when", "amount": "cover * I"}}, parameters={"when": 0.2, "cover": 0.5})
    table = epicycle.sweep(model, vary={"when": (0, 0.4, 9), "cover": (0.2, 1, 5)}, get="r0,final_size")
    for row in table.iloc[[0, 4, 22, 43]].itertuples():
        alone = model.with_values(when=row.when, cover=row.cover)
        assert [row.r0, row.final_size] == approx(
            [epicycle.r0(alone).r0, epicycle.final_size(alone).final_size], abs=1e-7
        )
    assert epicycle.control(model, reduce="cover").factor == approx(2 * (1 - math.exp(-10)))
    size = epicycle.final_size(model).final_size
    assert approx(0.2, abs=1e-6) in epicycle.invert(model, {"when": (0.1, 0.25)}, final_size=size).solutions


def test_stochastic_runs_agree_with_the_risk():
    pulses = cure(0.7, 0.05) | {"-> I": {"at": 0.02, "amount": "1.5 * I"}}
    model = sir(pulses, {"S -> I": f"{BETA} * S * I / 1e9"}, {"S": 1e9, "I": 1})
    (chance,) = epicycle.risk(model, introduce={"I": 1}, at=0.0, within=0.1).outbreak_probability
    runs = epicycle.simulate(model, until=0.1, every=0.1, runs=20_000, seed=3).to_frame()
    assert (runs["I"][1::2] > 0).mean() == approx(chance, abs=4 * math.sqrt(0.25 / 20_000))


def test_a_pulse_moves_a_binomial_number_and_brings_a_poisson_one():
    model = sir(
        {
            "S -> R": {"at": 0.5, "amount": "0.3 * S"},
            "S ->": {"at": 0.5, "amount": "0.6 * S"},
            "-> V": {"at": 0, "amount": 900},
        },
        initial={"S": 5000},
    )
    runs = epicycle.simulate(model, until=0.5, every=0.5, runs=20_000, seed=1).to_frame()[1::2]
    for name, mean, variance in [("R", 1500, 1050), ("S", 500, 450), ("V", 900, 900)]:
        assert runs[name].mean() == approx(mean, abs=4 * math.sqrt(variance / 20_000))
        assert runs[name].var() == approx(variance, rel=0.04)


@pytest.mark.parametrize(
    ("pulses", "words"),
    [
        (cure(1.2), ['"I -> R"', "t = 0.3", "more than I holds"]),
        (
            cure(0.6) | {"I ->": {"at": 1.3, "amount": "0.6 * I"}},
            ['"I -> R" (at = 0.3) and the pulse "I ->" (at = 1.3)', "more than"],
        ),
        (cure(-0.1), ['"I -> R"', "negative", "t = 0.3"]),
        ({"S -> R": {"at": 0.3, "amount": 20_000}}, ['"S -> R"', "more than S holds"]),
        (cure(0.5, "S / 1e4"), ['"I -> R" at', "compartments"]),
        ({"I -> R": {"amount": "I"}}, ["at = "]),
        ({"I -> R": {"at": 0, "amount": "I", "onse": True}}, ["'once'"]),
    ],
)
@pytest.mark.parametrize("ask", [epicycle.r0, epicycle.simulate, epicycle.final_size])
def test_refusals(pulses, words, ask):
    with pytest.raises(InputError) as refusal:
        ask(sir(pulses))
    assert [word for word in words if word not in str(refusal.value)] == []


def test_a_named_method_says_which_one_applies():
    with pytest.raises(InputError, match="pulses. Use auto, floquet"):
        epicycle.r0(sir(cure(0.5)), method="fourier")
