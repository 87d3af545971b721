"""Populations whose winter trough is far below the smallest float, against closed forms."""

import numpy as np
import pytest
from pytest import approx

import epicycle

GROWTH, DEATH, WINTER = 9000, 6000, 0.5


def wintering(begins, growth=GROWTH, sexes=False):
    """In summer S' = g S (1 - S), and in winter S' = -d S. R0 is 3 times the mean of S."""
    parameters = {"winter": f"window({begins}, {(begins + WINTER) % 1})", "g": growth, "N": "S"}
    flows = {"-> S": "g * (1 - winter) * N", "S ->": f"({DEATH} * winter + g * (1 - winter) * N) * S"}
    if sexes:
        parameters["N"] = "S + T"
        flows = {"-> S": f"0.25 * {flows['-> S']}", "-> T": f"0.75 * {flows['-> S']}", "S ->": flows["S ->"]}
        flows |= {"T ->": flows["S ->"][:-1] + "T", "S -> T": "S", "T -> S": "T / 3"}
    source = {"time_unit": "year", "infected": ["I"], "parameters": parameters, "initial": {"S": 1}}
    return epicycle.Model.from_dict(source | {"flows": flows | {"-> I": "6 * N * I", "I ->": "2 * I"}})


def exact(growth):
    """Over the summer, g times the integral of 1 - S makes up for the winter's d * WINTER."""
    return max(3 * (1 - WINTER - DEATH * WINTER / growth + 1 / DEATH), 0)


@pytest.mark.parametrize("sexes", [False, True])
@pytest.mark.parametrize("begins", [0.1, 0.45, 0.7, 0.99])
def test_the_population_comes_back_wherever_the_period_begins(begins, sexes):
    assert epicycle.r0(wintering(begins, sexes=sexes)).r0 == approx(exact(GROWTH), rel=1e-7)


def test_a_sweep_tells_a_trough_from_extinction():
    growth = np.linspace(4000, 12_000, 40)
    found = epicycle.sweep(wintering(0.7), {"g": growth})["r0"]
    assert found.tolist() == approx([exact(g) if g > DEATH else 0 for g in growth], rel=1e-6)
