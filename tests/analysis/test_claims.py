"""Claims that people act on. `python tests/support/claims.py` follows those of 200 models."""

import pytest
from claims import false_claims, lasts, model_of, source_of
from pytest import approx

import epicycle


@pytest.mark.parametrize("seed", range(10))
def test_claims_hold_in_simulation(seed):
    assert false_claims(seed) == []


def sirs(beta, **parameters):
    flows = {"S -> I": f"{beta} * S * I", "I -> R": "10 * I", "R -> S": "R"}
    source = {"time_unit": "year", "infected": ["I"], "flows": flows, "parameters": parameters}
    return source | {"initial": {"S": "1 - I", "I": 1e-6}}


def test_an_infection_that_stays_below_the_threshold_needs_more_to_end_it():
    source = source_of(2)
    source["flows"] |= {"S -> V": "2 * S", "V -> S": "0.1 * V", "V -> I": "0.1 * b * V * I / N"}
    found = epicycle.control(model_of(source), reduce="b")
    assert found.factor_to_eliminate < 0.9 * found.factor
    assert lasts(source, 1.03 * found.factor_to_eliminate)
    assert not lasts(source, 0.97 * found.factor_to_eliminate)
    assert "can stay although R0 is below 1" in " ".join(str(found).split())


def test_a_cover_of_zero_is_searched_by_its_value():
    found = epicycle.control(epicycle.Model.from_dict(sirs("40 * (1 - cover)", cover=0)), reduce="cover")
    assert (found.factor, found.value) == (None, approx(0.75))


@pytest.mark.parametrize(("beta", "waves"), [(5, 0), ("(5 + 6.5 * step(1))", 1)])
def test_first_cases_that_dwindle_are_no_wave(beta, waves):
    source = sirs(beta)
    del source["flows"]["R -> S"]
    source["initial"]["I"] = 1e-3
    said = str(epicycle.final_size(epicycle.Model.from_dict(source)))
    assert ("No wave follows", "in one wave")[waves] in said
