"""The arithmetic of forecasts, against plain second methods and known truths."""

import numpy as np
import pytest

from epicycle._engine.trends import filter_trends
from epicycle._forecast.blend import errors_at
from epicycle._forecast.history import LogHistory
from epicycle._forecast.methods import Methods
from epicycle._forecast.outlook import outlook
from epicycle._forecast.panel import Panel
from epicycle._forecast.peaks import peaks, season_start
from epicycle._forecast.regression import walked_forward
from epicycle._forecast.signals import Signals

YEAR = 365.25 / 7


def winters(seed, series=1, weeks=260):
    random = np.random.default_rng(seed)
    drift = np.zeros((series, weeks))
    for week in range(1, weeks):
        drift[:, week] = 0.9 * drift[:, week - 1] + random.normal(0, 0.15, series)
    return random.poisson(np.exp(5 + 2 * np.cos(2 * np.pi * np.arange(weeks) / YEAR) + drift)).astype(float)


def test_the_trend_filter_is_the_textbook_one():
    random, step, wander, damping = np.random.default_rng(0), 1 / 7, 0.02, 0.8
    values, noise, found = random.normal(size=(1, 30)), random.uniform(0.1, 1, (1, 30)), np.empty((4, 1, 30))
    values[0, [5, 6, 20]] = np.nan
    filter_trends(values, noise, step, wander, damping, found)
    keep, push = damping**step, np.array([step, 1])
    move = np.array([[1, step * keep], [0, keep]])
    mean, variance = np.array([values[0, 0], 0]), np.diag([noise[0, 0], 0.2])
    for value, scatter in zip(values[0, 1:], noise[0, 1:], strict=True):
        mean = move @ mean
        variance = move @ variance @ move.T + wander * step * (np.outer(push, push) + np.diag([0.3, 0]))
        if not np.isnan(value):
            gain = variance[0] / (variance[0, 0] + scatter)
            mean, variance = mean + gain * (value - mean[0]), variance - np.outer(gain, variance[0])
    assert found[:3, 0, -1] == pytest.approx([*mean, variance[1, 1]], rel=1e-12)


def test_each_origin_gets_its_own_ridge_regression():
    random = np.random.default_rng(1)
    signals, target = random.normal(size=(20, 3, 4)), random.normal(size=(20, 3))
    weights, relevance, penalties = random.random((20, 3)), random.random((5, 20)), np.arange(1.0, 5)
    found = walked_forward(signals, target, weights, relevance, penalties)
    for origin in range(5):
        roots = np.sqrt(weights * relevance[origin][:, None]).ravel()
        rows = np.vstack([signals.reshape(-1, 4) * roots[:, None], np.diag(np.sqrt(penalties))])
        best = np.linalg.lstsq(rows, np.append(target.ravel() * roots, np.zeros(4)))[0]
        assert found[:, origin] == pytest.approx(signals[15 + origin] @ best)


@pytest.mark.parametrize("ahead", [1, 4, 20])
def test_the_errors_that_teach_the_blend_saw_nothing_of_their_future(ahead):
    values = winters(2, 3)
    changed = np.hstack([values[:, :-30], 9 * values[:, -30:]])
    first, second = (
        Methods(Signals(LogHistory(Panel(x, None, 7)))).predictions(ahead) for x in (values, changed)
    )
    for name in first:
        assert first[name][:, :-30] == pytest.approx(second[name][:, :-30], abs=1e-9)
        assert np.abs(first[name][:, -1] - second[name][:, -1]).min() > 0.1


def test_a_spread_is_the_mean_size_of_an_error():
    assert np.abs(errors_at((np.arange(200_000) + 0.5) / 200_000)).mean() == pytest.approx(1, abs=0.002)


def test_the_intervals_hold_what_they_say():
    held = []
    for seed in range(24):
        values, now = winters(seed, 8), 190 + 2 * seed
        found = outlook(LogHistory(Panel(values[:, :now], None, 7)), 4)
        ends, came = found.quantiles([0.025, 0.25, 0.75, 0.975], now + np.arange(4)), values[:, now : now + 4]
        held.append([np.mean((ends[:, :, k] <= came) & (came <= ends[:, :, -1 - k])) for k in (0, 1)])
    most, half = np.mean(held, axis=0)
    assert 0.92 < most < 0.99 and 0.42 < half < 0.6


def test_the_chance_that_the_peak_has_passed_is_borne_out():
    said, true, held = [], [], []
    for seed in range(40):
        values, now = winters(seed, weeks=300), 245 + seed
        paths = peaks(outlook(LogHistory(Panel(values[:, :now], None, 7)), 4), 0, np.random.default_rng(0))
        top = paths.first + values[0, paths.first : paths.first + 52].argmax()
        said.append(np.mean(paths.intervals < now))
        true.append(top < now)
        held.append(
            np.quantile(paths.values, 0.025) <= values[0, top] + 0.01 <= np.quantile(paths.values, 0.975) + 1
        )
    assert np.mean((np.array(said) - true) ** 2) < 0.08 and np.mean(held) >= 0.85


def test_a_season_begins_at_the_low_of_the_year_and_noise_or_a_trend_has_none():
    assert season_start(np.log1p(winters(0)[0]), YEAR) == pytest.approx(4.5 * YEAR, abs=4)
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=200)
        assert season_start(noise, YEAR) is None and season_start(noise + np.arange(200) / 10, YEAR) is None
