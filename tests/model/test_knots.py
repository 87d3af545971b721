"""A forcing whose values are expressions is the forcing with their numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest

import epicycle
from epicycle._formulas.curves import INTERPOLATIONS

WRITTEN = ["a", "b", 0.4, "2 * a", "twice_b", "twice_b"]


def numbers(a=0.5, b=1.5):
    return [a, b, 0.4, 2 * a, 2 * b, 2 * b]


def model(values=WRITTEN, beta="0.1 * shape", recovery="I / 5", **shape):
    return epicycle.Model.from_dict(
        {
            "time_unit": "day",
            "infected": ["E", "I"],
            "forcing": {"shape": {"values": values, **shape}},
            "parameters": {"a": 0.5, "b": 1.5, "twice_b": "2 * b", "beta": beta},
            "flows": {"S -> E": "beta * S * I / 1e4", "E -> I": "E / 30", "I -> R": recovery},
            "initial": {"S": 1e4, "I": 50},
        }
    )


def r0(*arguments, **options):
    return pytest.approx(epicycle.r0(model(*arguments, **options)).r0, rel=1e-7)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_knots_are_swept(interpolation, normalize):
    shape = {"interpolation": interpolation, "normalize": normalize}
    frame = epicycle.sweep(model(**shape), {"a": [0, 0.9], "b": [0.4, 1.1]})
    assert frame.r0.tolist() == [r0(numbers(0, 0.4), **shape), r0(numbers(0.9, 1.1), **shape)]


@pytest.mark.parametrize("count", [1, 2, 3])
def test_few_knots(count):
    assert epicycle.r0(model(WRITTEN[:count])).r0 == r0(numbers()[:count])


def test_with_a_lag_a_delay_new_values_and_a_copy():
    others = {"beta": "0.1 * shape(t - 40) * (1 + sin(2 * pi * t / year))", "recovery": {"after": 5}}
    changed = pickle.loads(pickle.dumps(model(**others).with_values(a=0.7)))
    assert epicycle.r0(changed).r0 == r0(numbers(a=0.7), **others)


def test_a_table_takes_the_place_of_knots():
    row = {f"k{k}": [x] for k, x in enumerate([1, 3, 2])}
    assert epicycle.sweep(model(), row, forcing={"shape": "k0:k2"}).r0[0] == r0([1, 3, 2])


def test_knots_for_each_place():
    def towns(values):
        return epicycle.Model.from_dict(
            {
                "time_unit": "day",
                "infected": ["I"],
                "groups": {"place": ["north", "south"]},
                "forcing": {"T[place]": {"values": values}},
                "parameters": {"a": 2, "beta[place]": "0.1 * T[place]"},
                "flows": {
                    "S[place] -> I[place]": "beta[place] * S[place] * sum(I[place'])",
                    "I[place] ->": "I[place]",
                },
                "initial": {"S[place]": 1},
            }
        )

    # With one rate of recovery, R0 is the mean rate of infection over it.
    assert epicycle.r0(towns([["a", 1, "a + 1"], [4, 5, 9]])).r0 == pytest.approx(0.1 * (2 + 6))


def test_a_shape_is_fitted():
    run = epicycle.simulate(model(numbers(2.5, 3.5)), until=150, every=5).to_frame()
    counts = pd.DataFrame({"day": np.arange(0, 150, 5), "cases": -np.diff(run["S"]).round()})
    found = epicycle.fit(
        model(), counts, observe="S -> E", free={"a": (1, 5), "b": (1, 5)}, likelihood="poisson", reporting=1
    )
    assert [found.estimates[x].value for x in "ab"] == pytest.approx([2.5, 3.5], rel=0.01)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["a", "c"], r"shape\] entry 2.*unknown name 'c'"),
        (["a * t"], "must be constant"),
        (["a", "I"], "constant"),
    ],
)
def test_refusals(values, cause):
    with pytest.raises(epicycle.InputError, match=cause):
        model(values)
