"""Taylor's method, which long sweeps take, against closed forms and the Runge-Kutta solver."""

from dataclasses import replace

import numpy as np
import pytest
from random_models import random_model

import epicycle
from epicycle._batch import cost
from epicycle._formulas.graph import SIDE, TIME, apply, parameter, state
from epicycle._model.timing import Schedule
from epicycle._solve.ode import System
from epicycle._solve.unrolled import taylor

MODEL = epicycle.load("sir")._setup
YEAR = Schedule(1.0, np.array([[0.2, 0.6]]), np.empty((1, 0)), 0.25)


@pytest.fixture
def taken(monkeypatch):
    """Every sweep counts as long. Lists whether each call of the solver had a series."""
    found, address_of = [], taylor.address_of

    def watched(*arguments):
        answer = address_of(*arguments)
        found.append(bool(answer[1]))
        return answer

    monkeypatch.setattr(taylor, "address_of", watched)
    monkeypatch.setattr(cost, "LONG_SWEEP", 0)
    return found


def solved(slopes, start, times):
    batch = replace(MODEL.batch({"R0": np.linspace(1, 3, 11)}, 11), of_many=True)
    system = System(MODEL.structure, slopes, groups=())
    return system.solve(batch, YEAR, np.tile(start, (11, 1)), times, 1e-11)[:, -1].T, batch


def test_every_smooth_operation_meets_its_closed_form(taken):
    r, rate, t = np.linspace(1, 3, 11), parameter("R0"), 1.5
    a, b, c, d, e, f, g = map(state, "abcdefg")
    slopes = {
        a: rate * a * (1 - a),
        b: rate / b,
        c: apply("exp", -c),
        d: apply("sin", d),
        e: e * apply("cos", rate * TIME) * apply("exp", apply("sin", rate * TIME)),
        f: TIME / (1 + TIME * TIME) + apply("window", SIDE, 0.2, 0.6, 1),
        g: a,
    }
    found, _ = solved(slopes, [0.1, 1, 1, 1, 1, 0, 0], [0, t])
    wanted = [
        1 / (1 + 9 * np.exp(-r * t)),
        np.sqrt(1 + 2 * r * t),
        np.log(np.e + t),
        2 * np.arctan(np.tan(0.5) * np.exp(t)),
        np.exp(np.expm1(np.sin(r * t)) / r),
        np.log1p(t * t) / 2 + 0.7,
        np.log((np.exp(r * t) + 9) / 10) / r,
    ]
    assert taken == [True]
    np.testing.assert_allclose(found, np.broadcast_arrays(*wanted), rtol=1e-10)


def test_a_kink_is_left_to_the_other_solver(taken):
    x = state("x")
    found, _ = solved({x: apply("max", x, 2)}, [1.0], [0, 1])
    assert taken == [False] and found == pytest.approx(2 * np.exp(0.5), rel=1e-8)


def test_a_solution_that_blows_up_is_refused(taken):
    x = state("x")
    found, batch = solved({x: parameter("R0") * x * x}, [1.0], [0, 0.45])
    assert taken == [True] and (batch.sound == (np.linspace(1, 3, 11) < 1 / 0.45)).all()
    assert np.isnan(found[0, ~batch.sound]).all()


@pytest.mark.parametrize(
    "shape", ["exp(-((sin(pi * (t - 0.63)) / width)^2))", "exp((cos(2 * pi * t - 4) - 1) / width^2)"]
)
def test_a_narrow_peak_ahead_is_not_stepped_over(taken, shape):
    source = {"time_unit": "year", "infected": ["I"], "initial": {"S": "1 - I", "I": 1e-6}}
    flows = {"S -> I": f"(1 + {shape} / width) * S * I", "I -> R": "2 * I"}
    model = epicycle.Model.from_dict(source | {"parameters": {"width": 0.1}, "flows": flows})
    widths, t = np.geomspace(1e-3, 0.5, 12), np.arange(100_000)[:, None] / 100_000
    peaks = eval(shape.replace("^", "**"), vars(np) | {"t": t, "width": widths})
    found = epicycle.sweep(model, {"width": widths}, get="growth_rate")["growth_rate"]
    assert taken and all(taken)
    np.testing.assert_allclose(found, peaks.mean(axis=0) / widths - 1, atol=1e-8, rtol=0)


@pytest.mark.parametrize("seed", [1, 11, 22])
def test_random_models_agree_with_the_other_solver(seed, taken, monkeypatch):
    model, points = random_model(seed), {"strength": np.linspace(1.3, 3, 8)}
    found = epicycle.sweep(model, points, get="r0,final_size")
    assert taken and all(taken)
    monkeypatch.setattr(cost, "LONG_SWEEP", np.inf)
    wanted = epicycle.sweep(model, points, get="r0,final_size,final_size_error", tolerance=1e-10)
    np.testing.assert_allclose(found["r0"], wanted["r0"], rtol=1e-8)
    np.testing.assert_allclose(found["final_size"], wanted["final_size"], atol=1e-8, rtol=0)


def test_only_a_long_sweep_takes_it_and_threads_change_no_digit(taken, monkeypatch):
    monkeypatch.setattr(cost, "LONG_SWEEP", 2000)
    epicycle.sweep("seir", vary={"b": (80, 130, 999)}, get="final_size")
    assert not taken
    one, two = (
        epicycle.sweep("seir", vary={"b": (80, 130, 1000)}, get="final_size", threads=n) for n in (1, 2)
    )
    assert taken and all(taken) and one.equals(two)
