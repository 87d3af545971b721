"""The bifurcation diagram of measles, against running each start with SciPy until it is as good."""

import math
import time

import numpy as np
from harness import show
from scipy.integrate import solve_ivp

import epicycle

VALUES, ACCURACY = 300, 1e-8
SOLVERS = [(method, tolerance) for method in ("LSODA", "DOP853") for tolerance in (1e-9, 1e-10, 1e-11)]


def slopes(t, y, eps):
    susceptible, exposed, infectious = y[0], math.exp(y[1]), math.exp(y[2])
    new = 1800 * (1 + eps * math.cos(2 * math.pi * t)) * susceptible * infectious
    return 0.02 * (1 - susceptible) - new, new / exposed - 35.86, 35.84 * exposed / infectious - 100.02, new


def seconds_of_scipy(row, method, tolerance):
    """And whether it matched the cycle, which it is told, within 1,000 years. Chaos gets our years."""
    y, begin, each = [0.0556, math.log(0.00053), math.log(0.00019), 0], time.process_time(), []
    options = {
        "args": (row["eps"],),
        "rtol": tolerance,
        "atol": [1e-3 * tolerance, tolerance, tolerance, 1e-3 * tolerance],
    }
    while len(each) < (1000 if row["cycle"] else row["periods_run"]):
        years = solve_ivp(
            slopes, (0, 16), [*y[:3], 0], method, np.arange(17), first_step=1e-3, max_step=0.05, **options
        ).y
        y, each = years[:, -1], [*each, *np.diff(years[3])]
        if row["cycle"] and np.allclose(
            sorted(each[-row["cycle"] :]), sorted(row["infections"]), ACCURACY, 0
        ):
            return time.process_time() - begin, True
    return time.process_time() - begin, not row["cycle"]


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
    trials = {solver: seconds_of_scipy(rows[5], *solver) for solver in SOLVERS}
    best = min((solver for solver in SOLVERS if trials[solver][1]), key=trials.get)
    theirs, matched = np.transpose([seconds_of_scipy(row, *best) for row in rows])
    show(
        f"solve_ivp ({best[0]} at {best[1]:g}), which reached {matched.sum():.0f} of {len(rows)} of them",
        f"{theirs.mean():.2f} s a start; we are {theirs.mean() / ours:.0f} times as fast",
    )
