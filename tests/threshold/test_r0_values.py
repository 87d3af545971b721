import math

import numpy as np
import pytest
import reference

import epicycle
from epicycle import Model

# r0, r0_averaged, growth_rate, cycle_length; from SciPy at a tolerance of 1e-12
EXAMPLES = {
    "chikungunya": (3.3889175855200224, 3.867567567568664, 0.032610662498993595, 2),
    "malaria": (49.382122591776685, 50.0, 73.3451137295008, 2),
    "averaging_fails": (0.9726615466225276, 1.0101010101010328, -0.006188879022746459, 1),
    "snapshot_fails": (33.47098210766037, 36.300625, 2.692060085649958, 2),
    "seir": (1.3420459991517741, 1.3846153846153875, 8.771084107577433, 1),
    "seir_equations": (1.3420459991517741, 1.3846153846153875, 8.771084107577433, 1),
    "vector_borne": (1.5024367243359453, 1.5976331360944993, 7.841780482147167, 2),
    "cholera": (1.57269126960127, 1.5151515151520565, 0.05988447200851782, 1),
    "vaccination": (1.1514515370750082, 1.1558282683056897, 3.5123169363452407, 1),
    "school_terms": (1.2889070837283207, 1.3353424657532054, 0.020723629603930635, 1),
    "climate": (0.1934378271962721, 0.056995688677256254, -0.06126752382203898, 2),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples(name):
    result = epicycle.r0(name)
    found = (result.r0, result.r0_averaged, result.growth_rate, result.cycle_length)
    assert found == pytest.approx(EXAMPLES[name], rel=1e-8)
    assert result.r0_per_step**result.cycle_length == pytest.approx(result.r0, rel=1e-14)
    assert 0 < result.r0_error <= 1e-8 * result.r0


@pytest.mark.parametrize(
    ("values", "r0", "growth"),
    [
        ({"r": 0.25, "i": 0.01}, 0.9, -5.2),
        ({"R0": 1.5, "gamma": 365, "eps": 0.9}, 1.5, 182.5),
        ({"R0": 15, "gamma": 120}, 15, 1680),
        ({"R0": 0}, 0, -52),
        ({"R0": 3, "gamma": 1e-4}, 3, 2e-4),
    ],
)
def test_sir_has_the_mean_as_its_r0(values, r0, growth):
    result = epicycle.r0(epicycle.load("sir").with_values(**values))
    assert (result.r0, result.growth_rate) == pytest.approx((r0, growth), rel=1e-8)


def test_short_stages_under_strong_seasons():
    model = epicycle.load("seir").with_values(b=400, eps=1, latency_rate=365, recovery_rate=300)
    result = epicycle.r0(model)
    assert (result.r0, result.growth_rate) == pytest.approx(
        (0.9781377559465003, -3.586070855311124), rel=1e-8
    )


def test_a_stiff_stage_is_as_good_as_none():
    result = epicycle.r0(epicycle.load("seir").with_values(latency_rate=1e11))
    assert result.r0 == pytest.approx(80 * 0.9 / 52, rel=1e-8)
    assert result.growth_rate == pytest.approx(72 - 52, rel=1e-7)


def test_doubling_time():
    assert epicycle.r0("sir").doubling_time == pytest.approx(math.log(2) / (0.2 * 52))
    assert epicycle.r0("averaging_fails").doubling_time is None


def test_profile_is_the_eigenfunction():
    result = epicycle.r0(epicycle.load("sir").with_values(gamma=5))
    angle = 2 * np.pi * np.array(result.profile_times)
    expected = (1 + 0.5 * np.sin(angle)) * np.exp(-2.5 * np.cos(angle) / (2 * np.pi))
    assert result.profile["I"] == pytest.approx(expected / expected.mean(), rel=1e-7)


def one_compartment(beta, **extra):
    description = {"period": 1, "infected": ["I"], "linear": {"F": [["beta"]], "V": [[40]]}}
    return Model.from_dict(description | {"parameters": {"beta": beta}} | extra)


@pytest.mark.parametrize(
    ("beta", "mean"),
    [
        ("1 + 1e4 * window(0.3, 0.3001)", 2),
        ("50 * window(0.9, 0.1)", 10),
        ("50 * window(0, 1)", 50),
        ("50 * window(0, period / 5)", 10),
        ("abs(50 * sin(pi * t))", 100 / math.pi),
        ("max(0, 50 * cos(2 * pi * t))", 50 / math.pi),
        (
            "1 + 1e6 * max(0, cos(2 * pi * t - 1) - cos(0.003))",
            1 + 1e6 * (math.sin(0.003) - 0.003 * math.cos(0.003)) / math.pi,
        ),
        (
            "1 + 100 * exp(20000 * (cos(2 * pi * t - 1) - 1))",
            1 + 100 * (1 + 1 / 16e4 + 9 / 128 / 4e8) / math.sqrt(4e4 * math.pi),
        ),
        (lambda t: 50 * (1 + math.cos(2 * math.pi * t)), 50),
        (lambda t: 50 * (1 + np.cos(2 * np.pi * t) ** 2), 75),
        ({"function": lambda t: 1 + 1e5 * (0.3 <= t % 1 < 0.30001), "jumps": [0.3, 0.30001]}, 2),
        (lambda t: 10 + 100 * (0.31 <= t % 1 < 0.4), 19),
    ],
)
def test_narrow_and_kinked_seasons_are_not_stepped_over(beta, mean):
    assert epicycle.r0(one_compartment(beta)).r0 == pytest.approx(mean / 40, rel=1e-8)


@pytest.mark.parametrize("interpolation", ["step", "linear", "smooth"])
def test_forcing_keeps_its_mean_and_normalizes(interpolation):
    forcing = {"values": [0, 1, 7, 30, 2], "interpolation": interpolation}
    assert epicycle.r0(one_compartment("10 * x", forcing={"x": forcing})).r0 == pytest.approx(2, rel=1e-8)
    scaled = one_compartment("10 * x", forcing={"x": forcing | {"normalize": True}})
    assert epicycle.r0(scaled).r0 == pytest.approx(0.25, rel=1e-8)


def test_reducible_model_takes_the_cycle_of_its_leading_part():
    def model(direct):
        F = [[f"{direct} * (1 + cos(2 * pi * t))", 0, 0], [0, 0, 40], [5, 10, 0]]
        return Model.from_dict({"infected": ["a", "b", "c"], "linear": {"F": F, "V": 10 * np.eye(3)}})

    assert [(x.r0, x.cycle_length) for x in (epicycle.r0(model(15)), epicycle.r0(model(30)))] == [
        (pytest.approx(4), 2),
        (pytest.approx(3), 1),
    ]


def test_a_closed_flow_still_counts_for_the_cycle_length():
    linear = {"F": [["direct", 40], [10, 0]], "V": [[10, 0], [0, 10]]}
    result = epicycle.r0(
        Model.from_dict({"infected": ["a", "b"], "parameters": {"direct": 0}, "linear": linear})
    )
    assert (result.r0, result.cycle_length) == (pytest.approx(2), 1)
    assert "control" in result.notes[0]


def test_weakly_coupled_patches_mix_slowly():
    def matrices(t):
        wave = np.cos(2 * np.pi * t)[:, None, None]
        return np.array([[30, 1e-3], [2e-3, 30.01]]) + wave * np.diag([5, -3])

    F = [["30 + 5 * cos(2 * pi * t)", 1e-3], [2e-3, "30.01 - 3 * cos(2 * pi * t)"]]
    result = epicycle.r0(
        Model.from_dict({"infected": ["a", "b"], "linear": {"F": F, "V": [[20, 0], [0, 20]]}})
    )
    expected = reference.r0_per_step(matrices, lambda t: 20 * np.eye(2), [0, 1], 1.5)
    assert abs(result.r0 - expected) <= result.r0_error + 1e-13


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-11])
def test_tolerance_is_met(tolerance):
    result = epicycle.r0("seir", tolerance=tolerance)
    assert abs(result.r0 - EXAMPLES["seir"][0]) - 2e-12 <= result.r0_error <= tolerance * result.r0


def test_unreachable_tolerance_exits_3(cli):
    run = cli("r0", "school_terms", "--tolerance", "1e-14")
    assert run.status == 3
    assert "1.288907" in run.err


def test_text_points_out_the_wrong_side(cli):
    assert "WRONG side" in cli("r0", "averaging_fails").out
    text = " ".join(cli("r0", "chikungunya").out.split())
    assert all(part in text for part in ("R0 = 3.389", "1.841", "3.868", "21.3 days"))
