"""What a model file may say by mistake gets a note, and following its advice ends the note."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epicycle

WARM = [6, 7, 11, 15, 20, 25, 28, 27, 23, 17, 11, 7]
FLOWS = {"S -> I": "beta * S * I", "I -> R": "I / 5"}


def model(beta="0.3", **tables):
    usual = {"time_unit": "day", "infected": ["I"], "flows": FLOWS, "initial": {"S": 1}}
    return epicycle.Model.from_dict(usual | {"parameters": {"beta": beta}} | tables)


def notes(*arguments, **tables):
    return " ".join(model(*arguments, **tables)._setup.notes)


@pytest.mark.parametrize(
    "at", ["2027-04-10", "10 April 2025", date(2025, 4, 10), ["1 May", "2024-04-10"], 800]
)
def test_a_pulse_with_a_year_is_said_to_repeat(at):
    def said(**pulse):
        return notes(origin=date(2025, 1, 1), pulses={"S -> V": {"at": at, "amount": "0.3 * S"} | pulse})

    assert said().count("once = true") == 1
    assert "once" not in said(once=True) + said(at="10 April")


@pytest.mark.parametrize("recovery", ["I / 5", {"after": 5}])
def test_pulses_that_collide_are_named_and_no_other(recovery):
    pulses = {"S -> V": {"at": [50, 780], "amount": "0.7 * S"}, "S -> Q": {"at": 200, "amount": "0.1 * S"}}
    colliding = model(period=365, pulses=pulses, flows=FLOWS | {"I -> R": recovery})
    with pytest.raises(epicycle.InputError, match=r'"S -> V" \(at = 50 and 780\)') as refusal:
        epicycle.simulate(colliding, until=100)
    assert "S -> Q" not in str(refusal.value)


def test_twelve_values_begin_at_the_origin():
    october = {"origin": date(2022, 10, 1)}
    assert "origin, on 1 Oct" in notes("0.01 * T", forcing={"T": {"values": WARM}}, **october)
    assert not notes("0.01 * T", forcing={"T": {"values": WARM}}, start=date(2022, 10, 1))
    months = {"T": {"file": pd.DataFrame({"month": range(1, 13), "x": WARM})}}
    rebuilt = model("0.01 * T", forcing=months, **october).with_values(beta="0.02 * T")
    assert "origin" not in " ".join(rebuilt._setup.notes)


@pytest.mark.parametrize(
    ("values", "fixed"),
    [(np.multiply(WARM, 10), "T / 10"), (np.multiply(WARM, 1.8) + 32, "(T - 32) / 1.8")],
)
def test_a_temperature_in_another_unit(values, fixed):
    forcing = {"T": {"values": values.tolist()}}
    assert fixed in notes("briere(T + 1, 2e-4, 10, 38)", forcing=forcing)
    assert not notes(f"briere({fixed}, 2e-4, 10, 38)", forcing=forcing)
    assert not notes("quadratic(T, 1e-5, 1, 300)", forcing=forcing)  # rain, say
    table = pd.DataFrame({"month": range(1, 13), "TG": values})
    assert "tenths" in notes("exp(-(T - 25)^2)", forcing={"T": {"file": table}})


@pytest.mark.parametrize("times", [pd.date_range("2001", periods=36, freq="MS"), 2001 + np.arange(36) / 12])
def test_folding_years_that_differ_can_understate(times):
    def said(warming):
        table = pd.DataFrame({"time": times, "x": np.tile(WARM, 3) + np.repeat([0, warming, 0], 12)})
        return notes("0.01 * T", forcing={"T": {"file": table}})

    assert "understate" in said(4) and "repeat = false" in said(4)
    assert "understate" not in said(0) and "folded" in said(0)


def test_decimal_years_are_years_in_a_model_of_days():
    table = pd.DataFrame({"time": 1950 + np.arange(8) / 4, "births": np.repeat([1, 3], 4)})
    tables = {"forcing": {"B": {"file": table, "repeat": False, "interpolation": "step"}}}
    tables["flows"] = FLOWS | {"-> S": "B"}
    with pytest.raises(epicycle.InputError, match="origin = 1950-01-01"):
        model(**tables)
    rows = epicycle.simulate(model(origin=date(1950, 1, 1), **tables), until=730.5, every=365.25).to_frame()
    assert rows["S"].tolist() == pytest.approx([1, 1 + 365.25, 1 + 4 * 365.25])


@pytest.mark.parametrize("count", [2, 5, 30])
@pytest.mark.parametrize(
    ("force", "turned"),
    [
        ("sum(M[age, age'] * I[age'] / N[age'])", False),
        ("sum(M[age', age] * I[age'] / N[age'])", True),
        ("sum(M[age, age'] * I[age']) / N[age]", True),
    ],
)
def test_a_matrix_that_balances_only_when_transposed(count, force, turned):
    chance = np.random.default_rng(count)
    sizes, meetings = np.geomspace(1e4, 5e4, count), chance.uniform(1, 9, (count, count))
    contacts = (meetings + meetings.T) * sizes / sizes.sum() * chance.uniform(0.9, 1.1, (count, count))

    def said(matrix):
        return notes(
            groups={"age": count},
            parameters={"N[age]": sizes, "M[age, age']": matrix},
            flows={"S[age] -> I[age]": f"0.04 * S[age] * {force}", "I[age] -> R[age]": "I[age] / 5"},
            initial={"S[age]": "N[age]"},
        )

    assert ("transposed" in said(contacts), "transposed" in said(contacts.T)) == (turned, not turned)
    assert not said(meetings + meetings.T)
