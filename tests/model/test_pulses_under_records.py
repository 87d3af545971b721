"""Under a record a yearly pulse keeps its date in every run, and so reads the value of its own year."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

import epicycle
from epicycle import Model

YEARS = range(2001, 2010)
DOSES = [10, 30, 20, 70, 40, 90, 50, 80, 60]


def vaccinated(latency="E / 5", at="1 January", **top):
    doses = {"year": [f"{year}-01-01" for year in YEARS], "doses": DOSES}
    return Model.from_dict(
        {
            "time_unit": "day",
            "origin": "2001-01-01",
            "infected": ["E", "I"],
            "forcing": {"doses": {"file": doses, "repeat": False, "interpolation": "step"}},
            "flows": {"S -> E": "1e-8 * S * I", "E -> I": latency, "I -> R": "I / 5"},
            "pulses": {"S -> V": {"at": at, "amount": "doses * S / (S + 1e-9)"}},
            "initial": {"S": 10_000, "I": 1},
        }
        | top
    )


def days_of(month, day):
    return [(date(year, month, day) - date(2001, 1, 1)).days for year in YEARS]


@pytest.mark.parametrize("period", [365, 365.25])
@pytest.mark.parametrize("latency", ["E / 5", {"after": 5}], ids=["a rate", "a delay"])
@pytest.mark.parametrize(("at", "when"), [("1 January", (1, 1)), ("31 December", (12, 31))])
def test_curves_jump_on_the_date_by_that_year_s_value(latency, period, at, when):
    rows = epicycle.simulate(vaccinated(latency, at, period=period), until=13 * 365, every=1).to_frame()
    given = np.diff(rows["V"], prepend=0)
    days = np.flatnonzero(given > 1e-3)
    assert days[:9].tolist() == days_of(*when)
    assert given[days[:9]] == approx(DOSES, rel=1e-7)
    assert np.diff(days) == approx(365, abs=3)  # none is lost or doubled where the record ends


@pytest.mark.parametrize("step", [None, 1])
def test_runs_with_chance_keep_the_date(step):
    many = {"S -> V": {"at": "1 January", "amount": "doses * S / 1e3"}}
    model = vaccinated(pulses=many, initial={"S": 1e6, "I": 1})
    rows = epicycle.simulate(model, until=9 * 365, every=73, runs=1, seed=1, step=step).to_frame()
    left = np.append(1e6, rows["S"][1::5])
    assert 1e3 * (1 - left[1:] / left[:-1]) == approx(DOSES, rel=0.05)


def test_a_final_size_has_the_same_pulses():
    """Those on 1 January take their year's value, just as those a moment later do."""
    more = {"start": 2 * 365 - 40, "flows": {"S -> E": "4e-5 * S * I", "E -> I": "E / 5", "I -> R": "I / 5"}}
    sizes = []
    for at, once in (("1 January", False), (days_of(1, 1), True)):
        pulses = {"S -> V": {"at": at, "amount": "doses * S / 100", "once": once}}
        sizes.append(epicycle.final_size(vaccinated(pulses=pulses, **more)).final_size)
    assert sizes[0] == approx(sizes[1], abs=2e-8)
