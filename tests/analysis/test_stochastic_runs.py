"""Stochastic runs against exact laws, and against the branching process."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid

import epicycle
from epicycle._analysis.stochastic import stochastic_runs
from epicycle._formulas.graph import TIME, state
from epicycle._formulas.intervals import enclosures
from epicycle._formulas.program import Program
from epicycle._solve.chance import runs as exact_runs

REJECTED = 1e-4


def model_of(flows, initial, infected=("I",), **more):
    description = {"period": 1, "infected": list(infected), "flows": flows, "initial": initial}
    return epicycle.Model.from_dict(description | more)


def column(result, name):
    """As [run, time]."""
    return result.to_frame()[name].to_numpy().reshape(result.runs, -1)


def fit(counts, chances):
    """The p-value of counts in bins, where the bins that are seldom filled are pooled."""
    expected = counts.sum() * chances / chances.sum()
    rare = expected < 10
    if expected[rare].sum() > 0:
        counts, expected = (np.append(x[~rare], x[rare].sum()) for x in (counts, expected))
    else:
        assert not counts[rare].any()
        counts, expected = counts[~rare], expected[~rare]
    return stats.chisquare(counts, expected).pvalue


def exit_fit(exits, survival):
    """Of the exits in each interval, [run, time], against the chance of staying until each time."""
    return fit(np.append(exits.sum(axis=0)[1:], len(exits) - exits.sum()), -np.diff(survival, append=0))


HAZARDS = {
    "2 * (1 + 0.9 * sin(2 * pi * t))": lambda t: 2 * (1 + 0.9 * np.sin(2 * np.pi * t)),
    "0.3 + 300 * window(0.4, 0.402)": lambda t: 0.3 + 300 * (abs(t % 1 - 0.401) < 0.001),
    "0.2 + 400 * exp(-((t - 0.7) / 0.001)^2)": lambda t: 0.2 + 400 * np.exp(-(((t - 0.7) / 0.001) ** 2)),
    "t + 2 * step(1.234)": lambda t: t + 2 * (t > 1.234),
    "curve": lambda t: np.interp(t, [1 / 6, 0.5, 5 / 6], [0, 5, 1], period=1),
}


@pytest.mark.parametrize("hazard", HAZARDS)
def test_event_times_follow_their_law_and_frozen_rates_do_not(hazard):
    forcing = {"curve": {"values": [0, 5, 1], "interpolation": "linear"}}
    model = model_of({"I -> R": f"({hazard}) * I"}, {"I": 1}, forcing=forcing)
    times, fine = np.linspace(0.1, 2.1, 21), np.linspace(0.1, 2.1, 400_001)
    survival = np.exp(-cumulative_trapezoid(HAZARDS[hazard](fine), fine, initial=0)[::20_000])
    exits = column(stochastic_runs(model, times, runs=20_000, seed=1), "I -> R")
    assert exit_fit(exits, survival) > REJECTED
    frozen = times[0] + np.random.default_rng(1).exponential(1 / HAZARDS[hazard](times[0]), 20_000)
    assert exit_fit(np.diff(frozen[:, None] < times, prepend=False).astype(int), survival) < REJECTED


@pytest.mark.parametrize(
    ("delay", "law"),
    [
        ({"after": 2, "sd": 1, "law": "gamma"}, stats.gamma(4, scale=0.5)),
        ({"after": 1, "sd": 2, "law": "gamma"}, stats.gamma(0.25, scale=4)),
        ({"law": "lognormal"}, stats.lognorm(0.6, scale=1.5)),
        ({"law": "weibull"}, stats.weibull_min(1.7, scale=2)),
    ],
)
def test_delays_follow_their_law_beside_a_competing_exit(delay, law):
    flows = {"I -> R": {"after": float(law.mean()), "sd": float(law.std())} | delay, "I ->": "0.4 * I"}
    times = np.linspace(0, 5, 21)
    left = column(stochastic_runs(model_of(flows, {"I": 500}), times, runs=80, seed=2), "I").sum(axis=0)
    assert fit(-np.diff(left, append=0), -np.diff(law.sf(times) * np.exp(-0.4 * times), append=0)) > REJECTED


def test_a_competing_exit_takes_a_random_member():
    # Arrivals are Poisson, and each lasts the fixed time with the chance exp(-2), whoever else is there.
    flows = {"-> I": 3000, "I -> R": {"after": 1}, "I ->": "2 * I"}
    result = stochastic_runs(model_of(flows, {"I": 0}), [0, 1, 3], runs=50, seed=3)
    done, mean = column(result, "I -> R").sum(axis=0), 50 * 3000 * 2 * np.exp(-2)
    assert done[1] == 0 and abs(done[2] - mean) < 4 * mean**0.5


def test_fixed_delays_in_a_row_and_heaps_that_grow():
    flows = {"-> E": "5000 * window(0, 0.5)", "E -> I": {"after": 1}, "I -> R": {"after": 0.25}}
    model = model_of(flows, {"E": 7}, ["E", "I"], period=10)
    rows = stochastic_runs(model, [0, 0.5, 1, 1.25, 2], runs=1, seed=4).rows
    arrived = rows[1]["-> E"]
    assert arrived > 2000
    assert [row["E -> I"] for row in rows[:3]] == [0, 0, 7]
    assert [row["R"] for row in rows] == [0, 0, 0, 7, arrived + 7]


def agrees(share, runs, chance):
    return stats.binomtest(round(share * runs), runs, chance).pvalue > REJECTED


@pytest.mark.parametrize("start", [0, 120])
def test_the_risk_of_chikungunya_agrees_with_the_runs(start):
    model = epicycle.load("chikungunya").with_values(P=20_000)
    result = stochastic_runs(model, [start, start + 70], runs=6000, seed=5)
    lasting = sum(column(result, name)[:, -1] for name in model.infected) > 0
    assert agrees(
        lasting.mean(),
        6000,
        *epicycle.risk(model, introduce={"E": 1}, at=start, within=70).outbreak_probability,
    )


def test_early_ends_of_chikungunya_agree_with_the_risk_for_ever():
    model = epicycle.load("chikungunya").with_values(P=20_000)
    result = stochastic_runs(model, [330, 700], runs=2000, seed=6)
    assert agrees(
        1 - result.died_out_early,
        2000,
        *epicycle.risk(model, introduce={"E": 1}, at=330).outbreak_probability,
    )


@pytest.mark.parametrize("delay", [{"after": 0.6}, {"after": 0.6, "sd": 0.4, "law": "lognormal"}])
def test_the_risk_with_a_delay_agrees_with_the_runs(delay):
    flows = {"S -> I": "4 * (1 + 0.8 * cos(2 * pi * t)) * S * I / 1000", "I -> R": delay, "I ->": "0.5 * I"}
    model = model_of(flows, {"S": 999, "I": 1})
    result = stochastic_runs(model, [0.2, 12], runs=2500, seed=7)
    assert agrees(
        1 - result.died_out_early,
        2500,
        *epicycle.risk(model, introduce={"I": 1}, at=0.2).outbreak_probability,
    )


@pytest.mark.parametrize("exit", ["50 * I", {"after": 0.02, "sd": 0.01}])
def test_a_seed_gives_the_same_runs_on_any_threads(exit):
    model = model_of({"S -> I": "0.5 * (1 + sin(2 * pi * t)) * S * I", "I -> R": exit}, {"S": 200, "I": 2})
    one, three, fewer, other = (
        stochastic_runs(model, np.linspace(0, 1, 9), runs=runs, seed=seed, threads=threads).to_frame()
        for runs, seed, threads in [(300, 8, 1), (300, 8, 3), (5, 8, 2), (300, 9, 1)]
    )
    assert one.equals(three) and one.head(45).equals(fewer) and not one.equals(other)
    assert (one["S"] + one["I"] + one["R"] == 202).all()
    assert (one.groupby("run")["I -> R"].cumsum() == one["R"]).all()


def test_a_rate_that_the_state_makes_negative_is_zero():
    model = model_of({"-> I": "5 * (10.5 - I) * I"}, {"I": 1})
    assert set(column(stochastic_runs(model, [0, 20], runs=30, seed=1), "I")[:, 1]) == {11}


def test_a_population_that_dies_out_divides_by_nothing():
    model = model_of({"S -> I": "3 * S * I / (S + I)", "S ->": "S", "I ->": "I"}, {"S": 8, "I": 3})
    assert not column(stochastic_runs(model, [0, 50], runs=30, seed=1), "I")[:, 1].any()


@pytest.mark.parametrize(
    "formula",
    [
        "sin(3 * t) * cos(t) - t^2 + (t - 1)^3",
        "abs(t - 0.3) / (1.1 + sin(5 * t)) - tanh(-t)",
        "sqrt(1 + cos(t)) * log(3 + t) + 2^t",
        "min(t, 1 - t) * max(-t, exp(t) - 2) + (1 + sin(t))^2.5",
        "tan(t) + 1 / (t - 0.5)",
    ],
)
def test_intervals_enclose_the_values(formula):
    model = model_of({"I ->": "x * I"}, {"I": 1}, parameters={"x": formula})
    node, ends = model._setup.structure.definitions["x"], (state("low"), state("high"))
    draw = np.random.default_rng(0)
    lows, widths = draw.uniform(-2, 2, 4000), 10 ** draw.uniform(-4, 0, 4000)
    low, high = Program(enclosures([node], {TIME: ends})[0], ends)(model._setup.batch(), lows, lows + widths)[
        :, 0
    ]
    values = Program([node], [TIME])(model._setup.batch(), lows + widths * draw.random(4000))[0, 0]
    assert (low <= values + 1e-12).all() and (values - 1e-12 <= high).all()
    assert np.median(((high - low) / widths)[widths < 1e-3]) < 20


def test_the_command(cli):
    arguments = ["simulate", "chikungunya", "--set", "P=2000", "--until", 98, "--every", 7, "--runs", 41]
    found = cli(*arguments, "--json").json
    assert found == cli(*arguments, "--seed", found["seed"], "--json").json
    assert len(found["rows"]) == 41 * 11 and found["rows"][0]["E"] == 1
    assert found["bands"]["R"]["0.5"][-1] == np.median([row["R"] for row in found["rows"] if row["t"] == 98])
    assert "died out early" in " ".join(cli(*arguments).out.split())


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("sir", {}, "head counts"),
        ("vector_borne", {}, "head counts"),
        ("lotka", {}, "epicycle risk"),
        ("averaging_fails", {}, "epicycle risk"),
        ("chikungunya", {"runs": 0}, "--runs"),
        ("chikungunya", {"runs": 10**9}, "fewer runs"),
        ("chikungunya", {"seed": -1}, "--seed"),
        (model_of({"-> I": "I^2"}, {"I": 1}), {}, "events by"),
        (
            model_of({"I -> R": {"after": 0}, "R -> Q": {"after": 0}, "Q -> R": {"after": 0}}, {"I": 1}),
            {},
            "events by",
        ),
        (model_of({"-> I": 1e6, "I ->": {"after": 5}}, {"I": 1}), {}, "individuals in a compartment"),
        (model_of({"S ->": "S", "-> I": "I / S", "I ->": "I / 1000"}, {"S": 1, "I": 1}), {}, "infinite"),
    ],
)
def test_refusals(model, options, message, monkeypatch):
    monkeypatch.setattr(exact_runs, "MOST_STEPS_A_RUN", 20_000)
    monkeypatch.setattr(exact_runs, "MOST_WAITING", 5000)
    with pytest.raises(epicycle.InputError, match=message):
        stochastic_runs(model, [0, 50], **{"runs": 3, "seed": 1} | options)
