import math

import pytest
from numpy.testing import assert_allclose
from pytest import approx

import epicycle
from epicycle import InputError, Model

PULSES = {
    "cull": {"E ->": {"at": 0.3, "amount": "0.6 * E"}, "I -> R": {"at": [0, 0.3], "amount": "0.5 * I"}},
    "emptying": {"E -> R": {"at": 0.3, "amount": "E"}},
    "entering": {
        "S -> E": {"at": 0.7, "amount": "0.8 * S * I / 1e4"},
        "I -> E": {"at": 0.2, "amount": "I / 4"},
    },
}


def seir(delay, pulses, flows=(), **top):
    flows = {
        "S -> E": "14 * (1 + 0.4 * cos(2 * pi * t)) * S * I / 1e4",
        "E -> I": delay,
        "I -> R": "4 * I",
    } | dict(flows)
    usual = {"time_unit": "year", "infected": ["E", "I"], "initial": {"S": 9990, "E": 6, "I": 4}}
    return Model.from_dict(usual | {"flows": flows, "pulses": pulses} | top)


def curves(model, **options):
    return epicycle.simulate(model, **options).to_frame().drop(columns=["date"], errors="ignore")


def everything(model):
    found, at = epicycle.r0(model), [0.29, 0.3]
    risks = [epicycle.risk(model, introduce={"E": 1}, at=at, within=span) for span in (None, 0.6)]
    return [
        *(found.r0, found.growth_rate, found.r0_averaged),
        *(chance for risk in risks for chance in risk.outbreak_probability),
        *risks[0].reproductive_value,
        *curves(model, until=1.3, every=0.1).to_numpy().ravel(),
        epicycle.final_size(model).final_size,
    ]


@pytest.mark.parametrize("pulses", [PULSES["emptying"], PULSES["cull"] | PULSES["entering"]])
def test_an_exponential_delay_is_a_rate(pulses):
    delayed, plain = (seir(exit, pulses) for exit in ({"after": 0.04, "sd": 0.04}, "25 * E"))
    assert everything(delayed) == approx(everything(plain), rel=3e-7, abs=1e-7)


def test_a_cull_takes_its_share_of_each_cohort():
    found = curves(seir({"after": 0.5}, PULSES["cull"], {"S -> E": "0 * S * I"}), until=0.6, every=0.1)
    assert list(found.E) == approx([6, 6, 6, 2.4, 2.4, 0, 0], abs=1e-9)
    assert found["E -> I"][5] == approx(2.4)
    assert found["I -> R (pulse)"][0] == approx(2)


def test_a_latency_of_one_period_meets_each_cull_once():
    model = seir({"after": 1}, {"E ->": {"at": 0.3, "amount": "0.6 * E"}}, {"S -> E": "14 * S * I / 1e4"})
    assert epicycle.r0(model).r0 == approx(0.4 * 14 / 4, rel=1e-8)


@pytest.mark.parametrize(("lasts", "protected"), [(0.4, 0.6 * 0.4), (1, 0.6), (1.25, 0.375 * 1.25)])
def test_a_vaccine_that_lasts_a_set_time(lasts, protected):
    flows = {"S -> I": "10 * S * I", "I -> R": "4 * I", "V -> S": {"after": lasts}}
    pulses = {"S -> V": {"at": 0.7, "amount": "0.6 * S"}}
    model = Model.from_dict(
        {"period": 1, "infected": ["I"], "flows": flows, "pulses": pulses, "initial": {"S": 1}}
    )
    assert epicycle.r0(model).r0 == approx(2.5 * (1 - protected), rel=1e-8)


def test_a_vaccination_day_beside_a_latency():
    pulses, flows = {"S -> V": {"at": 0.7, "amount": "0.5 * S"}}, {"V -> S": "2 * V"}
    delayed, plain = (seir(exit, pulses, flows) for exit in ({"after": 0.1, "sd": 0.1}, "10 * E"))
    assert epicycle.r0(delayed).r0 == approx(epicycle.r0(plain).r0, rel=2e-8)
    assert_allclose(curves(delayed, until=1, every=0.1), curves(plain, until=1, every=0.1), 3e-7, 1e-7)


@pytest.mark.parametrize("delay", [{"after": 0.6}, {"development": "9 * max(0, sin(2 * pi * t))"}])
def test_stochastic_runs_agree_with_risk_and_curves(delay):
    pulses = PULSES["cull"] | {"S -> E": {"at": 0.7, "amount": "0.8 * S * I / 1e9"}}
    model = seir(delay, pulses, {"S -> E": "8 * S * I / 1e9"}, start=0.35, initial={"S": 1e9, "E": 1})
    (chance,) = epicycle.risk(model, introduce={"E": 1}, at=0.35, within=2).outbreak_probability
    runs = epicycle.simulate(model, until=2.35, every=2, runs=20_000, seed=1).to_frame()
    end, mean = runs[runs.t > 2], curves(model, until=2.35, every=2).iloc[-1]
    assert ((end.E + end.I) > 0).mean() == approx(chance, abs=4 * math.sqrt(0.25 / 20_000))
    for column in ("E", "I", "E -> (pulse)"):
        assert end[column].mean() == approx(mean[column], abs=4 * end[column].sem())


def test_a_single_introduction_into_a_latency():
    pulses = {"S -> E": {"at": 1.25, "amount": 10, "once": True}}
    later = seir({"after": 0.2}, pulses, initial={"S": 1e4})
    same = seir({"after": 0.2}, {}, start=1.25, initial={"S": 9990, "E": 10})
    columns = ["S", "E", "I", "R"]
    found = curves(later, until=3, every=0.25)[columns]
    assert_allclose(found[5:], curves(same, until=3, every=0.25)[columns], rtol=1e-7)
    assert epicycle.final_size(later).final_size == approx(epicycle.final_size(same).final_size, rel=1e-7)


def test_more_than_there_are_is_refused():
    for question in (epicycle.r0, epicycle.simulate, epicycle.final_size):
        with pytest.raises(InputError, match=r"t = 0\.3.* would move more than E holds"):
            question(seir({"after": 0.5}, {"E ->": {"at": 0.3, "amount": "1.2 * E"}}))
