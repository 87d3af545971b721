"""Machine code for one model gives the interpreter's bits, and the short ways agree with the long ones."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from random_models import KINDS, random_model

import epicycle
from epicycle._dynamics.ordinary import error_budget, forward
from epicycle._formulas.curves import Curve
from epicycle._formulas.graph import SIDE, TIME, apply, parameter, state
from epicycle._formulas.program import TimeProgram
from epicycle._model.timing import Schedule
from epicycle._solve.ode import System
from epicycle._solve.unrolled import steps

MODEL = epicycle.load("sir")._setup
CURVE = apply("curve", TIME, SIDE, parameter("c"))


def random_curves(count):
    random = np.random.default_rng(0)
    shapes = zip(random.integers(1, 20, count), random.integers(1, 15, count), strict=True)
    return [Curve(np.linspace(0.3, 1.3, pieces + 1), random.normal(size=(pieces, k))) for pieces, k in shapes]


def test_lanes_change_between_curves_and_pieces():
    curves, times = random_curves(40), np.random.default_rng(1).uniform(-3, 3, 13)
    found = TimeProgram([CURVE]).at(MODEL.batch(size=40).with_curves({"c": curves}), times)[0]
    for curve, values in zip(curves, found, strict=True):
        piece, within = np.divmod((times - 0.3) % 1 * len(curve.series), 1)
        wanted = chebyshev.chebval(2 * within - 1, curve.series[piece.astype(int)].T, tensor=False)
        np.testing.assert_allclose(values, wanted, atol=1e-10)


def test_every_operation_gives_the_same_bits(monkeypatch):
    x, y = state("x"), state("y")
    smooth = sum(apply(name, x + TIME) for name in ("sin", "cos", "tanh")) + apply("tan", y / (9 + y * y))
    rough = apply("max", x, 0.5) - apply("min", apply("abs", y), 2) + apply("floor", SIDE) * CURVE
    season = apply("window", SIDE, 0.2, 0.6, 1) * apply("log", 2 + apply("exp", -y))
    slopes = {
        x: smooth - x * parameter("R0") + season,
        y: rough - y + apply("pow", apply("sqrt", 1 + x * x), 0.3),
    }
    system = System(MODEL.structure, slopes, absolute=[x, y])
    batch = MODEL.batch({"R0": np.linspace(1, 3, 21)}, 21).with_curves({"c": random_curves(21)})
    schedule = Schedule(1.0, np.array([[0, 0.2, 0.6]]), np.empty((1, 0)), 0.25)
    step, found = steps.step_of(system.program.tape), []
    for worthwhile in (np.inf, 0):
        monkeypatch.setattr(steps, "WORTHWHILE_STEPS", worthwhile)
        found.append(system.solve(batch, schedule, np.ones((21, 2)), [0, 1, 2], 1e-8))
        assert bool(step.address(0)) == (worthwhile == 0)
    assert np.isfinite(found[0]).all()
    np.testing.assert_array_equal(*found)
    pair = system.solve(batch.take([3, 20]), schedule, np.ones((2, 2)), [0, 1, 2], 1e-8)
    assert steps.step_of(system.program.tape, 2) is not step and steps.step_of(
        system.program.tape, 2
    ).address(0)
    np.testing.assert_array_equal(pair, found[0][[3, 20]])


def test_only_much_work_is_compiled():
    x = state("x")
    system = System(MODEL.structure, {x: apply("sin", apply("sin", 7 * TIME)) - x}, absolute=[x])
    schedule = Schedule(1.0, np.empty((1, 0)), np.empty((1, 0)), 0.25)
    for periods, compiled in ((10, False), (10_000, True)):
        system.solve(MODEL.batch(), schedule, np.ones((1, 1)), [0, periods], 1e-8)
        assert bool(steps.step_of(system.program.tape, 1).address(0)) == compiled


@pytest.mark.parametrize("seed", [x for x in range(12) if KINDS[x % len(KINDS)] != "vector"])
def test_single_runs_agree_with_checked_ones(seed):
    model, points = random_model(seed), {"strength": np.linspace(1.3, 3, 8)}
    quick, checked = (
        epicycle.sweep(model, points, get=keys)["final_size"]
        for keys in ("final_size", "final_size,final_size_error")
    )
    assert np.abs(quick - checked).to_numpy().max() < 1e-8
    rough = epicycle.sweep(model, points, get="final_size", tolerance=1e-4)["final_size"]
    assert (rough != quick).any() and np.abs(rough - checked).to_numpy().max() < 1e-4


def test_only_an_amplified_run_is_checked(monkeypatch):
    checked, check = [], forward._checked_ending
    monkeypatch.setattr(
        forward,
        "_checked_ending",
        lambda x, batch, to_end: checked.append(batch.size) or check(x, batch, to_end),
    )
    monkeypatch.setattr(error_budget, "_MOST_AMPLIFICATION", 2)
    epicycle.sweep("sir", {"R0": np.linspace(1.05, 2, 50)}, get="final_size")  # a few have several waves
    assert len(checked) == 1 and 0 < checked[0] < 25


def test_a_wave_after_what_seemed_the_tail_is_checked(monkeypatch):
    """While the susceptibles hide, infections fall as if they would end. Then come second waves."""
    flows = {"S -> I": "b * S * I * (1 + 0.3 * cos(2 * pi * t))", "I -> R": "20 * I", "H -> S": "H / 9"}
    source = {"time_unit": "year", "infected": ["I"], "parameters": {"b": 60}, "flows": flows}
    model = epicycle.Model.from_dict(source | {"initial": {"S": 0.4, "H": 0.6, "I": 1e-3}})
    runs, start = [], error_budget.BudgetedRun.__init__
    monkeypatch.setattr(
        error_budget.BudgetedRun, "__init__", lambda *args: runs.append(args[0]) or start(*args)
    )
    quick, checked = (
        epicycle.sweep(model, {"b": np.linspace(70, 150, 8)}, get=keys)["final_size"]
        for keys in ("final_size", "final_size,final_size_error")
    )
    assert (runs[0].eased_error > 100).any() and np.abs(quick - checked).to_numpy().max() < 1e-8
