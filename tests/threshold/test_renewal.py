"""The general solver for delays and kernels, against Fourier matrices, chains and closed forms."""

import math

import numpy as np
import pytest
import reference
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq

import epicycle
from epicycle import InputError, Model
from epicycle._analysis.r0 import disease_free_point
from epicycle._solve.memory.eigenproblem import Eigenproblem
from epicycle._solve.memory.linear import renewal_model
from epicycle._solve.memory.linear_systems import forward_system
from epicycle._threshold import auto

WAVE = "(1 + 0.8 * cos(2 * pi * t))"


def general(model):
    """R0, its error and the growth rate, without the fast path."""
    structure, point = model._setup.structure, disease_free_point(model._setup)
    found = auto.thresholds(structure, point, fast=False)
    rate = auto.growth_rates(structure, point, fast=False)[0][0]
    point.raise_failure()
    return found.r0[0], found.r0_error[0], rate


def flows_model(flows, infected=("E", "I")):
    return Model.from_dict({"period": 1, "infected": list(infected), "flows": flows, "initial": {"S": 1}})


def kernel_model(kernel, infected=("x",)):
    return Model.from_dict({"period": 1, "infected": list(infected), "kernel": kernel})


@pytest.mark.parametrize(
    ("name", "values", "r0", "growth"),
    [
        ("fixed_latency", {"L": 0.25}, 0.8557609603229421, -0.3994015409423005),
        ("fixed_latency", {"L": 0.9}, 1.8960549327405665, 0.63912217187627),
        ("fixed_latency", {"L": 1, "eps": 0.75}, 1.2, 0.1629235097332165),
        ("fixed_latency", {"L": 0}, 1.2, 1.6635532333439067),
        ("fixed_infectious", {}, 1.7390302393372623, 2.096522723750485),
        ("fixed_infectious", {"tau": 1, "eps": 0.9}, 3, 2.8214393721220805),
        ("fixed_infectious", {"tau": 1.3}, 3.9462188425619322, 2.9352130465615303),
        ("gamma_latency", {}, 1.1575017443349391, 0.020628649038071097),
        ("lotka", {}, 1.3779274227701717, 0.41859791989281014),
    ],
)
def test_examples(name, values, r0, growth):
    found, error, rate = general(epicycle.load(name).with_values(**values))
    assert abs(found - r0) <= error + 1e-13 <= 1e-8 * r0
    assert rate == pytest.approx(growth, rel=1e-8)


@pytest.mark.parametrize("delay", [1e-13, 1e-7, 0.0123, 5.25, 40.3])
def test_any_length_of_delay(delay):
    model = flows_model({"S -> E": f"9 * {WAVE} * S * I", "E -> I": {"after": delay}, "I ->": "8 * I"})
    expected = reference.fourier_r0(lambda s: 9 * np.exp(-s * delay) / (8 + s), 0.8, 2 * np.pi)
    assert general(model)[0] == pytest.approx(expected, rel=1e-8)


def law_of(name, mean, sd):
    if name == "lognormal":
        return stats.lognorm(math.sqrt(math.log(1 + (sd / mean) ** 2)), scale=mean**2 / math.hypot(mean, sd))
    if name == "gamma":
        return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    shape = brentq(
        lambda k: stats.weibull_min(k).std() / stats.weibull_min(k).mean() - sd / mean, 0.3, 50, xtol=1e-14
    )
    return stats.weibull_min(shape, scale=mean / stats.weibull_min(shape).mean())


@pytest.mark.parametrize("law", ["gamma", "lognormal", "weibull"])
@pytest.mark.parametrize("sd", [0.02, 0.15, 0.45])
def test_each_law(law, sd):
    flows = {
        "S -> E": f"9 * {WAVE} * S * I",
        "E -> I": {"after": 0.3, "sd": sd, "law": law},
        "E ->": "2 * E",
        "I ->": "4 * I",
    }
    # A double-exponential rule in the quantiles copes with any density.
    x = np.linspace(-3.2, 3.2, 6001)
    tail = 1 / (1 + np.exp(np.pi * np.sinh(x)))
    ages, weights = law_of(law, 0.3, sd).isf(tail), np.pi * np.cosh(x) * tail * (1 - tail) * (x[1] - x[0])
    expected = reference.fourier_r0(
        lambda s: 9 * np.exp(-(s + 2) * ages) @ weights / (4 + s), 0.8, 2 * np.pi, 14
    )
    assert general(flows_model(flows))[0] == pytest.approx(expected, rel=1e-8)


def test_erlang_delays_with_seasonal_exits_and_jumps_equal_their_chain():
    beta, death = "30 * (1 - 0.9 * window(0.2, 0.45)) * S", "3 * (1 + sin(2 * pi * t))"
    timed = {"S -> E": f"{beta} * I", "E -> I": {"after": 0.2, "sd": 0.2 / 2**0.5}, "E ->": f"{death} * E"}
    timed["I -> R"] = {"after": 0.1, "sd": 0.1 / 2**0.5}
    chain = {
        "S -> a": f"{beta} * (c + d)",
        "a -> b": "10 * a",
        "b -> c": "10 * b",
        "c -> d": "20 * c",
        "d -> R": "20 * d",
    }
    chain |= {"a ->": f"{death} * a", "b ->": f"{death} * b"}
    first, second = epicycle.r0(flows_model(timed)), epicycle.r0(flows_model(chain, "abcd"))
    for key in ("r0", "growth_rate", "r0_averaged"):
        assert getattr(first, key) == pytest.approx(getattr(second, key), rel=2e-8)
    assert first.profile["E"] == pytest.approx(second.profile["a"], rel=1e-4)


def test_a_one_day_infection_under_strong_seasons():
    beta = "550 * (1 + 0.9 * cos(2 * pi * t)) * S * I"
    result = epicycle.r0(flows_model({"S -> I": beta, "I ->": {"after": 1 / 365, "sd": 1 / 365}}, ["I"]))
    assert (result.r0, result.growth_rate) == pytest.approx((550 / 365, 185), rel=1e-8)


def test_a_kernel_that_is_no_product():
    survival = "exp(-4 * age - 3 * (sin(2 * pi * t) - sin(2 * pi * (t - age))) / (2 * pi))"
    result = epicycle.r0(kernel_model({"x -> x": f"6 * {WAVE} * {survival}"}))
    assert (result.r0, result.growth_rate) == pytest.approx((1.5, 2), rel=1e-8)


def test_a_matrix_kernel_equals_its_compartments():
    kernel = {"I -> J": "36 * (1 + 0.7 * cos(2 * pi * t)) * exp(-52 * age)", "J -> I": "60 * exp(-26 * age)"}
    result = epicycle.r0(kernel_model(kernel, "IJ"))
    found = (result.r0, result.cycle_length, result.r0_averaged, result.growth_rate)
    assert found == pytest.approx((1.5024367243359453, 2, 1.5976331360944993, 7.841780482147167), rel=1e-8)


def test_a_callable_kernel():
    def rate(t, age):
        return 4 * (1 + 0.8 * math.cos(2 * math.pi * t)) * math.exp(-1.5 * age)

    model = kernel_model({"x -> x": {"rate": rate, "ages": [0.3, 1.7]}})
    assert epicycle.r0(model).r0 == pytest.approx(1.3779274227701717, rel=1e-8)


def test_a_tabulated_generation_time():
    edges, table = np.array([0.1, 0.17, 0.3, 0.55]), np.array([1.0, 5, 2])
    model = kernel_model(
        {"x -> x": {"rate": f"2 * {WAVE}", "table": table, "ages": edges, "normalize": True}}
    )

    def transform(s):
        return 2 * (-np.diff(np.exp(-s * edges)) / s @ table) / (np.diff(edges) @ table) if s else 2

    assert epicycle.r0(model).r0 == pytest.approx(reference.fourier_r0(transform, 0.8, 2 * np.pi), rel=1e-8)


def test_a_heavy_tail_has_growth_0_below_the_threshold():
    def model(beta):
        return flows_model(
            {"S -> I": f"{beta} * S * I", "I ->": {"after": 0.2, "sd": 0.1, "law": "lognormal"}}, ["I"]
        )

    assert epicycle.r0(model(f"3 * {WAVE}")).growth_rate == 0
    law = law_of("lognormal", 0.2, 0.1)
    expected = brentq(
        lambda r: 9 * quad(lambda a: law.sf(a) * math.exp(-r * a), 0, 9, epsabs=1e-13)[0] - 1, 0, 20
    )
    assert epicycle.r0(model(9)).growth_rate == pytest.approx(expected, rel=1e-8)


def test_a_power_tail():
    result = epicycle.r0(kernel_model({"x -> x": "2 / (1 + age)^6"}))
    assert (result.r0, result.growth_rate) == (pytest.approx(0.4, rel=1e-8), 0)


@pytest.mark.parametrize("power", [2, 4])
def test_a_power_tail_under_seasons(power):
    def transform(s):
        if not s:
            return 4 / (power - 1)
        # Along the imaginary axis of age the integrand no longer oscillates.
        turn = abs(s) / s
        return (
            4
            * turn
            * quad(
                lambda a: np.exp(-abs(s) * a) / (1 + turn * a) ** power, 0, 9, epsabs=1e-13, complex_func=True
            )[0]
        )

    result = epicycle.r0(kernel_model({"x -> x": f"4 * {WAVE} / (1 + age)^{power}"}))
    assert result.r0 == pytest.approx(reference.fourier_r0(transform, 0.8, 2 * np.pi, 12), rel=1e-8)
    assert result.growth_rate > 0


def test_no_time_to_infect_gives_0():
    flows = {"S -> E": "9 * S * I", "E -> I": "3 * E", "I ->": {"after": 0}}
    result = epicycle.r0(flows_model(flows))
    assert (result.r0, result.growth_rate) == (0, pytest.approx(-3))
    assert epicycle.r0(epicycle.load("fixed_infectious").with_values(tau=0)).r0 == 0


def test_a_dead_season_longer_than_the_infection_ends_every_chain():
    result = epicycle.r0(
        flows_model({"S -> I": "90 * window(0, 0.5) * S * I", "I ->": {"after": 0.1}}, ["I"])
    )
    assert (result.r0, result.growth_rate, result.r0_averaged) == (0, None, pytest.approx(4.5))


def test_a_generation_of_decades():
    model = kernel_model({"x -> x": {"rate": f"0.05 * {WAVE}", "ages": [15, 45]}})
    rate = brentq(lambda r: 0.05 * (math.exp(-15 * r) - math.exp(-45 * r)) / r - 1, 1e-3, 1)
    result = epicycle.r0(model)
    assert (result.r0, result.growth_rate) == pytest.approx((1.5, rate), rel=1e-8)


def test_collocation_converges_at_order_eight_or_more():
    model = epicycle.load("fixed_latency").with_values(L=0.9)
    ages, system = (
        renewal_model(model._setup.structure, disease_free_point(model._setup)),
        forward_system(model._setup.structure, ("E", "I")),
    )
    errors = [
        abs(Eigenproblem(ages, system, np.array([n])).log_multiplier(1 / 1.8960549327405665, 0, 0, 1e-14)[0])
        for n in (3, 9)
    ]
    assert math.log(errors[0] / errors[1]) / math.log(3) > 7


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("1", "diverges"),
        ("1 / (1 + age)", "diverges"),
        ("exp(age)", "diverges"),
        ({"rate": "1 / age", "ages": [0, 1]}, "diverges"),
        ({"rate": "1 - age", "ages": [0, 2]}, "negative"),
        ("cos(2 * pi * t) * exp(-age)", "negative"),
        ({"rate": "1", "ages": [-1, 2]}, "negative"),
        ({"rate": "1", "ages": [3, 2]}, "negative"),
        ({"table": [1, -2]}, "negative"),
        ("(2 + cos(t)) * exp(-age)", "period"),
    ],
)
def test_bad_kernels_are_refused(entry, cause):
    with pytest.raises(InputError, match=f"x -> x.*{cause}"):
        epicycle.r0(kernel_model({"x -> x": entry}))


def test_a_negative_delay_is_refused():
    with pytest.raises(InputError, match='delay of "E -> I" is negative'):
        epicycle.r0(epicycle.load("fixed_latency").with_values(L=-0.1))


def test_a_short_season_that_feeds_itself_a_period_later():
    model = kernel_model({"x -> x": {"rate": "20 * window(0.2, 0.3)", "ages": [0.5, 1.5]}})
    assert epicycle.r0(model).r0 == pytest.approx(2, rel=1e-8)


@pytest.mark.parametrize(
    "rate",
    ["2 * exp(-age) / sqrt(pi * age)", "exp(-age) + exp(-((age - 2.3) / 0.002)^2) / (0.002 * sqrt(pi))"],
)
def test_a_pole_or_a_narrow_peak_in_a_kernel_keeps_its_mass(rate):
    result = epicycle.r0(kernel_model({"x -> x": rate}))
    assert abs(result.r0 - 2) <= result.r0_error


@pytest.mark.parametrize("sign", [1, -1])
def test_kinks_that_fall_on_sampled_times_are_found(sign):
    def model(phase):
        beta = f"90 * max(0, {sign} * sin(2 * pi * t + {phase}))"
        return flows_model({"S -> E": f"{beta} * S * I", "E -> I": {"after": 0.02}, "I ->": "30 * I"})

    assert epicycle.r0(model(0)).r0 == pytest.approx(epicycle.r0(model(0.3)).r0, rel=2e-8)


def test_a_sweep_over_the_spread_of_a_delay():
    flows = {"S -> E": f"9 * {WAVE} * S * I", "E -> I": {"after": 0.2, "sd": "s"}, "I ->": "8 * I"}
    description = {"period": 1, "infected": ["E", "I"], "flows": flows, "initial": {"S": 1}}
    model = Model.from_dict(description | {"parameters": {"s": 0.1}})
    frame = epicycle.sweep(model, {"s": [0, 0.1, 0.3]}, get=["r0", "growth_rate"])
    for _, row in frame.iterrows():
        r0, _, rate = general(model.with_values(s=row["s"]))
        assert (row["r0"], row["growth_rate"]) == pytest.approx((r0, rate), rel=2e-8)


def test_a_kernel_chain_lives_while_a_case_is_to_come():
    # A child born after 1.5 keeps the chain alive, and so does an earlier one that has a child itself.
    model = kernel_model({"x -> x": {"rate": 2, "ages": [1, 2]}})
    found = epicycle.risk(model, introduce={"x": 1}, at=[0.3], within=1.5).outbreak_probability
    assert found == pytest.approx([1 - math.exp(-1 - (1 - math.exp(-2)))], rel=1e-7)
