"""Above 100 infected compartments a model with delays has no formula for each pair, and the same answers."""

import numpy as np
import pytest
from pytest import approx

import epicycle
from epicycle import Model
from epicycle._model import structure

SIZES = np.random.default_rng(0).uniform(0.6, 1.4, 60).round(2).tolist()
STAGES = {"E[x] -> L[x]": "E[x] / 5", "L[x] -> I[x]": "L[x] / 5", "L[x] ->": "0.01 * L[x]"}


def towns(latency, count=60, b=0.2, mixing=0.1, flows=(), **top):
    force = "b * size[x] * (1 + 0.6 * cos(2 * pi * t / 365)) * (I[x] + mixing * sum(I[x']) / 60)"
    infected = ["I", *dict.fromkeys(key[0] for key in latency)]
    usual = {"S[x] -> E[x]": f"{force} * S[x]", "I[x] -> R[x]": "I[x] / 7", "E[x] ->": "0.01 * E[x]"}
    return Model.from_dict(
        {
            "period": 365,
            "infected": infected,
            "groups": {"x": count},
            "parameters": {"b": b, "mixing": mixing, "size[x]": SIZES[:count]},
            "flows": usual | latency | dict(flows),
            "initial": {"S[x]": 1},
            **top,
        }
    )


def answers(model):
    found, risk = epicycle.r0(model), epicycle.risk(model, introduce={"I[2]": 1}, at=[20, 200])
    return [found.r0, found.growth_rate, found.r0_averaged, *risk.outbreak_probability]


def test_a_gamma_delay_in_many_towns_is_its_chain_of_stages():
    delayed = towns({"E[x] -> I[x]": {"after": 10, "sd": 50**0.5}})
    assert answers(delayed) == approx(answers(towns(STAGES)), rel=1e-6)


@pytest.mark.parametrize(
    "features",
    [
        {"mixing": 0, "b": 0.17},
        {"b": 0.1},
        {"pulses": {"I[x] -> R[x]": {"at": 100, "amount": "0.5 * I[x]"}}},
        {
            "flows": {
                "S[x] -> V[x]": "0.01 * (1 + sin(2 * pi * t / 365)) * S[x]",
                "V[x] -> S[x]": {"after": 20},
            }
        },
    ],
    ids=["apart", "below the threshold", "a pulse", "a delay among the uninfected"],
)
def test_both_forms_of_f_agree(monkeypatch, features):
    latency = {"E[x] -> I[x]": {"after": 10}}
    by_pairs = answers(towns(latency, 3, **features))
    monkeypatch.setattr(structure, "_MOST_DELAYED_IN_LANES", 0)
    whole = towns(latency, 3, **features)
    assert whole._setup.structure.is_matrix_free
    assert answers(whole) == approx(by_pairs, rel=1e-6)


@pytest.mark.parametrize("sd", [0, 4])
def test_the_rates_of_one_day_give_the_closed_form(sd):
    model = towns({"E[x] -> I[x]": {"after": 10, "sd": sd}}, mixing=0)
    daily, _ = epicycle.risk(model, introduce={"I[2]": 1}, at=[0, 182.5], within=30)._shortcut()
    surviving = (1 + 0.01 * sd**2 / 10) ** -(100 / sd**2) if sd else np.exp(-0.1)
    assert daily == approx(0.2 * max(SIZES) * 7 * surviving * np.array([1.6, 0.4]), rel=1e-3)


def test_alike_towns_have_the_final_size_of_one():
    def size(count):
        flows = {
            "S[x] -> E[x]": f"0.08 * (1 + 0.7 * cos(2 * pi * t / 365)) * S[x] * sum(I[x']) / {count}",
            "E[x] -> I[x]": {"after": 30},
            "I[x] -> R[x]": "I[x] / 20",
        }
        model = {"period": 365, "infected": ["E", "I"], "groups": {"x": count}, "flows": flows}
        return epicycle.final_size(Model.from_dict(model | {"initial": {"S[x]": 1, "I[x]": 1e-4}})).final_size

    assert size(60) == approx(size(2), abs=1e-8)


def test_too_many_are_refused():
    flows = {"S[x] -> E[x]": "S[x] * I[x]", "E[x] -> I[x]": {"after": 1}, "I[x] ->": "I[x]"}
    model = {
        "period": 1,
        "infected": ["E", "I"],
        "groups": {"x": 2001},
        "flows": flows,
        "initial": {"S[x]": 1},
    }
    with pytest.raises(
        epicycle.InputError, match="4,002 infected compartments; with delays the limit is 4,000"
    ):
        Model.from_dict(model)
