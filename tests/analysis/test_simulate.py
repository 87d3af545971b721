import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epicycle
from epicycle import InputError


def test_weekly_chikungunya_cases_with_dates(cli):
    rows = cli("simulate", "chikungunya", "--until", "2006-02-11", "--every", "1 week", "--json").json["rows"]
    assert (len(rows), rows[20]["t"], rows[0]["date"], rows[0]["E -> I"]) == (55, 168, "2005-01-29", 0)
    assert rows[20]["E -> I"] == pytest.approx(166.55514571683295, rel=1e-9)
    assert rows[54]["E -> I"] == pytest.approx(47372.546892905535, rel=1e-9)


@pytest.mark.parametrize("name", ["sir", "seir_equations", "school_terms", "vaccination", "gamma_latency"])
def test_the_flows_account_for_every_change(name):
    model = epicycle.load(name)
    table = epicycle.simulate(model).to_frame()
    states = table[list(model.compartments)]
    assert (states >= 0).all(axis=None)
    for x in model.compartments:
        gains = table[[key for key in table if key.endswith(f"-> {x}")]].sum(axis=1)
        losses = table[[key for key in table if key.startswith(f"{x} ->")]].sum(axis=1)
        change = table[x] - table[x][0]
        assert np.allclose(change, (gains - losses).cumsum(), rtol=0, atol=1e-9 * states.iloc[0].sum())


def test_a_trough_below_the_smallest_double_loses_nothing(sir):
    # So few are infected that the equation is linear, with a solution that repeats each year.
    flows = {"S -> I": "5000 * (1 - sin(2 * pi * t)) * S * I", "I -> R": "5000 * I"}
    table = epicycle.simulate(sir(flows, initial={"S": 1, "I": 1e-40}), until=1, every=1 / 16).to_frame()
    exact = 1e-40 * np.exp(5000 / (2 * np.pi) * (np.cos(2 * np.pi * table["t"]) - 1))
    assert table["I"][8] == 0
    assert np.allclose(table["I"], exact, rtol=1e-8, atol=0)


def test_each_strain_has_its_own_scale(sir):
    flows = {"S -> I": "S * I", "I -> R": "I", "S -> J": "2000 * step(1) * S * J", "J -> R": "1000 * J"}
    model = sir(flows, initial={"S": 1, "I": 1e-30, "J": 1e-30}, infected="IJ")
    assert epicycle.simulate(model, until=2, every=1).rows[2]["J"] == pytest.approx(1e-30, rel=1e-8, abs=0)


def test_a_stiff_model_agrees_with_scipy(sir):
    model = sir({"S -> I": None, "S -> E": "90 * S * I", "E -> I": "1e7 * E"}, infected="EI")

    def slopes(t, y):
        return [-90 * y[0] * y[2], 90 * y[0] * y[2] - 1e7 * y[1], 1e7 * y[1] - 52 * y[2]]

    peer = solve_ivp(slopes, (0, 0.3), [0.999, 0, 0.001], "LSODA", rtol=1e-11, atol=1e-20).y[:, -1]
    last = epicycle.simulate(model, until=0.3, every=0.1).rows[-1]
    assert [last[x] for x in "SEI"] == pytest.approx(peer, rel=1e-7, abs=0)


def test_imports_during_a_short_spell_start_from_no_one(sir):
    model = sir({"S -> I": "3 * (step(0.5) - step(0.501)) * S"}, initial={"S": 1})
    rows = epicycle.simulate(model, until=2, every=1).rows
    assert [row["S -> I"] for row in rows] == pytest.approx([0, -np.expm1(-0.003), 0], rel=1e-9)


def test_a_deep_trough_after_the_imports_have_ended(sir):
    infections = "S * (1e-30 * (1 - step(1)) + 2000 * (1 + step(1) * sin(pi * t)) * I)"
    model = sir({"S -> I": infections, "I -> R": "2000 * I"}, initial={"S": 1})
    rows = epicycle.simulate(model, until=3, every=1).rows
    assert [row["I"] for row in rows] == pytest.approx([0, 1e-30, 0, 1e-30], rel=1e-8, abs=0)


def test_a_fixed_delay_releases_the_first_cases_at_once(sir):
    rows = epicycle.simulate(
        sir({"S -> I": "0 * S * I", "I -> R": {"after": 0.25}}), until=0.4, every=0.1
    ).rows
    assert [row["I -> R"] for row in rows] == pytest.approx([0, 0, 0, 0.001, 0], abs=1e-12)


def test_a_compartment_that_goes_negative_is_refused(sir):
    with pytest.raises(InputError, match="X is negative"):
        epicycle.simulate(sir({"-> X": "S - 0.9"}))


def test_chaos_is_pointed_out(sir):
    flows = {"S -> I": None, "S -> E": "1800 * (1 + 0.28 * cos(2 * pi * t)) * S * I", "E -> I": "35.84 * E"}
    flows |= {"I -> R": "100 * I", "-> S": "0.02", **{f"{x} ->": f"0.02 * {x}" for x in "SEIR"}}
    measles = sir(flows, initial={"S": 0.06, "I": 0.001, "R": 0.939}, infected="EI")
    assert "chaotic" in epicycle.simulate(measles, until=150, every=0.1).notes[0]
    assert not epicycle.simulate(measles, until=5, every=0.1).notes


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["lotka"], "[flows]"),
        (["sir", "--until", "0.2"], "not after the start"),
        (["sir", "--every", "0"], "--every"),
        (["sir", "--every", "1e-12"], "longer --every"),
        (["sir", "--seed", "1"], "--runs"),
        (["sir", "--set", "eps=2"], "negative"),
    ],
)
def test_simulate_refuses(cli, arguments, said):
    run = cli("simulate", *arguments)
    assert run.status == 2
    assert said in " ".join(run.err.split())


def test_the_table_is_printed_and_saved(cli, tmp_path):
    run = cli("simulate", "chikungunya", "--until", 70, "--every", 7, "--out", tmp_path / "curve.csv")
    assert "2005-03-12" in run.out
    assert len((tmp_path / "curve.csv").read_text(encoding="utf-8").splitlines()) == 8
