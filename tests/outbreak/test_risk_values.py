"""The risk and the reproductive value against closed forms and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, minimize_scalar
from scipy.special import i0e

import epicycle
from epicycle._analysis.r0 import disease_free_point
from epicycle._outbreak.chains.summaries import risk_summaries
from epicycle._solve.disease_free import disease_free
from epicycle._threshold.auto import frozen_r0

SIR = epicycle.load("sir")
TIMES = [0.0, 0.21, 0.5, 0.63, 0.9]
QUARTERS = [0, 0.25, 0.5, 0.75]


def chances(model, introduce, **options):
    return np.array(epicycle.risk(model, introduce=introduce, **options).outbreak_probability)


def log_growth(t, r0, eps, gamma):
    """The integral from 0 of births less deaths, in the SIR example."""
    return gamma * ((r0 - 1) * t + r0 * eps * (1 - np.cos(2 * np.pi * t)) / (2 * np.pi))


def kendall(t, r0, eps=0.5, gamma=52, within=None):
    """Kendall (1948): 1 / p = 1 + the integral of deaths, weighted by the decline since t."""

    def deaths(u):
        return gamma * np.exp(log_growth(t, r0, eps, gamma) - log_growth(u, r0, eps, gamma))

    span = within or 1
    integral = quad(
        deaths, t, t + span, points=np.linspace(t, t + span, 30), epsabs=0, epsrel=1e-12, limit=500
    )[0]
    return 1 / (1 + integral / (1 if within else -np.expm1(-gamma * (r0 - 1))))


def linear(F, V, **more):
    names = [f"x{k}" for k in range(len(F))]
    return epicycle.Model.from_dict({"period": 1, "infected": names, "linear": {"F": F, "V": V}, **more})


@pytest.mark.parametrize(
    ("r0", "eps", "gamma"),
    [(1.2, 0.5, 52), (8, 0.2, 52), (1.5, 0.9, 365), (1.001, 0.9, 100), (1 + 1e-6, 0.5, 52), (1.3, 1, 0.02)],
)
def test_kendall(r0, eps, gamma):
    found = chances(SIR.with_values(R0=r0, eps=eps, gamma=gamma), {"I": 1}, at=TIMES)
    assert_allclose(found, [kendall(t, r0, eps, gamma) for t in TIMES], rtol=1e-7)


def test_tiny_chances_of_many_cases_keep_their_digits():
    one = kendall(0.55, 1.5, 0.9, 365)
    assert one < 1e-9
    found = chances(SIR.with_values(R0=1.5, eps=0.9, gamma=365), {"I": 7}, at=0.55)
    assert_allclose(found, -np.expm1(7 * np.log1p(-one)), rtol=1e-7)


def test_chances_recover_from_below_the_range_of_a_double():
    model = linear([["6000 * window(0, 0.5)"]], [[2000]])
    assert_allclose(
        chances(model, {"x0": 1}, at=[0.1, 0.5, 0.99]), [2 / 3, 0, 2 / 3 * np.exp(-20)], rtol=1e-7
    )


@pytest.mark.parametrize(("r0", "within"), [(0.9, 0.2), (1.2, 2.6), (0.5, 3)])
def test_kendall_within_a_span(r0, within):
    found = chances(SIR.with_values(R0=r0), {"I": 1}, at=TIMES, within=within)
    assert_allclose(found, [kendall(t, r0, within=within) for t in TIMES], rtol=1e-7)


def test_the_ends_of_the_range_of_spans():
    assert chances(SIR, {"I": 1}, at=0.3, within=0) == 1
    assert_allclose(chances(SIR, {"I": 1}, at=0.3, within=1e9), kendall(0.3, 1.2), rtol=1e-7)
    assert chances(SIR.with_values(R0=0.5), {"I": 1}, at=0.3, within=1e9) == 0


def test_the_corrected_formula_of_bacaer_2007():
    model = linear([["60 * (1 + 0.5 * sin(2 * pi * t))"]], [[52]])
    assert 1 - chances(model, {"x0": 1}, at=0.1, within=0.2) == pytest.approx(0.6372, abs=5e-5)


@pytest.mark.parametrize("r0", [1.00001, 1.5, 40])
def test_without_seasons(r0):
    result = epicycle.risk(SIR.with_values(R0=r0, eps=0), introduce={"I": 2})
    assert_allclose(result.outbreak_probability, 1 - r0**-2, rtol=1e-7)
    assert_allclose(result.reproductive_value, 1, rtol=1e-7)


@pytest.mark.parametrize(
    ("model", "introduce", "at", "expected"),
    [
        (
            "chikungunya",
            "E",
            [0, 91, 182, 273],
            [0.41526551924, 0.21754096957, 0.021386565757, 0.19358196715],
        ),
        ("chikungunya", "i", [0, 182], [0.75816243601, 0.19457406538]),
        ("school_terms", "I", [20, 149, 190], [0.31363384875, 0.42307299711, 0.060169364489]),
        ("fixed_infectious", "I", QUARTERS, [0.66744006530, 0.63767896314, 0.75398573336, 0.77976840107]),
        ("lotka", "births", QUARTERS, [0.43366966608, 0.51487839225, 0.57693313588, 0.51282960624]),
    ],
)
def test_reference_values(model, introduce, at, expected):
    assert_allclose(chances(model, {introduce: 1}, at=at), expected, rtol=1e-7)


def test_several_kinds_of_case_in_several_years_agree_with_a_solution_on_fixed_steps():
    found = epicycle.risk("chikungunya", introduce={"E": 2, "i": 1}, at=np.linspace(-400, 900, 5))
    expected = [0.8941170318, 0.8193450943, 0.6352466856, 0.3495292218, 0.2196359371]
    assert_allclose(found.outbreak_probability, expected, rtol=1e-7)
    expected = [2.401340702, 3.322312771, 1.803540207, 0.3727085121, 0.07681932335]
    assert_allclose(found.reproductive_value, expected, rtol=1e-7)


def scipy_backward(slopes, size, times, periods=8, method="DOP853"):
    ends = periods - np.array(times)[::-1]
    run = solve_ivp(
        lambda s, p: slopes(-s, p), (0, periods), np.ones(size), method, ends, rtol=1e-11, atol=1e-30
    )
    return run.y[:, ::-1]


def test_a_disease_free_orbit():
    def slopes(t, p):
        mosquitoes = 25 * (1 + 0.6 * np.cos(2 * np.pi * t))
        return [20 * p[1] * (1 - p[0]) - 50 * p[0], 20 * mosquitoes * p[0] * (1 - p[1]) - 4 * p[1]]

    i, I = scipy_backward(slopes, 2, TIMES, periods=3)
    assert_allclose(chances("malaria", {"i": 2, "I": 1}, at=TIMES), 1 - (1 - i) ** 2 * (1 - I), rtol=1e-7)


def test_a_stiff_stage_changes_nothing():
    model = linear([[0, "1.2 * 52 * (1 + 0.5 * sin(2 * pi * t))"], [0, 0]], [[1e7, 0], [-1e7, 52]])
    assert_allclose(chances(model, {"x0": 1}, at=TIMES), [kendall(t, 1.2) for t in TIMES], rtol=3e-5)


def test_equations_give_what_flows_give():
    assert_allclose(chances("seir_equations", {"E": 1}), chances("seir", {"E": 1}), rtol=1e-7)


def test_a_reducible_model():
    # x0 dies out by itself but seeds x1, which grows and seeds x2, which dies out.
    model = linear(
        [[1, 0, 0], ["link", 6, 0], [0, 1, 1]], np.diag([2.0, 2, 3]).tolist(), parameters={"link": 1}
    )
    upstream = brentq(lambda p: (p + 2 / 3) * (1 - p) - 2 * p, 0, 1)
    found = [chances(model, {name: 1}, at=0.4)[0] for name in model.infected]
    assert_allclose(found, [upstream, 2 / 3, 0], rtol=1e-7, atol=0)
    assert chances(model.with_values(link=0), {"x0": 5}, at=0.4) == 0


def test_a_dead_end_survives_for_a_while_but_has_no_value():
    model = linear([[6, 0], [0, 0]], [[2, 0], [-1, 3]])
    result = epicycle.risk(model, introduce={"x1": 1}, at=0, within=0.7)
    assert_allclose(result.outbreak_probability, np.exp(-2.1), rtol=1e-7)
    assert result.reproductive_value == [0] and "do not lead" in result.notes[0]


def test_patches_whose_chances_differ_beyond_a_double_are_refused():
    model = linear([["6000 * window(0, 0.5)", 0], [0, 3]], [[2000, 0], [0, 1]])
    with pytest.raises(epicycle.AccuracyError):
        chances(model, {"x0": 1, "x1": 1}, at=0.1)


@pytest.mark.parametrize("r0", [0, 0.9, 1])
def test_no_chance_up_to_the_threshold(r0):
    result = epicycle.risk(SIR.with_values(R0=r0), introduce={"I": 1000})
    assert set(result.outbreak_probability) == {0}
    assert any("R0 is 1" in note for note in result.notes) == (r0 == 1)


@pytest.mark.parametrize(("r0", "gamma"), [(1, 52), (0.6, 52), (3, 840)])
def test_reproductive_value(r0, gamma):
    swing = r0 * gamma * 0.5 / (2 * np.pi)
    expected = np.exp(swing * (np.cos(2 * np.pi * np.array(TIMES)) - 1)) / i0e(swing)
    result = epicycle.risk(SIR.with_values(R0=r0, gamma=gamma), introduce={"I": 3}, at=TIMES)
    assert_allclose(result.reproductive_value, expected, rtol=1e-7)


def test_reproductive_value_where_groups_mix_slowly():
    def rates(t):
        return np.array([[2 + np.sin(2 * np.pi * t), 0.01], [0.02, 2.03 + np.cos(2 * np.pi * t)]])

    times = np.arange(32) / 32
    flow = solve_ivp(
        lambda t, x: (rates(t) @ x.reshape(2, 2)).ravel(),
        (0, 1),
        np.eye(2).ravel(),
        "DOP853",
        [*times, 1],
        rtol=1e-12,
        atol=1e-14,
    ).y.T.reshape(-1, 2, 2)
    roots, vectors = np.linalg.eig(flow[-1].T)
    left = vectors[:, roots.argmax()]
    values = np.array([left @ np.linalg.inv(x) @ [1, 2] for x in flow[:-1]]) * roots.max() ** times
    model = linear([["2 + sin(2 * pi * t)", 0.01], [0.02, "2.03 + cos(2 * pi * t)"]], [[1, 0], [0, 1]])
    result = epicycle.risk(model, introduce={"x0": 1, "x1": 2}, at=times)
    assert_allclose(result.reproductive_value, values / values.mean(), rtol=1e-7)


def test_expected_cases():
    def births(u, t):
        weight = np.exp(log_growth(u, 0.8, 0.5, 52) - log_growth(t, 0.8, 0.5, 52))
        return 0.8 * 52 * (1 + 0.5 * np.sin(2 * np.pi * u)) * weight

    expected = [2 * quad(births, t, t + 1, (t,), epsrel=1e-11)[0] / -np.expm1(-0.2 * 52) for t in TIMES]
    result = epicycle.risk(SIR.with_values(R0=0.8), introduce={"I": 2}, at=TIMES)
    assert_allclose(result.expected_cases["I"], expected, rtol=1e-7)


def test_expected_cases_tell_hosts_from_vectors():
    cases = epicycle.risk(
        linear([[0, 0.1], [4, 0]], [[1, 0], [0, 1]]), introduce={"x0": 1}, at=0
    ).expected_cases
    assert_allclose([cases["x0"], cases["x1"]], [[0.4 / 0.6], [4 / 0.6]], rtol=1e-7)


def test_each_days_r0():
    model, times = epicycle.load("chikungunya"), np.array([0.0, 100, 200])
    bites = 1.2 / 7 * (0.53 + 0.47 * np.cos(2 * np.pi * (times / 364 - 1 / 12)))
    found = frozen_r0(model._setup.structure, disease_free_point(model._setup), times)
    assert_allclose(found, bites * 7 * (30 / 37) * 30 / 4, rtol=1e-10)
    model = linear([[3]], [["4 * window(0, 0.5)"]])
    found = frozen_r0(model._setup.structure, disease_free_point(model._setup), np.array([0.2, 0.7]))
    assert_allclose(found, [0.75, np.inf])


def summaries(model, introduce, **columns):
    size = len(next(iter(columns.values())))
    batch = model._setup.batch({name: np.array(x, float) for name, x in columns.items()}, size)
    return np.array(
        risk_summaries(model._setup.structure, disease_free(model._setup.structure, batch), introduce)
    ).T


def test_the_mean_and_the_peak():
    r0s = [0.7, 1, 1.001, 1.2, 3]
    for r0, found in zip(r0s, summaries(SIR, {"I": 3}, R0=r0s), strict=True):
        if r0 <= 1:
            assert not found.any()
            continue
        times = np.arange(64) / 64
        risks = np.array([1 - (1 - kendall(t, r0)) ** 3 for t in times])
        near = times[risks.argmax()] + np.array([-1, 1]) / 64
        top = minimize_scalar(lambda t, r0=r0: -kendall(t, r0), bounds=near, options={"xatol": 1e-7})
        assert_allclose(found, [risks.mean(), 1 - (1 + top.fun) ** 3], rtol=1e-7)


def test_a_peak_between_the_days_of_any_grid():
    model = linear([["1 + 4000 * window(a, a + 0.001)"]], [[2]], parameters={"a": 0.3})
    for start, found in zip([0.3, 0.7123], summaries(model, {"x0": 1}, a=[0.3, 0.7123]), strict=True):
        assert_allclose(found[1], chances(model.with_values(a=start), {"x0": 1}, at=start), rtol=1e-7)


def test_the_mean_and_the_peak_with_a_delay():
    model = epicycle.load("fixed_infectious")
    risks = chances(model, {"I": 1}, at=np.arange(4000) / 4000)
    assert_allclose(summaries(model, {"I": 1}, a=[3, 1]), [[risks.mean(), risks.max()], [0, 0]], rtol=1e-6)
