import re
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epicycle
from epicycle import AccuracyError, InputError
from epicycle._outbreak.size import ending
from epicycle._outbreak.size.sizes import final_sizes

REFERENCES = [
    ("sir", {"R0": 1.15}, 0.5395580406398477),
    ("sir", {"R0": 1.2}, 0.2327274610845692),
    ("sir", {"R0": 1.25}, 0.49365887824335153),
    ("sir", {"R0": 2, "i": 0.001}, 0.8320555071324369),
    ("sir", {"R0": 2.5, "i": 0.001}, 0.6806415762364721),
    ("sir", {"R0": 2.5}, 0.8286231451615441),
    ("sir", {"R0": 0.9, "t0": 0, "i": 0.001}, 0.29979103407841334),
    ("sir", {"R0": 2, "eps": 0, "r": 0.3, "i": 0.01}, 0.3723066166772544),
    ("sir", {"R0": 1.02, "i": 1e-12}, 0.038957577029059554),
    ("sir", {"R0": 1.1, "gamma": 365, "eps": 0.9}, 0.7389794497106892),
    ("sir", {"R0": 1, "i": 0.001}, 0.019844001814018797),
    ("seir", {}, 0.6557921422013505),
    ("seir_equations", {}, 0.6557921422013505),
    ("vector_borne", {}, 0.7886958342554932),
    ("chikungunya", {}, 0.9859734969014126),
    ("school_terms", {}, 0.5032331839459585),
    ("fixed_infectious", {}, 0.7084173330884473),
]
SEASON = "80 * (1 + 0.5 * sin(2 * pi * t))"


def kermack_mckendrick(r0, first):
    return brentq(lambda z: 1 - (1 - first) * np.exp(-r0 * z) - z, first, 1, xtol=1e-15)


def by_scipy(contact, edges):
    """The SIR final size in logarithms, where `contact(t, piece)` is smooth between the edges."""
    y = [0.999, np.log(0.001)]
    for piece, span in enumerate(pairwise(edges)):

        def slopes(t, y, piece=piece):
            return [-contact(t, piece) * y[0] * np.exp(min(y[1], 1)), contact(t, piece) * y[0] - 52]

        y = solve_ivp(slopes, span, y, "DOP853", rtol=1e-13, atol=1e-13, max_step=0.05).y[:, -1]
    return 1 - y[0]


@pytest.mark.parametrize(("name", "values", "expected"), REFERENCES)
def test_reference_values_lie_within_the_stated_error(name, values, expected):
    result = epicycle.final_size(epicycle.load(name).with_values(**values))
    assert abs(result.final_size - expected) <= result.final_size_error + 1e-11 <= 1e-8
    assert sum(wave.share for wave in result.waves) == pytest.approx(result.final_size)


def family(name, seasons):
    """One of the three models of the theorems."""
    waves = f"(1 + {seasons} * sin(2 * pi * t))"
    flows = {
        "sir": {"S -> I": f"b * {waves} * S * I"},
        "seir": {"S -> E": f"b * {waves} * S * I", "E -> I": f"70 * (1 + {seasons} * cos(2 * pi * t)) * E"},
        "vector": {"S -> I": "b * S * J", "-> J": f"30 * ({waves} - J) * I", "J ->": "30 * J"},
    }[name]
    return epicycle.Model.from_dict(
        {
            "time_unit": "year",
            "start": "t0",
            "infected": {"sir": ["I"], "seir": ["E", "I"], "vector": ["I", "J"]}[name],
            "parameters": {"b": 60, "t0": 0, "seed": 1e-4, "r": 0},
            "flows": flows | {"I -> R": "52 * I"},
            "initial": {"S": "1 - seed - r", "I": "seed", "R": "r"},
        }
    )


@pytest.mark.parametrize("name", ["sir", "seir", "vector"])
def test_both_threshold_theorems_and_periodicity(name):
    uniform, model = np.random.default_rng(4).uniform, family(name, 0.6)
    points = {"b": uniform(20, 200, 150), "t0": uniform(0, 1, 150), "r": uniform(0, 0.4, 150)}

    def sweep(**columns):
        return epicycle.sweep(model, points | columns, get=["r0", "final_size"], threads=1)

    seeds = 10 ** uniform(-9, -2, 150)
    found = sweep(seed=seeds)
    above, below = found["r0"] > 1, found["r0"] < 0.98
    assert min(above.sum(), below.sum()) > 20
    assert (found["final_size"] >= (1 - points["r"]) * (1 - 1 / found["r0"]))[above].all()
    assert (sweep(seed=np.full(150, 1e-15))["final_size"][below] < 1e-8).all()
    later = sweep(seed=seeds, t0=points["t0"] + 3)
    assert np.allclose(later["final_size"], found["final_size"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", ["sir", "seir"])
def test_without_seasons_it_is_the_classical_formula(name):
    for b in np.random.default_rng(5).uniform(30, 300, 6):
        result = epicycle.final_size(family(name, 0).with_values(b=b))
        assert result.final_size == pytest.approx(kermack_mckendrick(b / 52, 1e-4), abs=2e-9)
        assert result.classical_final_size == pytest.approx(kermack_mckendrick(b / 52, 1e-4), abs=1e-8)


def test_without_seasons_vectors_that_saturate_stay_below_the_classical_formula():
    for b in np.random.default_rng(6).uniform(60, 300, 4):
        result = epicycle.final_size(family("vector", 0).with_values(b=b))
        assert result.lower_bound == pytest.approx(1 - 52 / b)
        assert result.lower_bound < result.final_size < kermack_mckendrick(b / 52, 1e-4)


@pytest.mark.parametrize("delay", [{}, {"sd": 0.1}, {"sd": 0.1, "law": "lognormal"}])
def test_the_classical_formula_holds_for_any_infectious_period(sir, delay):
    result = epicycle.final_size(sir({"S -> I": "10 * S * I", "I -> R": {"after": 0.2, **delay}}))
    assert result.final_size == pytest.approx(kermack_mckendrick(2, 0.001), abs=1e-8)


def test_single_runs_in_a_batch_keep_the_accuracy():
    uniform, model, size = np.random.default_rng(7).uniform, epicycle.load("sir"), 3000
    columns = {"R0": 1 + 10 ** uniform(-2, 0.3, size), "gamma": 10 ** uniform(1, 3.3, size)}
    columns |= {"t0": uniform(0, 1, size), "eps": uniform(0, 1, size), "i": 10 ** uniform(-12, -2, size)}
    quick, checked = (
        final_sizes(model._setup.structure, model._setup.batch(columns, size), with_error=flag)[0]
        for flag in (False, True)
    )
    assert np.abs(quick - checked).max() < 1e-8


def test_the_peak_without_seasons_has_its_closed_form(sir):
    result = epicycle.final_size(sir({"S -> I": "104 * S * I"}))
    (wave,) = result.waves
    assert wave.peak == pytest.approx(1 - (1 + np.log(2 * 0.999)) / 2, rel=1e-9)
    assert result.final_state == pytest.approx(
        {"S": 1 - result.final_size, "I": 0, "R": result.final_size}, abs=1e-9
    )


def test_a_wave_returns_years_after_an_intervention_ends(sir):
    result = epicycle.final_size(sir({"S -> I": f"{SEASON} * (1 - 0.9 * (step(0.1) - step(2.3))) * S * I"}))
    peer = by_scipy(
        lambda t, piece: (80, 8, 80)[piece] * (1 + 0.5 * np.sin(2 * np.pi * t)), [0, 0.1, 2.3, 15]
    )
    assert result.final_size == pytest.approx(peer, abs=1e-8)
    assert result.waves[-1].peak_time > 6
    assert result.r0 is result.lower_bound is None
    assert "less than one person" in " ".join(result.notes)


def test_a_quiet_half_century_is_not_the_end_while_immunity_wanes(sir):
    flows = {"S -> I": f"{SEASON} * S * (I + J)", "R -> P": "R / 20", "P -> J": "70 * P * (I + J)"}
    model = sir(flows | {"J -> Q": "52 * J"}, infected="IJ")
    result, last = epicycle.final_size(model), epicycle.simulate(model, until=500, every=500).rows[-1]
    assert result.waves[-1].peak_time > 50
    assert result.final_size == pytest.approx(0.001 + last["S -> I"] + last["P -> J"], abs=1e-8)


@pytest.mark.parametrize(
    ("flows", "initial"),
    [
        ({f"{x} ->": f"0.02 * {x}" for x in "SIR"}, None),
        ({"S -> V": "0.1 * S"}, None),
        ({"S -> I": "48 * (1 + 0.5 * sin(2 * pi * t)) * S * I", "R -> S": "R / 50"}, None),
        ({"S -> I": f"{SEASON} * S * I + 1e-4 * (step(0.5) - step(0.6)) * S"}, {"S": 1}),
        ({"I -> R": None}, None),
    ],
    ids=["deaths", "vaccination", "waning below the threshold", "one import", "no recovery"],
)
def test_it_is_the_total_of_a_long_simulation(sir, flows, initial):
    model = sir(flows, initial=initial)
    first, last = epicycle.simulate(model, until=300, every=300).rows
    assert epicycle.final_size(model).final_size == pytest.approx(first["I"] + last["S -> I"], abs=1e-8)


def test_groups_are_pooled_and_have_no_lower_bound(sir):
    flows = {"S -> I": "S * (60 * I + 10 * J)", "T -> J": "T * (10 * I + 20 * J)", "J -> Q": "52 * J"}
    result = epicycle.final_size(sir(flows, initial={"S": 0.999, "I": 0.001, "T": 3}, infected="IJ"))
    a, b = result.by_population["I"], result.by_population["J"]
    assert [1 - a, 1 - b] == pytest.approx(
        [0.999 * np.exp(-(60 * a + 30 * b) / 52), np.exp(-(10 * a + 60 * b) / 52)], abs=1e-8
    )
    assert result.final_size == pytest.approx((a + 3 * b) / 4)
    assert result.lower_bound is None


def test_species_are_not_pooled(sir):
    flows = {"S -> I": "90 * S * i", "s -> i": "60 * s * I", "i -> r": "30 * i"}
    result = epicycle.final_size(sir(flows, initial={"S": 1, "I": 0.001, "s": 1}, infected="Ii"))
    assert (result.final_size, list(result.by_population)) == (None, ["I", "i"])
    assert "each has its own" in str(result)


def test_the_lower_bound_needs_mass_action(sir):
    assert epicycle.final_size(sir()).lower_bound == pytest.approx(1 - 52 / 80)
    assert epicycle.final_size(sir({"S -> I": "80 * S^2 * I"})).lower_bound is None


@pytest.mark.parametrize(
    "flows",
    [{"R -> S": "R / 500"}, {"R -> S": {"after": 3}}, {"-> S": "0.02"}, {"S -> I": "S * (80 * I + 1e-4)"}],
)
def test_an_infection_that_never_ends_is_refused(sir, flows):
    with pytest.raises(InputError, match="simulate"):
        epicycle.final_size(sir(flows))


@pytest.mark.parametrize("name", ["vaccination", "malaria", "cholera", "lotka", "averaging_fails"])
def test_examples_without_a_final_size(cli, name):
    run = cli("final-size", name)
    assert (run.status, "simulate" in run.err) == (2, True)


def test_a_rate_of_zero_closes_its_flow(sir):
    model = sir({"R -> S": "w * R", "-> S": "w"}, parameters={"w": 0})
    sizes = epicycle.sweep(model, {"w": [0, 0.1]}, get=["final_size"])["final_size"]
    assert sizes[0] == pytest.approx(epicycle.final_size(sir()).final_size, abs=1e-8)
    assert np.isnan(sizes[1])


def test_when_the_work_runs_out_the_bracket_holds_the_answer(monkeypatch):
    monkeypatch.setattr(ending, "_MOST_PERIODS", 300)
    with pytest.raises(AccuracyError) as caught:
        epicycle.final_size(epicycle.load("sir").with_values(R0=1, eps=0, i=1e-9))
    low, high = map(float, re.search(r"between (\S+) and (\S+)\. ", str(caught.value)).groups())
    assert low < kermack_mckendrick(1, 1e-9) < high


def test_the_text_warns_of_a_large_epidemic_below_the_threshold(cli):
    said = " ".join(
        cli("final-size", "sir", "--set", "R0=0.9", "--set", "t0=0", "--set", "i=0.001").out.split()
    )
    assert "30%" in said
    assert "R0 is below 1, and yet the epidemic is large" in said


def test_a_period_far_longer_than_the_epidemic_hides_no_peak():
    source = {"infected": ["I"], "flows": {"S -> I": "0.4 * S * I", "I -> R": "I / 5"}}
    source["initial"] = {"S": 0.9999, "I": 1e-4}
    (wave,) = epicycle.final_size(epicycle.Model.from_dict(source | {"period": 1e7})).waves
    assert wave.peak == pytest.approx(0.5 - np.log(2 * 0.9999) / 2, rel=1e-7)


def test_susceptibles_that_are_only_a_formula_are_asked_for():
    flows = {"-> I": {"rate": "0.4 * (1 - I - R) * I", "new_infection": True}, "I -> R": "I / 5"}
    with pytest.raises(InputError, match="give its susceptibles a compartment"):
        epicycle.final_size(
            epicycle.Model.from_dict({"infected": ["I"], "flows": flows, "initial": {"I": 1e-4}})
        )


def test_a_case_from_outside_is_asked_for_as_a_move():
    source = {"infected": ["I"], "period": 365, "initial": {"S": 1000}}
    source["flows"], pulse = (
        {"S -> I": "4e-4 * S * I", "I -> R": "I / 5"},
        {"at": 30, "amount": 1, "once": True},
    )
    with pytest.raises(InputError, match='a move within it, as in "S -> I"'):
        epicycle.final_size(epicycle.Model.from_dict(source | {"pulses": {"-> I": pulse}}))
    found = epicycle.final_size(epicycle.Model.from_dict(source | {"pulses": {"S -> I": pulse}})).final_size
    assert 1 - found == pytest.approx(0.999 * np.exp(-2 * found))
