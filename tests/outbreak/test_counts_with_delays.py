import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import poisson

import epicycle
from epicycle import Model

AT = [0.1, 0.3, 0.65]
PULSES = {"I -> R": {"at": 0.3, "amount": "0.5 * I"}, "S -> E": {"at": 0.7, "amount": "0.8 * S * I"}}


def seir(latency, recovery, beta="5 * (1 + 0.6 * cos(2 * pi * t))", **top):
    flows = {"S -> E": f"{beta} * S * I", "E -> I": latency, "I -> R": recovery}
    return Model.from_dict({"period": 1, "infected": ["E", "I"], "flows": flows, "initial": {"S": 1}} | top)


def counts(model, **options):
    found = epicycle.risk(model, introduce={"E": 2}, at=AT, cases=3, **options)
    return [*found.outbreak_probability, *found.case_r, found.peak_case_r, found.season_length]


@pytest.mark.parametrize(("within", "pulses"), [(None, {}), (0.8, PULSES)])
def test_exponential_delays_count_as_rates_do(within, pulses):
    delayed = seir("10 * E", {"after": 0.2, "sd": 0.2}, pulses=pulses)
    plain = seir("10 * E", "5 * I", pulses=pulses)
    assert counts(delayed, within=within) == approx(counts(plain, within=within), rel=1e-6)


def borel_tail(mean, cases):
    """The total progeny of Poisson offspring, without the first case."""
    return 1 - sum(poisson.pmf(n - 1, mean * n) / n for n in range(1, cases + 1))


def test_a_fixed_infectious_period_gives_borels_law():
    model = seir({"development": "9 * max(0, sin(2 * pi * t))"}, {"after": 0.2}, beta=6)
    found = epicycle.risk(model, introduce={"E": 1}, at=AT, cases=4)
    assert found.case_r == approx([1.2] * 3, rel=1e-7)
    assert found.outbreak_probability == approx([borel_tail(1.2, 4)] * 3, rel=1e-7)


def test_a_kernel_gives_borels_law():
    kernel = {"x -> x": {"rate": 2, "ages": [0.1, 0.5]}}
    model = Model.from_dict({"period": 1, "infected": ["x"], "kernel": kernel})
    found = epicycle.risk(model, introduce={"x": 1}, at=0, cases=5)
    assert [*found.case_r, *found.outbreak_probability] == approx([0.8, borel_tail(0.8, 5)], rel=1e-7)


def test_the_case_reproduction_number_follows_the_delays():
    model = seir({"after": 0.15}, {"after": 0.2}, parameters={"b": 5}, beta="b * (1 + 0.6 * cos(2 * pi * t))")
    wanted = 1 + 3 / math.pi * math.sin(0.2 * math.pi) * np.cos(2 * np.pi * (np.array(AT) + 0.25))
    assert epicycle.risk(model, introduce={"E": 1}, at=AT).case_r == approx(wanted, rel=1e-8)
    swept = epicycle.sweep(model, {"b": [5, 10]}, get=["peak_case_r", "season_length"], introduce={"E": 1})
    peak = 1 + 3 / math.pi * math.sin(0.2 * math.pi)
    assert [*swept["peak_case_r"], swept["season_length"][0]] == approx([peak, 2 * peak, 0.5], rel=1e-7)


def test_those_left_out_can_keep_it_going():
    flows = {"S -> I": "6 * S * I", "I -> R": {"after": 0.2}, "S -> J": "S * I", "J -> R": "J"}
    model = Model.from_dict({"period": 1, "infected": ["I", "J"], "flows": flows, "initial": {"S": 1}})
    found = epicycle.risk(model, introduce={"I": 1}, at=0, count="J")
    assert found.peak_case_r is None
    assert "no finite value" in found.notes[0]


def test_a_wide_gamma_delay_beside_a_pulse_counts_as_its_stages_do():
    def chance(latency):
        flows = {"S -> E": "0.15 * (1 + 0.1 * cos(2 * pi * t / 365)) * S * I", "I -> R": "I / 5", **latency}
        model = {
            "period": 365,
            "infected": ["I", *(key.split()[0] for key in latency)],
            "flows": flows,
            "initial": {"S": 1},
            "pulses": {"I -> R": {"at": 200, "amount": "0.5 * I"}},
        }
        found = epicycle.risk(Model.from_dict(model), introduce={"I": 1}, cases=10, at=[40, 190])
        return found.outbreak_probability

    stages = chance({"E -> L": "E / 2", "L -> I": "L / 2"})
    assert chance({"E -> I": {"after": 4, "sd": math.sqrt(8)}}) == approx(stages, rel=1e-7)
