import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epicycle
from epicycle import Model


def test_no_bound_is_claimed_where_deaths_change_the_contacts():
    flows = {"S -> I": "0.4 * S * I * ((S + I + R) / 1000)^3 / 1000", "I -> R": "I / 100", "I ->": "0.19 * I"}
    result = epicycle.final_size(
        Model.from_dict({"infected": ["I"], "period": 365, "flows": flows, "initial": {"S": 999, "I": 1}})
    )
    assert result.final_size < 1 - 1 / result.r0
    assert result.lower_bound is None


def test_vectors_that_dip_below_zero_get_a_note_and_the_answer_of_the_equations():
    def slopes(t, y):
        e, i, S, E, I = y
        vectors = 1.2 / 7 * 4 * (1.01 + 0.99 * np.cos(2 * np.pi * (t / 364 - 1 / 12))) / 2
        bitten = i * S / 4
        return [
            (vectors - e - i) * I / 4 - e / 7 - e / 30,
            e / 7 - i / 30,
            -bitten,
            bitten - E / 4,
            E / 4 - I / 7,
        ]

    first = [0, 0, 1 - 1 / 785000, 1 / 785000, 0]
    expected = 1 - solve_ivp(slopes, (28, 3000), first, "DOP853", rtol=1e-11, atol=1e-22).y[2, -1]
    result = epicycle.final_size(epicycle.load("chikungunya").with_values(trough=0.01))
    assert result.final_size == pytest.approx(expected, abs=1e-8)
    assert "e is negative" in result.notes[-1]


def test_a_sweep_of_two_species_keeps_its_other_answers():
    flows = {"S -> I": "a * S * i", "I -> R": "I", "s -> i": "2 * s * I", "i -> r": "i"}
    description = {
        "infected": ["I", "i"],
        "parameters": {"a": 1},
        "flows": flows,
        "initial": {"S": 1, "s": 1, "I": 1e-9},
    }
    frame = epicycle.sweep(Model.from_dict(description), {"a": [1, 3]}, get=["r0", "final_size"])
    assert frame["r0"].tolist() == pytest.approx([2, 6])
    assert frame["final_size"].isna().all()
