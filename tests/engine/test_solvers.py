import math

import numpy as np
import pytest

import epicycle
from epicycle._engine import explicit, stiff
from epicycle._engine.jobs import OUT_OF_STEPS
from epicycle._formulas.calculus import per_scale
from epicycle._formulas.graph import ONE, TIME, apply, parameter, state
from epicycle._formulas.program import Program
from epicycle._model.timing import Schedule
from epicycle._solve.ode import System

MODEL = epicycle.load("sir")
X = state("x")


@pytest.mark.parametrize("name", ["sin", "cos", "exp"])
def test_vector_functions_match_numpy(name):
    x = np.random.default_rng(0).uniform(-700, 700, 20000) * np.tile([1, 1e-3], 10000)
    found = Program([apply(name, X)], [X])(MODEL._setup.batch(), x)[0, 0]
    np.testing.assert_allclose(found, getattr(np, name)(x), rtol=7e-16, atol=0 if name == "exp" else 3e-16)


def test_exp_at_the_ends():
    found = Program([apply("exp", X)], [X])(MODEL._setup.batch(), [-np.inf, -800, 800, np.nan])[0, 0]
    np.testing.assert_array_equal(found, [0, 0, np.inf, np.nan])


def error_with_step(step):
    """For x' = -x, with a tolerance so loose that the longest step rules."""
    system = System(MODEL._setup.structure, {X: -X})
    schedule = Schedule(1e6, np.empty((1, 0)), np.empty((1, 0)), step)
    return abs(
        system.solve(MODEL._setup.batch(), schedule, np.ones((1, 1)), [0, 8], 1e-2)[0, 0, 0] - math.exp(-8)
    )


def test_explicit_solver_has_order_eight():
    assert math.log2(error_with_step(0.5) / error_with_step(0.25)) == pytest.approx(8, abs=0.6)


def test_stiff_solver_has_order_nine(monkeypatch):
    monkeypatch.setattr(explicit, "solve", lambda *arguments: arguments[-1].status.fill(OUT_OF_STEPS))
    solve = stiff.solve
    # Newton's iteration is run to the end, and no step is refused.
    monkeypatch.setattr(
        stiff,
        "solve",
        lambda tape, curves, constants, jobs, results: solve(
            tape, curves, constants, jobs._replace(tolerance=1e-15, floor=np.full(1, 1e15)), results
        ),
    )
    system = System(MODEL._setup.structure, {X: apply("cos", 3 * TIME)})
    errors = [
        abs(
            system.solve(
                MODEL._setup.batch(),
                Schedule(1e6, np.empty((1, 0)), np.empty((1, 0)), step),
                np.zeros((1, 1)),
                [0, 8],
                1,
            )[0, 0, 0]
            - math.sin(24) / 3
        )
        for step in (1, 0.5)
    ]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(9, abs=0.6)


def test_a_point_gives_the_same_bits_in_any_batch():
    rates = np.random.default_rng(1).uniform(1, 90, 150)
    system = System(MODEL._setup.structure, {X: parameter("gamma") * X * (apply("cos", TIME) - X)})
    schedule = Schedule(1.0, np.empty((1, 0)), np.empty((1, 0)), 0.25)

    def ends(chosen):
        batch = MODEL._setup.batch({"gamma": chosen}, chosen.size)
        return system.solve(batch, schedule, np.ones((chosen.size, 1)), [0, 3], 1e-9)[:, 0, 0]

    np.testing.assert_array_equal(ends(rates)[[3, 140]], ends(rates[[3, 140]]))


@pytest.mark.parametrize("scale", [1e-250, 1e-12, 3e-6, 1e-4, 0.3])
def test_rates_keep_their_digits_for_tiny_numbers_of_infected(scale):
    formulas = [1 - apply("exp", -3 * X), apply("log", 1 + 2 * X), 1 - 1 / (1 + X), 1 - apply("pow", 0.9, X)]
    exact = [
        -math.expm1(-3 * scale),
        math.log1p(2 * scale),
        scale / (1 + scale),
        -math.expm1(scale * math.log(0.9)),
    ]
    rises = [rise for _, rise in per_scale(formulas, {X: ONE}, state("scale"))]
    assert Program(rises, [state("scale")])(MODEL._setup.batch(), scale).ravel() * scale == pytest.approx(
        exact, rel=1e-10, abs=0
    )
