"""The daily risk curve against `solve_ivp`, and stochastic runs against a Python loop and rebop.

Everything runs on one core, with the model already loaded and the kernels compiled.
"""

import math
import random
from functools import partial

import numpy as np
from harness import best_time, show
from scipy.integrate import solve_ivp

import epicycle
from epicycle._analysis.r0 import disease_free_point
from epicycle._analysis.stochastic import stochastic_runs
from epicycle._dynamics.ordinary.risks import Chains

PERIOD, ACCURACY = 364.0, 1e-7
PEOPLE, FIRST_CASES, DAYS = 100_000, 10, 365.0


def backward(s, chances):
    """The chikungunya example in reversed time."""
    e, i, E, I = chances
    bites = 1.2 / 7 * (0.53 + 0.47 * math.cos(2 * math.pi * (-s / PERIOD - 1 / 12)))
    return [(i - e) / 7 - e / 30, E * (1 - i) / 4 - i / 30, (I - E) / 4, bites * e * (1 - I) - I / 7]


def scipy_curve(method, tolerance, periods):
    """From chances of 1, back over some periods, the last of which gives each day."""
    days = periods * PERIOD - np.arange(PERIOD)[::-1]
    found = solve_ivp(backward, (0, days[-1]), np.ones(4), method, days, rtol=tolerance, atol=1e-30)
    return found.y[2, ::-1]


def error(curve, exact):
    return np.abs(curve / exact - 1).max()


def risk_curve():
    """The curve starts from a model that has passed its checks and is known to have R0 above 1."""
    exact, model = scipy_curve("DOP853", 1e-13, 8), epicycle.load("chikungunya")
    structure, point, days = model._setup.structure, disease_free_point(model._setup), np.arange(PERIOD)
    curve, found = best_time(lambda: Chains(structure, point, {"E": 1}, days).chances_and_values(True), 500)
    whole, _ = best_time(lambda: epicycle.risk(model, introduce={"E": 1}), 200)
    show("the curve: 364 chances and reproductive values", f"{curve * 1e3:.2f} ms")
    show("its relative error", f"{error(found[0], exact):.1g}")
    show("the whole of risk(): the model's checks, R0 and the curve", f"{whole * 1e3:.2f} ms")
    # SciPy is told the fewest periods and the loosest tolerance that are enough, and finds the chances alone.
    periods = next(k for k in range(2, 8) if error(scipy_curve("DOP853", 1e-12, k), exact) < ACCURACY / 2)
    for method in ("RK45", "DOP853", "LSODA"):
        tolerances = 10 ** -np.arange(7, 13, 0.5)
        enough = next(x for x in tolerances if error(scipy_curve(method, x, periods), exact) < ACCURACY)
        theirs, _ = best_time(partial(scipy_curve, method, enough, periods), 10)
        show(
            f"times faster than solve_ivp's {method} to {ACCURACY:g}: the curve; the whole",
            f"{theirs / curve:.0f}; {theirs / whole:.0f}",
        )


def python_run(amplitude):
    """The events of one seasonal SIR run, by thinning."""
    draw = random.Random(1)
    t, S, I, events = 0.0, PEOPLE - FIRST_CASES, FIRST_CASES, 0
    while I and t < DAYS:
        contacts, recovery = 0.4 * S * I / PEOPLE, I / 5
        bound = contacts * (1 + amplitude) + recovery
        t += draw.expovariate(bound)
        mark = draw.random() * bound
        if mark < recovery:
            I, events = I - 1, events + 1
        elif mark < recovery + contacts * (1 + amplitude * math.sin(2 * math.pi * t / 365.25)):
            S, I, events = S - 1, I + 1, events + 1
    return events


def our_events_a_second(beta, runs=512):
    model = epicycle.Model.from_dict(
        {
            "time_unit": "day",
            "infected": ["I"],
            "parameters": {"N": PEOPLE, "beta": beta},
            "flows": {"S -> I": "beta * S * I / N", "I -> R": "I / 5"},
            "initial": {"S": PEOPLE - FIRST_CASES, "I": FIRST_CASES},
        }
    )
    times = np.linspace(0, DAYS, 53)
    seconds, result = best_time(lambda: stochastic_runs(model, times, runs=runs, seed=1, threads=1), 2)
    return result.to_frame()[["S -> I", "I -> R"]].to_numpy().sum() / seconds


def rebop_events_a_second(rebop, runs=40):
    process = rebop.Gillespie()
    process.add_reaction(0.4 / PEOPLE, ["S", "I"], ["I", "I"])
    process.add_reaction(0.2, ["I"], ["R"])
    start = {"S": PEOPLE - FIRST_CASES, "I": FIRST_CASES}
    seconds, ends = best_time(lambda: [process.run(start, DAYS, 52, rng=k) for k in range(runs)])
    return sum(start["S"] - int(end["S"][-1]) + int(end["R"][-1]) for end in ends) / seconds


def stochastic():
    ours = our_events_a_second("0.4 * (1 + 0.3 * sin(2 * pi * t / year))")
    seconds, events = best_time(lambda: python_run(0.3))
    show(f"seasonal SIR, {PEOPLE:,} people, 512 runs: million events a second", f"{ours / 1e6:.0f}")
    show("times as many as a plain Python loop", f"{ours * seconds / events:.0f}")
    try:
        import rebop
    except ImportError:
        show("times as many as rebop", "not installed")
    else:
        ratio = our_events_a_second(0.4) / rebop_events_a_second(rebop)
        show("with constant rates, times as many as rebop from Python", f"{ratio:.1f}")


def main():
    risk_curve()
    stochastic()
