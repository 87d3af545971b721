"""The particle filter, against the exact sum over the states of a small epidemic."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epicycle

PEOPLE, STEP = 30, 0.5
COUNTS = [3, 6, 5, 9, 8, 12, 7, 10, 9, 13, 8, 9]
TABLE = pd.DataFrame({"day": range(1, 13), "ill": COUNTS})
ASKED = {"observe": "I", "likelihood": "poisson", "reporting": 0.7, "step": STEP}


def sis(**changes):
    source = {
        "time_unit": "day",
        "period": 365,
        "infected": ["I"],
        "parameters": {"b": 0.9},
        "flows": {"S -> I": f"b * S * I / {PEOPLE}", "I -> S": "0.5 * I"},
        "initial": {"S": PEOPLE - 4, "I": 4},
    }
    return epicycle.Model.from_dict(source | changes)


def exact(b):
    """The log-likelihood, and the chances of each number ill at the last count."""
    ill, step = np.arange(PEOPLE + 1), np.zeros((PEOPLE + 1, PEOPLE + 1))
    for i in ill:
        new = stats.binom.pmf(np.arange(PEOPLE - i + 1), PEOPLE - i, -np.expm1(-b * i / PEOPLE * STEP))
        step[i] = np.convolve(new, stats.binom.pmf(np.arange(i + 1), i, np.exp(-0.5 * STEP)))
    chances = 1.0 * (ill == 4)
    for count in COUNTS:
        chances = chances @ step @ step * stats.poisson.pmf(count, 0.7 * ill)
    return np.log(chances.sum()), chances / chances.sum()


def test_the_mean_likelihood_is_exact_and_its_error_is_as_told():
    fits = [epicycle.fit(sis(), TABLE, particles=256, seed=seed, **ASKED) for seed in range(60)]
    ratios = np.exp([fit.log_likelihood - exact(0.9)[0] for fit in fits])
    assert abs(ratios.mean() - 1) < 3 * stats.sem(ratios) < 0.1
    assert np.mean([fit.log_likelihood_error for fit in fits]) == pytest.approx(
        np.log(ratios).std(), rel=0.35
    )


def test_the_estimate_and_its_interval_are_those_of_the_exact_likelihood():
    values = np.linspace(0.3, 2, 171)
    profile = np.array([exact(b)[0] for b in values])
    inside = values[profile > profile.max() - 1.92]
    fit = epicycle.fit(sis(), TABLE, free={"b": (0.3, 2)}, **ASKED)
    b = fit.estimates["b"]
    assert [b.low, b.value, b.high] == pytest.approx(
        [inside[0], values[profile.argmax()], inside[-1]], rel=0.1
    )
    assert fit.r0.value == pytest.approx(b.value / 0.5)


def test_the_posterior_is_the_exact_one_and_forecasts_go_on_from_it():
    values = np.linspace(0.3, 2, 171)
    shares = np.cumsum(np.exp([exact(b)[0] for b in values]))
    fit = epicycle.fit(sis(), TABLE, free={"b": (0.3, 2)}, posterior=True, forecast=2, **ASKED)
    b = fit.posterior["b"]
    expected = np.interp([0.025, 0.5, 0.975], shares / shares[-1], values)
    assert [b.low, b.median, b.high] == pytest.approx(expected, rel=0.08)
    assert 7 <= fit.forecast[0]["quantiles"]["0.5"] <= 11
    assert "the chance in the epidemic" in " ".join(str(fit).split())
    assert "no chance in transmission" not in " ".join(str(fit).split())


def test_a_seed_fixes_the_fit_on_any_threads_and_it_is_saved_whole(tmp_path, cli):
    drifting = sis(noise={"b": {"sd": 0.2, "memory": 5}})
    one, two = (epicycle.fit(drifting, TABLE, particles=8000, threads=n, **ASKED) for n in (1, 2))
    assert one.to_dict() == two.to_dict() and one.chance.drift.keys() == {"b"}
    assert [ax.get_ylabel() for ax in one.plot().figure.axes][1:] == ["Rt", "Factor on b"]
    (tmp_path / "fit.json").write_text(json.dumps(one.to_dict()))
    report = epicycle.report(drifting, fit=tmp_path / "fit.json", out=tmp_path / "page.html")
    assert "has changed" not in str(report)


def test_a_row_that_no_particle_explains_is_named():
    with pytest.raises(epicycle.InputError, match=r"no particle can explain the count of 3 .*imported"):
        epicycle.fit(sis(initial={"S": PEOPLE, "I": 0}), TABLE, **ASKED)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ({"initial": {"S": 0.99, "I": 0.01}}, {}, "head counts"),
        ({}, {"step": 2}, "longer than the shortest interval"),
        ({}, {"particles": 10**9}, "limit"),
    ],
)
def test_refusals(model, options, cause):
    with pytest.raises(epicycle.InputError, match=cause):
        epicycle.fit(sis(**model), TABLE, **ASKED | options)
