"""Which rows are fitted, and what is refused."""

from datetime import date

import numpy as np
import pytest
from growth_model import COUNTS, DAYS, FREE, dated, fit, means, model, said
from pytest import approx
from scipy import stats

import epicycle


def check_against_closed_form(found, used, days=DAYS):
    beta, reporting, k = (x.value for x in found.estimates.values())
    mean = means(beta, reporting, days)[used]
    assert found.log_likelihood == approx(
        stats.nbinom.logpmf(COUNTS[used], k, k / (k + mean)).sum(), abs=1e-6
    )
    assert [row["mean"] for row in found.rows if row["used"]] == approx(mean, rel=1e-7)


def test_gaps_missing_values_and_corrections_are_left_out():
    table = dated()
    table["cases"][4], table["cases"][9] = None, -3
    for column in table.values():
        del column[20:23]
    with pytest.raises(epicycle.InputError, match=r"negative in row 10 .*--skip-negative"):
        fit(table=table)
    found = fit(table=table, skip_negative=True)
    check_against_closed_form(found, np.delete(np.arange(30), [4, 9, 20, 21, 22]))
    assert found.origin == "2024-01-01" and said(found, "1 January 2024")


def test_until_fits_the_early_part_and_forecasts_the_rest():
    found = fit(table=dated([*COUNTS[:-1], -1]), until="2024-01-21")
    check_against_closed_form(found, np.arange(20))
    beta, reporting, k = (x.value for x in found.estimates.values())
    last, mean = found.rows[-1], means(beta, reporting)[-1]
    assert last["mean"] == approx(mean, rel=1e-7)
    assert (last["low"], last["high"]) == stats.nbinom.interval(0.95, k, k / (k + mean))


def test_rows_before_the_start_are_left_out_with_a_note():
    found = fit(model(start=date(2024, 1, 4)), dated())
    check_against_closed_form(found, np.arange(3, 30), DAYS - 3)
    assert said(found, f"with {COUNTS[:3].sum()} cases") and found.rows[0]["mean"] is None


def test_plain_days_are_converted_to_the_unit_of_the_model():
    weekly = model(
        flows={"-> I": "7 * beta * (1 + eps * cos(2 * pi * t / period)) * I", "I -> R": "7 * I / 4"},
        time_unit="week",
    )
    check_against_closed_form(fit(weekly, {"day": DAYS[:-1], "cases": COUNTS}), np.arange(30))


MONTHS = {"month": ["January", "February", "March", "April", "May", "June"], "cases": [1, 2, 3, 4, 5, 6]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observe": "J"}, "not a flow.*'I -> R'"),
        ({"fitted": "lotka"}, "no flows"),
        ({"free": {}, "posterior": True}, "needs a parameter"),
        ({"free": {"betta": (0, 1)}}, "Did you mean 'beta'"),
        ({"free": {"beta": (1, 1)}}, "must be below"),
        ({"free": {"beta": 1}}, "lowest and the highest"),
        ({"free": {"beta": (0, np.inf)}}, "finite"),
        ({"free": {"beta": (-2, -1)}}, "no values within.*negative"),
        ({"fitted": model({"x": 1}), "free": {"x": (0, 1)}}, "say nothing"),
        ({"fitted": model({"beta": "1 + sin(t)"})}, "changes with time"),
        ({"fitted": model(period="100 * beta")}, "period depends"),
        ({"fitted": model({"reporting": 1}), "free": {"reporting": (0, 1)}}, "'reporting' would collide"),
        ({"fitted": model({"first": 0})}, "is 0 in 30 of the intervals"),
        ({"fitted": model({"first": 1e-12})}, "count people, not shares"),
        ({"fitted": model(start=400)}, "after the counts"),
        ({"fitted": model(time_unit=None), "table": dated()}, "time_unit"),
        ({"reporting": 1.5}, "at most 1"),
        ({"reporting": 0.5, "free": FREE | {"reporting": (0, 1)}}, "both fixed"),
        ({"dispersion": 0}, "above 0"),
        ({"dispersion": 3, "likelihood": "poisson"}, "no dispersion"),
        ({"likelihood": "poison"}, "Did you mean 'poisson'"),
        ({"until": 0.5}, "before the first interval"),
        ({"until": 3}, "3 unknowns need more"),
        ({"seed": -1}, "--seed"),
        ({"threads": 0}, "--threads"),
        ({"table": MONTHS}, "without a year"),
        ({"table": dated([1, 2, 2.5, 4, 5])}, r"whole number of cases in row 3"),
        ({"table": dated([0] * 9)}, "no cases"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(epicycle.InputError, match=message):
        fit(**options)
