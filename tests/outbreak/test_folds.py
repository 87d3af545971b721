"""Cycles round their folds, and the pictures for a paper."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import epicycle
from epicycle._model.model import setup_of
from epicycle._model.naming import pictured


def backward(eps=0.0):
    """Without seasons its endemic states solve beta (1 + 4 I) (1 - I) = 2."""
    flows = {"S -> I": f"beta * (1 + {eps} * cos(2 * pi * t)) * (1 + 4 * I) * S * I", "I -> S": "2 * I"}
    source = {"time_unit": "year", "infected": ["I"], "parameters": {"beta": 1.5}, "flows": flows}
    return epicycle.Model.from_dict(source | {"initial": {"S": 0.999, "I": 0.001}})


def axes():
    return Figure(layout="constrained").add_subplot()


def test_a_backward_bifurcation_has_its_fold_and_its_unstable_branch():
    found = epicycle.endemic(backward(), vary={"beta": (1.05, 2.45, 8)}, unstable=True)
    assert [(x.value, x.cycle) for x in found.folds] == [(pytest.approx(32 / 25, rel=1e-6), 1)]
    assert found.thresholds == pytest.approx([2])
    unstable = [row for row in found.rows if not row["stable"]]
    assert [row["beta"] for row in unstable] == pytest.approx([1.45, 1.65, 1.85])
    for row in unstable:
        assert row["mean"]["I"] == pytest.approx((3 - np.sqrt(25 - 32 / row["beta"])) / 8, rel=1e-6)
        assert row["lyapunov"] > 0
    assert {"Unstable cycle", "R0 = 1"} <= set(found.plot(axes()).get_legend_handles_labels()[1])
    plain = epicycle.endemic(backward(), vary={"beta": (1.05, 2.45, 8)})
    assert plain.folds == found.folds and all(row["stable"] for row in plain.rows)


def test_under_seasons_the_infection_lasts_just_beyond_the_fold_and_not_before():
    (fold,) = epicycle.endemic(backward(0.8), vary={"beta": (1.05, 2.45, 8)}).folds

    def left(beta):
        def slope(t, I):
            return beta * (1 + 0.8 * np.cos(2 * np.pi * t)) * (1 + 4 * I) * (1 - I) * I - 2 * I

        return solve_ivp(slope, (0, 400), [0.9], "DOP853", rtol=1e-9, atol=1e-12).y[0, -1]

    assert left(fold.value * 0.999) < 1e-6 and left(fold.value * 1.001) > 0.2


def test_a_period_doubling_is_no_fold_and_leaves_an_unstable_cycle():
    found = epicycle.endemic("measles", vary={"eps": (0.02, 0.08, 4)}, unstable=True, starts=0)
    assert found.folds == [] and len(found.doublings) == 1
    assert [(round(x["eps"], 2), x["cycle"]) for x in found.rows if not x["stable"]] == [(0.06, 1), (0.08, 1)]


def test_overlaid_curves_are_the_single_runs_in_their_panels():
    found = epicycle.simulate(backward(), until=5, vary={"beta": (2, 3, 2)}, show="S,I")
    alone = epicycle.simulate(backward().with_values(beta=3), until=5).to_frame()
    upper, lower = (ax := found.plot(axes(), title=False)).figure.axes
    assert lower.lines[1].get_ydata() == pytest.approx(alone["I"].to_numpy()) and upper.get_ylabel() == "S"
    assert ax.get_legend_handles_labels()[1] == ["β = 2", "β = 3"] and ax.get_title("left") == ""
    assert found.to_frame().query("beta == 3")["I"].tolist() == alone["I"].tolist()


def test_a_cycle_against_another_compartment_closes():
    found = epicycle.endemic("measles", show="I", against="S", starts=0)
    points = found.plot(axes()).lines[0].get_xydata()
    assert points[0] == pytest.approx(points[-1], rel=1e-6)
    assert points[:-1, 0].mean() == pytest.approx(found.attractors[0].mean["S"], rel=1e-6)
    with pytest.raises(epicycle.InputError, match="--show: Q is not a compartment"):
        epicycle.endemic("measles", show="Q")


def test_names_are_printed_as_in_a_paper_and_titles_whole(cli, tmp_path):
    names = {
        "beta0": "β₀",
        "Lambda": "Λ",
        "mu_h": "μ_h",
        "R0": "R₀",
        "meta": "meta",
        "peak_bites": "peak_bites",
    }
    assert {x: pictured(setup_of(backward()).structure, x) for x in names} == names
    long = " ".join(["a long name"] * 20)
    model = epicycle.Model.from_dict(setup_of(backward()).source | {"name": long})
    assert long in " ".join(epicycle.simulate(model).plot(axes()).get_title("left").split())
    for option, count in (("--title", 1), ("--no-title", 0)):
        assert cli("sweep", "sir", "--vary", "R0=1:2:3", option, "--plot", tmp_path / "a.svg").status == 0
        assert (tmp_path / "a.svg").read_text("utf-8").count("<!-- R0 by") == count
