"""The bifurcation diagram of measles, against running each start with SciPy until it is as good."""

import math
import time

import numpy as np
from harness import show
from scipy.integrate import solve_ivp

import epicycle

VALUES, ACCURACY = 300, 1e-6
SOLVERS = [(method, tolerance) for method in ("LSODA", "DOP853") for tolerance in (1e-7, 1e-8, 1e-9, 1e-10)]


def slopes(t, y, eps):
    susceptible, exposed, infectious = y[0], math.exp(y[1]), math.exp(y[2])
    new = 1800 * (1 + eps * math.cos(2 * math.pi * t)) * susceptible * infectious
    return 0.02 * (1 - susceptible) - new, new / exposed - 35.86, 35.84 * exposed / infectious - 100.02, new


def seconds_of_scipy(row, method, tolerance):
    """It is told the answer, and stops once a cycle matches it. Chaos gets as many years as ours."""
    y, begin, each = [0.0556, math.log(0.00053), math.log(0.00019), 0], time.process_time(), []
    options = {
        "args": (row["eps"],),
        "rtol": tolerance,
        "atol": [1e-3 * tolerance, tolerance, tolerance, 1e-12],
    }
    while len(each) < (1000 if row["cycle"] else row["periods_run"]):
        years = solve_ivp(
            slopes, (0, 16), [*y[:3], 0], method, np.arange(17), first_step=1e-3, max_step=0.05, **options
        ).y
        y, each = years[:, -1], [*each, *np.diff(years[3])]
        if row["cycle"] and np.allclose(
            sorted(each[-row["cycle"] :]), sorted(row["infections"]), ACCURACY, 0
        ):
            return time.process_time() - begin
    return math.inf if row["cycle"] else time.process_time() - begin


def main():
    epicycle.endemic("measles", starts=0)
    begin = time.process_time()
    diagram = epicycle.endemic("measles", vary={"eps": (0, 0.3, VALUES)})
    seconds = time.process_time() - begin
    ours = seconds / VALUES / (1 + diagram.starts)
    show(
        f"{VALUES} values of eps with {1 + diagram.starts} starts each",
        f"{seconds:.1f} s, {ours * 1e3:.1f} ms a start",
    )
    rows = [row for row in diagram.rows if row["attractor"] == 0][15::30]
    best = min(SOLVERS, key=lambda solver: seconds_of_scipy(rows[5], *solver))
    theirs = np.array([seconds_of_scipy(row, *best) for row in rows])
    mean = theirs[np.isfinite(theirs)].mean()
    what = f"solve_ivp ({best[0]} at {best[1]:g}) on {np.isfinite(theirs).sum()} of {len(rows)} values"
    show(what, f"{mean:.2f} s a start; we are {mean / ours:.0f} times as fast")
