"""Stochastic steps: each law against SciPy's, and short steps against exact runs and closed forms."""

import numpy as np
import pytest
from scipy import stats

import epicycle

RUNS = 40_000


def model(flows, initial, **more):
    return epicycle.Model.from_dict(
        {"time_unit": "day", "period": 365, "infected": ["I"], "flows": flows, "initial": initial, **more}
    )


def ends(model, column, until=1, runs=RUNS, **options):
    frame = epicycle.simulate(model, until=until, every=until, runs=runs, seed=3, **options).to_frame()
    return frame[column].to_numpy(float)[1::2]


def agreement(sample, law):
    """The p-value of a chi-squared test over up to 30 bins of like chance."""
    edges = np.unique(law.ppf(np.linspace(0.002, 0.998, 30)))
    chances = np.diff([0, *law.cdf(edges), 1])
    seen = np.bincount(np.searchsorted(edges, sample), minlength=chances.size)
    assert not seen[chances < 1e-12].any()
    possible = chances >= 1e-12
    return stats.chisquare(seen[possible], chances[possible] / chances[possible].sum() * sample.size).pvalue


CONTACT = {"S -> I": "0 * S * I"}


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        (1, 0.3),
        (7, 0.5),
        (49, 0.5),
        (51, 0.5),
        (200, 0.97),
        (1000, 0.2),
        (10**6, 1e-7),
        (10**12, 3e-11),
        (10**12, 0.4),
        (10**5, 1 - 1e-5),
    ],
)
def test_exits_are_binomial(trials, chance):
    rate = float(-np.log1p(-chance))
    sample = ends(model(CONTACT | {"I -> R": f"{rate!r} * I"}, {"S": 10, "I": trials}), "R", step=1)
    assert agreement(sample, stats.binom(trials, chance)) > 1e-4
    # The control: a mean that is a tenth of a standard deviation off must fail.
    nudge = 0.1 * np.sqrt(chance * (1 - chance) / trials)
    assert agreement(sample, stats.binom(trials, chance + nudge)) < 1e-8


@pytest.mark.parametrize("mean", [0.02, 3, 24.9, 25.1, 400, 1e10])
def test_inflows_are_poisson(mean):
    sample = ends(model(CONTACT | {"I -> R": "I", "-> X": f"{mean}"}, {"S": 10, "I": 1}), "X", step=1)
    assert agreement(sample, stats.poisson(mean)) > 1e-4
    assert agreement(sample, stats.poisson(mean + 0.1 * mean**0.5)) < 1e-8


def factors(noise, **options):
    flows = CONTACT | {"I -> R": "I", "-> X": "1e13 * b"}
    noisy = model(flows, {"S": 10, "I": 1}, parameters={"b": 1}, noise={"b": noise})
    return ends(noisy, "X", **options) / 1e13


@pytest.mark.parametrize("size", [0.001, 0.3, 1, 1.5])
def test_white_noise_is_gamma(size):
    sample, shape = factors({"white": size}, step=1), 1 / size**2
    assert agreement(sample, stats.gamma(shape, scale=1 / shape)) > 1e-4
    assert agreement(sample, stats.gamma(1.15 * shape, scale=1 / (1.15 * shape))) < 1e-8


def test_a_drift_is_stationary_and_remembers():
    sample = np.log(factors({"sd": 0.4, "memory": 3}, step=1))
    assert agreement(sample, stats.norm(0, 0.4)) > 1e-4 and agreement(sample, stats.norm(0, 0.43)) < 1e-8
    total = factors({"sd": 0.1, "memory": 3}, step=1, until=10)
    lags = np.abs(np.subtract.outer(range(10), range(10)))
    assert total.var() == pytest.approx(np.sum(np.exp(0.01) * np.expm1(0.01 * np.exp(-lags / 3))), rel=0.03)


def test_competing_exits_share_by_their_rates():
    both = model(CONTACT | {"I -> R": "0.3 * I", "I -> D": "0.1 * I"}, {"S": 10, "I": 500})
    assert agreement(ends(both, "D", step=1), stats.binom(500, -np.expm1(-0.4) / 4)) > 1e-4


INFECTION = {"S -> E": "0.6 * (1 + 0.5 * cos(40 * pi * t / 365)) * S * I / 60", "I -> R": "I / 4"}


@pytest.mark.parametrize(
    ("incubation", "more"),
    [
        ("E / 2", {}),
        ({"after": 2}, {}),
        ({"after": 2, "sd": 1}, {"pulses": {"S -> V": {"at": 3, "amount": "S / 2"}}}),
    ],
)
def test_short_steps_are_like_exact_runs(incubation, more):
    flows = INFECTION | {"E -> I": incubation, "E ->": "E / 10", "-> I": "0.05"}
    seir = model(flows, {"S": 57, "I": 3}, infected=["E", "I"], **more)
    exact, stepped, coarse = (ends(seir, "R", 15, 6000, step=step) for step in (None, 0.02, 1.875))
    assert stats.ks_2samp(exact, stepped).pvalue > 1e-3
    assert stats.ks_2samp(exact, coarse).pvalue < 1e-4


def test_a_seed_fixes_the_steps_on_any_threads():
    seir = model({"S -> I": "S * I / 900", "I -> R": "I / 4"}, {"S": 900, "I": 3})
    one, three = (ends(seir, "R", 20, 1000, step=0.25, threads=threads) for threads in (1, 3))
    assert (one == three).all() and one.std() > 0


@pytest.mark.parametrize(
    ("noise", "cause"),
    [({"I": {"white": 0.1}}, "parameter"), ({"b": {"white": -1}}, "negative"), ({"b": {"memory": 3}}, "sd")],
)
def test_bad_noise_is_refused(noise, cause):
    with pytest.raises(epicycle.InputError, match=cause):
        flows = {"S -> I": "b * S * I", "I -> R": "I"}
        ends(model(flows, {"S": 10, "I": 1}, parameters={"b": 1}, noise=noise), "R", runs=8)
