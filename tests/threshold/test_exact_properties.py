"""The closed forms of Bacaër 2007, and the exact properties in Bacaër and Ouifki 2007."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from theory_models import SEASON, flows_model, kernel_model, latent

import epicycle

LATENCY = epicycle.load("fixed_latency")
OMEGA, RECOVERY = 2 * np.pi, 12 * np.log(2)


def second_order(model):
    return epicycle.explain(model).second_order


def test_equation_41():
    terms = second_order("malaria")
    assert terms.amplitude == approx(0.6)
    assert terms.r0.value == approx(50 * (1 - 4 * 50 / (OMEGA**2 + 54**2) * 0.6**2 / 2), rel=1e-9)


def test_the_correction_for_vectors_is_negative_and_within_an_eighth():
    flows = {"S -> I": "S * J", "I ->": "alpha * I", "-> J": f"{SEASON} * I", "J ->": "mu * J"}
    model = flows_model(flows, ["I", "J"], eps=0.3, alpha=1, mu=1)

    def correction(alpha, mu):
        terms = second_order(model.with_values(alpha=alpha, mu=mu)).r0
        return terms.coefficient / terms.constant

    assert all(
        -1 / 8 < correction(*rates) < 0 for rates in 10 ** np.random.default_rng(41).uniform(-1, 2.5, (20, 2))
    )
    assert correction(500, 500) == approx(-1 / 8, rel=1e-4)


@pytest.mark.parametrize("tau", [0.2, 0.6, 1.3])
def test_equation_47(tau):
    angle = OMEGA * tau
    size = 2 * 3 * tau * np.sin(angle / 2) ** 2 / ((angle - np.sin(angle)) ** 2 + (1 - np.cos(angle)) ** 2)
    terms = second_order(epicycle.load("fixed_infectious").with_values(tau=tau)).r0
    assert (terms.constant, terms.coefficient) == approx(
        (3 * tau, size * (angle / 2 / np.tan(angle / 2) - 1))
    )


def test_equation_49():
    found = epicycle.explain("averaging_fails")
    assert found.second_order.r0.value == approx((1 - 0.3 * 0.99 / (1 + 1.29**2) * 0.8**2 / 2) / 0.99)
    assert (found.second_order.r0.value, found.r0) == approx((0.974066, 0.972662), abs=1e-6)


@pytest.mark.parametrize("L", [0.25, 0.9, 2.4])
def test_coales_formula(L):
    rate = brentq(lambda r: 1.2 * RECOVERY * np.exp(-r * L) / (r + RECOVERY) - 1, 0, 10, xtol=1e-14)
    resonance = 1 / (np.exp(1j * OMEGA * L) * (1 + 1j * OMEGA / (rate + RECOVERY)) - 1)
    terms = second_order(LATENCY.with_values(L=L)).growth_rate
    assert terms.constant == approx(rate, rel=1e-10)
    assert terms.coefficient == approx(resonance.real / 2 / (L + 1 / (rate + RECOVERY)), rel=1e-8)


@pytest.mark.parametrize("length", [1, 2])
def test_second_order_with_several_seasonal_rates_is_the_limit_of_small_seasons(length):
    onward = {"E -> I": {"rate": "6 * (1 + eps * sin(2 * pi * t) / 2) * E", "new_infection": length == 2}}
    flows = {"S -> E": f"12 * {SEASON} * S * I", "I -> R": "8 * (1 - eps * cos(2 * pi * t + 1) / 3) * I"}
    model = flows_model(flows | onward, eps=0.01)
    terms, exact = second_order(model), epicycle.r0(model, tolerance=1e-11)
    assert exact.cycle_length == length
    for expansion, value in ((terms.r0, exact.r0), (terms.growth_rate, exact.growth_rate)):
        assert (value - expansion.constant) / 0.01**2 == approx(expansion.coefficient, rel=1e-3)


def test_the_second_order_term_vanishes_at_0_794_years():
    root = brentq(
        lambda L: second_order(LATENCY.with_values(L=L, eps=0.5)).r0.coefficient, 0.7, 0.85, xtol=1e-9
    )
    assert root == approx(0.794071, abs=1e-6)
    assert root == approx(1 - np.arctan(OMEGA / RECOVERY) / np.pi, abs=1e-8)


@pytest.mark.parametrize("L", [0.1, 0.55, 0.9])
def test_r0_is_periodic_in_the_latent_period(L):
    first, *later = (epicycle.r0(LATENCY.with_values(L=L + years)).r0 for years in (0, 1, 4))
    assert later == approx([first, first], rel=2e-8)


@pytest.mark.parametrize("years", [0, 1, 3])
@pytest.mark.parametrize("eps", [0, 0.5, 1])
def test_whole_years_of_latency_make_the_amplitude_irrelevant(years, eps):
    rate = brentq(lambda r: 1.2 * RECOVERY * np.exp(-r * years) - r - RECOVERY, 0, 10, xtol=1e-14)
    found = epicycle.r0(LATENCY.with_values(L=years, eps=eps))
    assert (found.r0, found.growth_rate) == approx((1.2, rate), rel=1e-7)


@pytest.mark.parametrize("contact", [f"10 * {SEASON}", "5 + 15 * window(0.2, 0.55)"])
def test_an_erlang_delay_is_a_chain_of_compartments(contact):
    stages = {"A -> B": "10 * A", "B -> C": "10 * B", "C -> D": "10 * C", "D -> I": "10 * D"}
    chain = flows_model({"S -> A": f"({contact}) * S * I", **stages, "I -> R": "8 * I"}, "ABCDI", eps=0.7)
    known, found = (
        epicycle.r0(chain, method="floquet"),
        epicycle.r0(latent({"after": 0.4, "sd": 0.2}, contact)),
    )
    assert (found.r0, found.growth_rate) == approx((known.r0, known.growth_rate), rel=1e-7)


@pytest.mark.parametrize("tau", [0.25, 0.6, 1.3])
def test_a_fixed_infectious_period_is_its_kernel(tau):
    known = epicycle.r0(epicycle.load("fixed_infectious").with_values(tau=tau))
    found = epicycle.r0(kernel_model({"c -> c": {"rate": f"3 * {SEASON}", "ages": [0, tau]}}, eps=0.5))
    assert (found.r0, found.growth_rate) == approx((known.r0, known.growth_rate), rel=1e-7)
