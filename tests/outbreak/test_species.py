"""Whose infections are the cases. The values are from separate SciPy code, or closed forms."""

import pytest
from pytest import approx
from scipy.optimize import brentq, fsolve

import epicycle
from epicycle import InputError, Model

ROSS = {
    "time_unit": "day",
    "infected": ["y", "x"],
    "parameters": {"H": 1000, "M": 4000},
    "equations": {"x": "0.6 * y * (H - x) / H - x / 20", "y": "0.1 * (M - y) * x / H - y / 10"},
    "initial": {"x": 10},
}
BITTEN = {"s -> i": "0.5 * s * I", "i -> s": "0.5 * i", "S -> I": "0.4 * S * i", "I -> R": "I / 5"}


def ross_infections():
    x, y = fsolve(
        lambda z: [12 * z[1] * (1 - z[0] / 1000) - z[0], (4000 - z[1]) * z[0] / 1000 - z[1]], [900, 2000]
    )
    return {"x": 365.25 * x / 20, "y": 365.25 * y / 10}


def test_species_that_cannot_be_told_apart_are_given_alone():
    result = epicycle.endemic(Model.from_dict(ROSS | {"period": 365.25}), starts=0)
    assert result.attractors[0].infections_into == approx(ross_infections(), rel=1e-6)
    assert "hosts = " in " ".join(result.notes)
    assert " in x" in str(result) and " in y" in str(result)


def test_a_sweep_says_whose_infections_it_gives():
    model = Model.from_dict(ROSS | {"period": 365.25})
    swept = epicycle.sweep(model, {"H": [1000]}, get="mean_infections")
    assert any("those of y alone" in note and "hosts = " in note for note in swept.attrs["notes"])
    assert swept["mean_infections"][0] == approx(ross_infections()["y"], rel=1e-6)


@pytest.mark.parametrize("host", ["x", "y"])
def test_the_named_hosts_are_counted(host):
    result = epicycle.endemic(Model.from_dict(ROSS | {"period": 365.25, "hosts": [host]}), starts=0)
    assert result.counted == [host]
    assert result.attractors[0].mean_infections == approx(ross_infections()[host], rel=1e-6)


def test_a_final_size_is_of_the_named_hosts_alone():
    model = {"infected": ["i", "I"], "flows": BITTEN, "initial": {"S": 1, "I": 1e-3, "s": 1}}
    unknown, named = (epicycle.final_size(Model.from_dict(model | x)) for x in ({}, {"hosts": "I"}))
    assert unknown.final_size is None and "hosts = " in unknown.notes[-1]
    assert named.final_size == approx(unknown.by_population["I"], rel=1e-9)
    assert sum(wave.share for wave in named.waves) == approx(named.final_size)


def test_ages_that_one_mosquito_bites_are_one_species():
    def model(ages):
        flows = {"-> i": "0.2 * (2 - i) * sum(I[age'])", "i ->": "i / 10"}
        flows |= {"S[age] -> I[age]": "0.1 * i * S[age]", "I[age] -> R[age]": "I[age] / 5"}
        initial = {"S[age]": f"0.999 / {ages}", "I[age]": f"0.001 / {ages}"}
        description = {"infected": ["i", "I"], "groups": {"age": ages}, "flows": flows, "initial": initial}
        return Model.from_dict(description)

    assert epicycle.final_size(model(3)).final_size == approx(epicycle.final_size(model(1)).final_size)


def test_direct_infection_beside_vectors_does_not_add_them_to_people():
    flows = {"-> s": "0.1", "s -> i": "0.3 * s * I", "s ->": "s / 10", "i ->": "i / 10"}
    flows |= {"S -> I": "S * (0.2 * i + 0.05 * I)", "I -> S": "I / 5"}
    model = {"infected": ["i", "I"], "period": 100, "flows": flows, "initial": {"S": 0.9, "I": 0.1, "s": 1}}
    result = epicycle.endemic(Model.from_dict(model), starts=0)
    level = brentq(lambda x: (1 - x) * (0.6 / (1 + 3 * x) + 0.05) - 0.2, 0, 1)
    assert result.counted == ["I"]
    assert result.attractors[0].mean_infections == approx(100 * level / 5, rel=1e-6)


def test_hosts_must_be_infected():
    with pytest.raises(InputError, match="hosts: z is not listed in `infected`"):
        Model.from_dict(ROSS | {"hosts": ["z"]})
