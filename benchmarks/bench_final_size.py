"""Final sizes of the seasonal SIR model in a sweep, against SciPy in logarithms."""

import numpy as np
from harness import best_time, show
from scipy.integrate import solve_ivp

import epicycle

POINTS, PEER_POINTS = 16384, 8


def by_scipy(r0: float, start: float) -> float:
    def slopes(t: float, y: np.ndarray) -> list[float]:
        contacts = 52 * r0 * (1 + 0.5 * np.sin(2 * np.pi * t)) * y[0]
        return [-contacts * np.exp(y[1]), contacts - 52]

    first = [1 - 1e-6, np.log(1e-6)]
    solved = solve_ivp(slopes, (start, start + 10), first, "DOP853", rtol=1e-9, atol=1e-9, max_step=0.1)
    return float(1 - solved.y[0, -1])


def main() -> None:
    uniform, model = np.random.default_rng(0).uniform, epicycle.load("sir")
    points = {"R0": uniform(1.05, 2.5, POINTS), "t0": uniform(0, 1, POINTS)}
    ours, table = best_time(lambda: epicycle.sweep(model, points, get=["final_size"], threads=1))
    peer, sizes = best_time(lambda: list(map(by_scipy, points["R0"][:PEER_POINTS], points["t0"])))
    show("final size of the seasonal SIR model, a point", f"{ours / POINTS * 1e6:.1f} µs")
    show("times faster than solve_ivp over ten years", f"{peer / PEER_POINTS / (ours / POINTS):.0f}")
    show("largest difference from it", f"{np.abs(table['final_size'][:PEER_POINTS] - sizes).max():.1e}")
