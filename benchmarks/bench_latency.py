"""Figure 1 of Bacaër and Ouifki 2007: R0 for 5 amplitudes and 201 latent periods.

The peer is NumPy's eigenvalue routine on the Fourier matrix of each point, with the fewest harmonics that
reach the same accuracy at every point.
"""

import numpy as np
from harness import best_time, show

import epicycle

ACCURACY = 1e-8
RECOVERY = 12 * np.log(2)


def by_eigenvalues(latencies, amplitudes, harmonics):
    k = np.arange(-harmonics, harmonics + 1)
    s, same, beside = 2j * np.pi * k, np.eye(k.size), (np.abs(k[:, None] - k) == 1) / 2
    transforms = 1.2 * RECOVERY * np.exp(-latencies[:, None] * s) / (s + RECOVERY)
    matrices = ((same + eps * beside) * G for eps, G in zip(amplitudes, transforms, strict=True))
    return np.array([np.abs(np.linalg.eigvals(matrix)).max() for matrix in matrices])


def main():
    latencies, amplitudes = (x.ravel() for x in np.meshgrid(np.linspace(0, 2, 201), np.linspace(0, 1, 5)))
    model, points = epicycle.load("fixed_latency"), {"L": latencies, "eps": amplitudes}
    exact = by_eigenvalues(latencies, amplitudes, 24)

    def error(values):
        return np.abs(values / exact - 1).max()

    harmonics = next(n for n in range(4, 24) if error(by_eigenvalues(latencies, amplitudes, n)) <= ACCURACY)
    ours, found = best_time(lambda: epicycle.sweep(model, points, get=["r0"], threads=1)["r0"].to_numpy(), 7)
    theirs, _ = best_time(lambda: by_eigenvalues(latencies, amplitudes, harmonics))
    show(f"figure 1, {latencies.size} points, one thread (goal: under 1 s)", f"{1000 * ours:.1f} ms")
    show(f"largest relative error (goal: {ACCURACY:g})", f"{error(found):.1g}")
    show(
        f"against NumPy eigenvalues with {harmonics} harmonics (goal: 20 times)", f"{theirs / ours:.0f} times"
    )
