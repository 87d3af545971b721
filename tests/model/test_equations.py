"""Flows recovered from equations as papers print them."""

import tomllib

import pytest

import epicycle
from epicycle import InputError, Model

PARAMETERS = {"b": "90 * (1 + 0.5 * cos(2 * pi * t))", "d": 40, "g": 50, "m": 0.02, "p": 0.3, "x": 7}


def model(equations, infected):
    description = {"period": 1, "infected": list(infected), "parameters": PARAMETERS, "equations": equations}
    return Model.from_dict(description | {"initial": {"S": 1}})


def keys(equations, infected):
    return {flow.key for flow in model(equations, infected)._setup.structure.flows}


def test_bracketed_losses_and_births():
    equations = {
        "S": "m * (1 - S) - b * S * I",
        "E": "b*I*S - (d + m) * E",
        "I": "d * E - (m + g) * I",
        "R": "g * I - m * R",
    }
    assert keys(equations, "EI") == {"-> S", "S ->", "S -> E", "E -> I", "E ->", "I -> R", "I ->", "R ->"}


def test_a_loss_split_in_shares():
    equations = {"S": "-b * S * (I + A / 2)", "E": "b * S * (I + A / 2) - d * E"}
    equations |= {"I": "p * d * E - g * I", "A": "(1 - p) * d * E - g * A", "R": "g * (I + A)"}
    assert keys(equations, "EIA") == {"S -> E", "E -> I", "E -> A", "I -> R", "A -> R"}
    assert epicycle.r0(model(equations, "EIA")).r0_averaged == pytest.approx(1.8 * 0.65)


def test_numbers_written_differently():
    equations = {
        "S": "-0.5 * S * I / (S + I + R)",
        "I": "I * S / (R + I + S) / 2 - I / 5",
        "R": "0.15 * I",
        "D": "I / 20",
    }
    assert keys(equations, "I") == {"S -> I", "I -> R", "I -> D"}


def test_a_common_factor_and_an_implied_compartment():
    assert epicycle.r0(model({"S": "-b * S * I", "I": "(b * S - g) * I"}, "I")).r0 == pytest.approx(1.8)
    implied = model({"S": "g * I", "I": "b * (4 - S - I) * I / 4 - g * I"}, "I")
    assert epicycle.r0(implied).r0 == pytest.approx(1.35)


def test_a_counter_of_cases_takes_no_flow():
    assert keys({"S": "-b * S * I", "C": "b * S * I", "I": "b * S * I - g * I"}, "I") == {
        "S -> I",
        "-> C",
        "I ->",
    }


def test_chikungunya_as_printed():
    description = tomllib.loads(epicycle.examples("chikungunya"))
    flows = description.pop("flows")
    description["equations"] = {
        "e": "beta * (p - e - i) * I / P - (gamma + mu) * e",
        "i": "gamma * e - mu * i",
        "S": "-beta * i * S / P",
        "E": "beta * i * S / P - delta * E",
        "I": "delta * E - alpha * I",
        "R": "alpha * I",
    }
    printed = Model.from_dict(description)
    assert {flow.key for flow in printed._setup.structure.flows} == set(flows)
    assert epicycle.r0(printed).r0 == pytest.approx(3.3889175855200224, rel=1e-8)


@pytest.mark.parametrize(
    "equations",
    [
        {"S": "-b * S * B", "I": "b * S * B - g * I", "R": "g * I", "B": "g * I - x * B"},
        {"S": "-b * S * B", "I": "b * S * B - 0.3 * I", "B": "0.1 * I - x * B"},
    ],
)
def test_ambiguous_pairing_asks_for_flows(equations):
    with pytest.raises(InputError, match=r"ambiguous.*\[flows\]"):
        model(equations, "IB")


@pytest.mark.parametrize(
    ("equations", "infected", "r0"),
    [
        ({"S": "g * I", "I": "b * I - b * I * I / 4 - b * I * S / 4 - g * I"}, "I", 1.35),
        ({"S": "-S * (1 - exp(-b * I))", "I": "S * (1 - exp(-b * I)) - g * I"}, "I", 1.8),
        ({"S": "0", "I": "(b - g) * I - b * I^2"}, "I", 1.8),
        ({"S": "m * (1 - S) - b * S * I", "I": "(b * S - g - x * (S + I)) * I"}, "I", 90 / 57),
        (
            {"S": "x - p * x * I - b * S * I - x * S", "I": "b * S * I + p * x * I - (g + x) * I"},
            "I",
            92.1 / 57,
        ),
        ({"S": "x * (S + I) * (1 - (S + I) / 2) - b * S * I", "I": "b * S * I - g * I"}, "I", 3.6),
    ],
)
def test_minus_signs_that_only_limit_what_enters(equations, infected, r0):
    assert epicycle.r0(model(equations, infected)).r0 == pytest.approx(r0, rel=1e-8)


def test_a_vector_infected_at_the_rate_of_recovery_is_no_move():
    result = epicycle.r0(
        model({"S": "0", "h": "d * v * (1 - h) - g * h", "v": "g * h * (1 - v) - x * v"}, "hv")
    )
    assert (result.r0, result.cycle_length) == (pytest.approx(40 / 7), 2)


def test_a_gain_that_may_be_part_of_a_total_loss_is_ambiguous():
    with pytest.raises(InputError, match="ambiguous"):
        model({"S": "-b * S * I", "E": "b * S * I - g * E", "I": "d * E - x * I"}, "EI")
