import numpy as np
import pytest

import epicycle
from epicycle._solve.zeros import scan, zeros


def test_one_seroprevalence_has_several_r0(cli):
    found = cli("invert", "sir", "--for", "R0=1.1:1.3", "--final-size", 0.4, "--json").json
    expected = [1.1223319034310835, 1.1846012353785993, 1.2315811689026352]
    assert found["solutions"] == pytest.approx(expected, rel=1e-9)
    assert found["r0"] == pytest.approx(expected, rel=1e-8)
    assert found["r0_upper_bound"] == pytest.approx(1 / 0.6)
    assert "does not identify R0" in found["notes"][0]


def test_without_seasons_the_classical_formula_is_inverted():
    model = epicycle.load("sir").with_values(eps=0, r=0.2)
    result = epicycle.invert(model, {"R0": (0, 10)}, final_size=0.5)
    assert result.solutions == pytest.approx([np.log((0.8 - 1e-6) / 0.3) / 0.5])
    assert result.r0 == pytest.approx([0.8 * result.solutions[0]])
    assert result.r0_upper_bound == pytest.approx(0.8 / 0.3)


def test_early_growth_is_corrected_for_the_season(cli):
    run = cli("invert", "sir", "--set", "t0=0.25", "--for", "R0=0.5:3", "--early-growth", 41.6, "--json")
    assert run.json["solutions"] == pytest.approx([1.2], rel=1e-12)
    assert run.json["r0_upper_bound"] is None


def test_early_growth_with_a_delay_solves_lotkas_equation():
    result = epicycle.invert("fixed_infectious", {"a": (1, 5)}, early_growth=2)
    assert result.solutions == pytest.approx([2 / -np.expm1(-2 * 0.6) / 1.5], rel=1e-7)


def test_early_growth_takes_the_vectors_from_their_orbit():
    result = epicycle.invert("malaria", {"alpha": (1, 100)}, early_growth=60)
    assert result.solutions == pytest.approx([20 * 20 * 25 * 1.6 / (60 + 50) - 60], rel=1e-7)


def test_a_jump_across_the_observation_is_no_solution():
    result = epicycle.invert("school_terms", {"start": (0, 365)}, early_growth=0)
    assert result.solutions == []
    assert "No value of start" in str(result)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: (x - 0.51234) ** 2 - 1e-8, [0.51224, 0.51244]),
        (lambda x: (x - 0.51234) ** 2, [0.51234]),
        (lambda x: np.sin(100 * np.pi * x), np.arange(101) / 100),
    ],
    ids=["a close pair", "a tangent", "many"],
)
def test_every_zero_is_found(function, expected):
    assert zeros(function, scan(function, 0, 1, 400, 1e-12), 1e-12) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["R0=1:2"], "either"),
        (["R0=1:2", "--final-size", 40], "write 0.4"),
        (["R0=2:1", "--final-size", 0.4], "lower number"),
        (["r0=1:2", "--final-size", 0.4], "Did you mean 'R0'"),
        (["beta=1:99", "--final-size", 0.4], "changes with time"),
        (["eps=0:2", "--final-size", 0.4], "narrow the range"),
        (["i=1e-9:1e-3", "--early-growth", 3], "does not change"),
    ],
)
def test_invert_refuses(cli, arguments, said):
    run = cli("invert", "sir", "--for", *arguments)
    assert run.status == 2
    assert said in " ".join(run.err.split())
