import numpy as np
import pytest
from scenario_models import sir
from scipy import stats

import epicycle
from epicycle import InputError, Model
from epicycle._analysis.sensitivity.ranges import partial_rank_correlations

WAVE = "cos(2 * pi * t / period)"


def test_chikungunya(cli):
    result = cli("sensitivity", "chikungunya", "--json").json
    expected = {"peak_bites": 1, "P": 0, "mu": -1.263110600332097, "p": 1, "p0": 1}
    assert {name: result["elasticities"][name] for name in expected} == pytest.approx(expected, abs=1e-6)
    assert len(result["week_starts"]) == 52 and sum(result["weekly_elasticities"]) == pytest.approx(
        2, abs=1e-6
    )
    # One rate is seasonal, and is symmetric about its peak on day 30.3.
    assert abs(result["week_starts"][np.argmax(result["weekly_elasticities"])] + 3.5 - 30.3) < 7


def test_every_kind_of_parameter_against_a_closed_form():
    """R0 = (a^2 + rain + twin + 0 + 4 / length) / (g + 1), with means over the period."""
    parameters = {"a": 2, "g": 3, "off": 0, "length": 10, "square": "a^2", "twin": "a^2", "end": 4}
    parameters |= {"wave": f"square * (1 + {WAVE})", "own": lambda t: 1 + 0 * t}
    rate = "wave + rain + twin + off + window(0, end)"
    model = sir(parameters, rate, "g + own", period="length", forcing={"rain": {"values": [1, 2, 6]}})
    result, mean = epicycle.sensitivity(model), 4 + 3 + 4 + 0.4
    shares = {"a": 16, "square": 4, "twin": 4, "wave": 4, "rain": 3, "end": 0.4, "length": -0.4, "off": 0}
    expected = {name: x / mean for name, x in shares.items()} | {"g": -0.75, "own": -0.25}
    assert result.elasticities == pytest.approx(expected, abs=1e-6)
    assert "--vary off=LO:HI" in result.notes[0]


def test_an_amplitude_of_one_is_approached_from_below():
    model = sir({"eps": 1}, f"1 + eps * {WAVE}")
    assert epicycle.sensitivity(model).elasticities["eps"] == pytest.approx(0, abs=1e-6)
    model = sir({"cut": 1}, "3 * (1 - cut * window(0, 4))")
    assert epicycle.sensitivity(model).elasticities["cut"] == pytest.approx(-0.4 / 0.6, abs=1e-6)


def test_a_steep_response_gets_smaller_steps():
    model = sir({"T": 300}, "exp((T - 300)^3 + T - 300)")
    assert epicycle.sensitivity(model).elasticities["T"] == pytest.approx(300, rel=1e-5)


def test_what_has_no_slope_is_null_with_the_reason():
    result = epicycle.sensitivity(sir({"a": 2, "turn": "2 * pi / 10"}, "max(a, 2) + sin(turn * t)"))
    assert result.elasticities == {"a": None, "turn": None}
    assert "corner" in result.notes[0] and "does not repeat" in result.notes[1]


def test_a_sum_that_pairs_the_terms_of_equations_is_not_scaled_wrongly():
    equations = {"S": "-b * S * I", "E": "b * S * I - exits * E", "I": "sigma * E - I"}
    parameters = {"b": 4, "sigma": 3, "mu": 1, "exits": "sigma + mu"}
    description = {
        "infected": ["E", "I"],
        "parameters": parameters,
        "equations": equations,
        "initial": {"S": 1},
    }
    found = epicycle.sensitivity(Model.from_dict(description)).elasticities
    assert found["exits"] is None or found["exits"] == pytest.approx(-1, abs=1e-6)
    assert [found["b"], found["sigma"], found["mu"]] == pytest.approx([1, 0.25, -0.25], abs=1e-6)


def test_each_week_weighs_as_its_share_of_the_rate():
    model = sir({"g": f"1 + 0.5 * {WAVE}"}, f"2 - {WAVE}", "g", period=52, time_unit="week")
    gained = np.diff(np.sin(2 * np.pi * np.arange(53) / 52)) / (2 * np.pi)
    np.testing.assert_allclose(
        epicycle.sensitivity(model).weekly_elasticities, 1 / 52 - gained / 2, atol=1e-6
    )
    recovery = epicycle.sensitivity(model, weekly="g")
    np.testing.assert_allclose(recovery.weekly_elasticities, -1 / 52 - gained / 2, atol=1e-6)
    assert "most sensitive to g in the week from" in str(recovery)


def test_a_linear_model():
    result = epicycle.sensitivity("snapshot_fails")
    assert result.elasticities == pytest.approx({"a": 1, "b": 1}, abs=1e-6)
    assert sum(result.weekly_elasticities) == pytest.approx(2, abs=1e-6)


def test_a_kernel_model():
    kernel = {"x -> x": {"rate": "b", "ages": [0, "oldest"]}}
    description = {"infected": ["x"], "parameters": {"b": 1, "oldest": 1.5}, "kernel": kernel}
    result = epicycle.sensitivity(Model.from_dict(description | {"time_unit": "week", "period": 4}))
    assert result.elasticities == pytest.approx({"b": 1, "oldest": 1}, abs=1e-6)
    assert result.weekly_elasticities == pytest.approx([0.25] * 4, abs=1e-6)


def test_sobol_indices_of_a_product():
    """For a * b with both even on (0, 1), each explains 3/7 alone and 4/7 in all."""
    model, ranges = sir({"a": 1, "b": 1, "c": 1}, "a * b * (1 + window(2, 5))"), dict.fromkeys("abc", (0, 1))
    result = epicycle.sensitivity(model, vary=ranges, samples=512, seed=3)
    for indices, exact in ((result.sobol_first, 3 / 7), (result.sobol_total, 4 / 7)):
        assert [indices[name].value for name in "abc"] == pytest.approx([exact, exact, 0], abs=0.02)
        assert indices["a"].low < exact < indices["a"].high < exact + 0.15
    assert result.prcc["a"].low > 0.8 and result.prcc["c"].low < 0 < result.prcc["c"].high
    assert "Varying c changes nothing" in result.notes[0]
    assert result == epicycle.sensitivity(model, vary=ranges, samples=512, seed=3)


def test_rank_correlations_against_regression():
    points = np.random.default_rng(0).uniform(size=(3, 200))
    outcome = np.exp(points[0]) - points[1] ** 2 + np.random.default_rng(1).normal(0, 0.2, 200)
    ranks, expected = stats.rankdata([*points, outcome], axis=1), []
    for k in range(3):
        others = np.column_stack([np.ones(200), *np.delete(ranks[:3], k, axis=0)])
        pair = ranks[[k, 3]].T
        expected.append(np.corrcoef((pair - others @ np.linalg.lstsq(others, pair)[0]).T)[0, 1])
    np.testing.assert_allclose(partial_rank_correlations(points, outcome), expected, atol=1e-12)


def test_one_range_through_the_command(cli, tmp_path):
    out = tmp_path / "s.csv"
    result = cli("sensitivity", "sir", "--vary", "R0=1:2", "--samples", 100, "--out", out, "--json").json
    assert result["prcc"]["R0"]["value"] == pytest.approx(1)
    assert result["sobol_total"]["R0"]["value"] == pytest.approx(1, abs=0.05)
    assert "128 samples" in result["notes"][0] and "sobol_first_low" in out.read_text()


def test_ranges_over_which_nothing_changes():
    result = epicycle.sensitivity("sir", vary={"eps": (0, 1)}, samples=16)
    assert result.prcc is None and "same all over" in result.notes[0]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("sir", {"vary": {"eps": (0, 2)}, "samples": 16}, "Narrow the ranges.*negative"),
        ("sir", {"samples": 16}, "--vary"),
        ("sir", {"weekly": "t0"}, "t0 cannot change for part of the cycle"),
        (sir({"beta": 0}), {}, "R0 is 0"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(InputError, match=message):
        epicycle.sensitivity(model, **options)
