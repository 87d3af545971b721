"""Estimates and intervals against closed forms and SciPy."""

import numpy as np
import pytest
from growth_model import COUNTS, DAYS, FREE, dated, fit, means, model, said
from pytest import approx
from scipy import optimize, stats

import epicycle
from epicycle._analysis.fit.laws import Moments, NegativeBinomial

DROP = stats.chi2.ppf(0.95, 1) / 2


def negative_binomial(counts, mean, k):
    return stats.nbinom.logpmf(counts, k, k / (k + mean)).sum()


def maximum(function, start):
    found = optimize.minimize(
        lambda x: -function(*x), start, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-8}
    )
    return -found.fun


@pytest.fixture(scope="module")
def plain():
    return fit()


@pytest.mark.parametrize("k", [0.01, 2.5, 999, 1001, 1e5])
def test_the_log_likelihood_has_its_constants(k):
    counts, mean = np.array([0, 1, 7, 300, 50_000]), np.array([0.2, 3, 7, 250, 51_000])
    expected = stats.nbinom.logpmf(counts, k, k / (k + mean))
    moments = Moments(mean, np.array(1 / k), np.array(1.0))
    assert NegativeBinomial().log_probabilities(counts, moments) == approx(expected, abs=1e-8)


def test_with_nothing_free_only_the_counting_is_estimated():
    mean = means(0.4, reporting=1)
    fixed = fit(free={}, reporting=1, dispersion=5)
    assert fixed.log_likelihood == approx(negative_binomial(COUNTS, mean, 5))
    best = maximum(lambda share: negative_binomial(COUNTS, share * mean, 5), [0.5])
    assert fit(free={"reporting": (0.01, 1)}, dispersion=5).log_likelihood == approx(best, abs=1e-4)


def test_every_end_is_where_the_profile_has_dropped_by_1_92(plain):
    def log_likelihood(beta, reporting, k):
        return negative_binomial(COUNTS, means(beta, reporting), k)

    best = [x.value for x in plain.estimates.values()]
    assert plain.log_likelihood == approx(log_likelihood(*best), abs=1e-6)
    assert plain.log_likelihood == approx(maximum(log_likelihood, [0.4, 0.5, 20]), abs=1e-5)
    for index, estimate in enumerate(plain.estimates.values()):
        assert estimate.low < estimate.value < estimate.high
        for end in (estimate.low, estimate.high):
            profile = maximum(
                lambda *rest, index=index, end=end: log_likelihood(*np.insert(rest, index, end)),
                np.delete(best, index),
            )
            assert plain.log_likelihood - profile == approx(DROP, abs=0.005)


def test_the_interval_of_r0_is_a_profile_even_where_its_factors_are_not_identified(plain):
    found = fit(model({"a": 1, "b": 1, "beta": "a * b"}), free={"a": (0.3, 1.5), "b": (0.1, 3)})
    beta = plain.estimates["beta"]
    assert list(vars(found.r0).values()) == approx([4 * beta.value, 4 * beta.low, 4 * beta.high], rel=1e-4)
    assert (found.estimates["a"].low, found.estimates["a"].high) == (0.3, 1.5)
    assert said(found, "do not identify a")
    assert not said(plain, "identify") and not said(plain, "bound") and not said(plain, "too narrow")


def test_two_optima_are_both_reported_and_both_inside_the_intervals(plain):
    found = fit(model({"x": 1, "beta": "x^2"}), free={"x": (-1, 1)})
    root, high = np.sqrt(plain.estimates["beta"].value), np.sqrt(plain.estimates["beta"].high)
    (other,) = found.alternatives
    assert sorted([found.estimates["x"].value, other.values["x"]]) == approx([-root, root], rel=1e-4)
    assert (found.estimates["x"].low, found.estimates["x"].high) == approx((-high, high), rel=1e-4)
    assert said(found, "different optimum") and "about as well:" in str(found)


def test_a_curved_ridge_is_one_optimum():
    found = fit(model({"a": 1, "b": 1, "beta": "a * b"}), free={"a": (0, 2), "b": (0, 2)})
    assert not found.alternatives and not said(found, "different optimum")


def test_a_hopeless_fit_says_so(plain):
    assert "poorly" in fit(table={"t": DAYS[:-1], "cases": COUNTS * (DAYS[:-1] % 3 == 0)}).notes[0]
    assert not said(plain, "poorly")


def test_poisson_with_fixed_reporting():
    found = fit(likelihood="poisson", reporting=0.5)
    best = maximum(lambda beta: stats.poisson.logpmf(COUNTS, means(beta)).sum(), [0.4])
    assert found.log_likelihood == approx(best, abs=1e-4)
    assert found.to_dict()["estimates"]["reporting"] == {"value": 0.5, "low": 0.5, "high": 0.5}
    assert found.to_dict()["estimates"]["dispersion"]["value"] is None
    assert said(found, "times as much")


def test_fixed_dispersion():
    found = fit(dispersion=7)
    best = maximum(lambda beta, share: negative_binomial(COUNTS, means(beta, share), 7), [0.4, 0.5])
    assert found.log_likelihood == approx(best, abs=1e-5)
    assert list(vars(found.estimates["dispersion"]).values()) == [7, 7, 7]


def test_bounds_are_named():
    found = fit(free={"beta": (0.05, 0.39)})
    assert found.estimates["beta"].value == found.estimates["beta"].high == 0.39
    assert said(found, "beta sits on its bound, 0.39")
    assert said(fit(model({"first": 30})), "reporting sits on its bound, 1")


def test_ranges_of_many_decades(plain):
    found = fit(free={"beta": (0, 20), "first": (1e-6, 1e9)}, reporting=0.01)
    assert found.log_likelihood == approx(plain.log_likelihood, abs=1e-5)
    assert found.estimates["first"].value == approx(1e4 * plain.estimates["reporting"].value, rel=1e-3)


def test_values_at_which_the_model_is_refused_act_as_a_bound():
    walled = model({"slack": "0.39 - beta"}, {"R ->": "slack * R"}, initial={"I": 100, "R": "slack"})
    found, bounded = fit(walled), fit(free={"beta": (0.05, 0.39)})
    assert found.log_likelihood == approx(bounded.log_likelihood, abs=0.01)
    assert said(found, "cannot be solved") and said(found, "beta sits on a bound")


def test_a_free_start_is_found_among_the_counts():
    counts = np.rint(means(0.4, days=DAYS - 6.5, first=1e4))
    free = FREE | {"start": ("2024-01-01", "2024-01-20")}
    found = fit(model({"first": 1e4}), dated(counts), free=free, likelihood="poisson")
    assert found.estimates["start"].value == approx(6.5, abs=0.01)
    assert found.rows[0]["used"] and found.rows[0]["mean"] == 0
    assert "7 Jan 2024" in str(found)


def test_a_derived_parameter_becomes_a_number(plain):
    found = fit(model({"R_zero": 2, "beta": "R_zero / 4"}))
    assert found.model.parameters["beta"] == approx(plain.estimates["beta"].value, rel=1e-5)
    assert said(found, "in place of its definition")


def test_a_one_off_change_is_fitted_but_has_no_r0():
    counts = np.rint(np.append(means(0.4)[:15], means(0.1, first=100 * np.exp(0.15 * 15))[:15]))
    changing = model({"T": 9}, {"-> I": "(beta - 0.3 * step(T)) * I"})
    found = fit(changing, dated(counts), free={"beta": (0.3, 1), "T": (1, 29)})
    assert found.estimates["T"].value == approx(15, abs=0.05)
    assert found.r0 is None and said(found, "no periodic R0") and "R0 =" not in str(found)


def test_a_fixed_delay_with_a_free_start():
    """All who enter leave 3 days later, so the counts are the same exponential, shifted."""
    delayed = model({"first": 1e4}, {"I -> R": "I / 4", "R -> D": {"after": 3}}, period=32)
    counts = np.rint(means(0.4, days=DAYS - 5.5, first=1e4))
    found = fit(
        delayed,
        dated(counts),
        observe="R -> D",
        free={"start": (0, 2.9)},
        likelihood="poisson",
        reporting=0.5,
    )
    assert found.estimates["start"].value == approx(2.5, abs=0.01)


def test_threads_do_not_change_the_result(plain):
    stages = []
    assert fit(threads=3, progress=lambda *stage: stages.append(stage)) == fit(threads=1) == plain
    assert stages and all(done < total for done, total in stages)


def test_the_interval_of_r0_covers_the_truth(study):
    outbreaks = [study["outbreak"](number) for number in range(8)]

    def covered(factor):
        return sum(found.r0.low <= factor * truth["R0"] <= found.r0.high for truth, found in outbreaks)

    assert covered(1) >= 7
    assert covered(2) <= 1


def test_fiji(real_data, study):
    found = epicycle.fit(
        "dengue_fiji",
        real_data / "dengue-fiji-2013-2014.csv",
        value="Central",
        observe="E -> I",
        free=study["FREE"],
    )
    density, eps, seed, reporting, k = (x.value for x in found.estimates.values())
    assert found.log_likelihood == approx(-215.917, abs=0.002)
    assert (density, eps, reporting) == approx((2.103, 0, 0.04213), rel=1e-3)
    counts, mean = [row["count"] for row in found.rows], reporting * study["weekly_cases"](density, eps, seed)
    assert found.log_likelihood == approx(negative_binomial(counts, mean, k), abs=1e-6)
    assert said(found, "eps sits on its bound")


def test_a_summer_lull_gives_both_waves_of_geneva(real_data):
    seasonal = epicycle.Model.from_dict(
        {
            "time_unit": "day",
            "start": "1918-07-01",
            "infected": ["E", "I"],
            "parameters": {"N": 175_000, "beta": 0.5, "drop": 0.5, "opens": 200, "closes": 250, "seed": 10},
            "flows": {
                "S -> E": "beta * (1 - drop * window(opens, closes)) * S * I / N",
                "E -> I": "E / 2",
                "I -> R": "I / 3",
            },
            "initial": {"S": "N - 2 * seed", "E": "seed", "I": "seed"},
        }
    )
    free = {"beta": (0.3, 1.3), "drop": (0, 1), "opens": (185, 230), "closes": (231, 290), "seed": (1, 3000)}
    found = epicycle.fit(
        seasonal, real_data / "influenza-geneva-1918.csv", value="num", observe="E->I", free=free
    )
    table = found.to_frame()
    summer, lull, autumn = table[:60], table[60:75], table[75:]
    for wave in (summer, autumn):
        assert abs(wave["mean"].idxmax() - wave["count"].rolling(7, center=True).mean().idxmax()) <= 8
        assert wave["mean"].sum() == approx(wave["count"].sum(), rel=0.15)
        assert wave["mean"].max() > 8 * lull["mean"].min()
    assert table["count"].between(table["low"], table["high"]).mean() > 0.9


def test_a_share_that_the_first_cases_make_up_for_does_not_blame_the_model():
    slowing = model(flows={"-> I": "beta * I * (1 - R / 1e5)"})
    table = {"t": DAYS[:-1], "cases": means(0.4).round()}
    found = fit(slowing, table, free={**FREE, "first": (10, 1e4)}, dispersion=20)
    share = found.estimates["reporting"]
    assert share.value == approx(1) and share.low < 0.5
    assert said(found, "give it with --reporting") and not said(found, "too few cases")
    assert f"The counts hold {100 * share.low:.3g}% to 100% of the flow" in " ".join(str(found).split())


def test_last_counts_that_fall_away_get_a_note(plain):
    fallen = fit(table=dated([*COUNTS[:-3], *(COUNTS[-3:] // 5)]), dispersion=20)
    assert said(fallen, "last three counts lie well below") and not said(plain, "last three")
