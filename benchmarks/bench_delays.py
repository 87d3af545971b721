"""Models with delays: R0 against eigenvalues in NumPy, development against a fixed delay, and a fit."""

import tomllib

import numpy as np
import pandas as pd
from harness import best_time, show

import epicycle

POINTS = 2048
HOLIDAY = "window(355, 6) + window(100, 115) + window(200, 251) + window(300, 307)"


def seir(infection: str, latency: dict, recovery: str, **top: object) -> epicycle.Model:
    flows = {"S -> E": f"{infection} * S * I", "E -> I": latency, "I -> R": f"{recovery} * I"}
    usual = {"infected": ["E", "I"], "parameters": {"L": 0.1, "a": 0.5}, "initial": {"S": 0.999, "I": 0.001}}
    return epicycle.Model.from_dict(usual | {"flows": flows} | top)


def draw(count: int = POINTS, **ranges: tuple[float, float]) -> dict:
    uniform = np.random.default_rng(0).uniform
    return {name: uniform(*ends, count) for name, ends in ranges.items()}


def swept(model: epicycle.Model, points: dict) -> tuple[float, np.ndarray]:
    seconds, found = best_time(lambda: epicycle.sweep(model, points, get=["r0"], threads=1)["r0"])
    return seconds / len(found), found


def eigenvalues(size: int, infection: np.ndarray, latency: np.ndarray, recovery: np.ndarray) -> np.ndarray:
    """R0 from rates on an even grid, and the latency's transform at its harmonics."""
    waves, lags = 2j * np.pi * np.fft.fftfreq(size, 1 / size), np.subtract.outer(range(size), range(size))
    infectious = np.linalg.inv(np.fft.ifft(waves).real[lags] + np.diag(recovery))
    generation = infection[:, :, None] * (infectious @ np.fft.ifft(latency).real[:, lags])
    return abs(np.linalg.eigvals(generation)).max(axis=1)


def race(what: str, model: epicycle.Model, points: dict, rates: object) -> None:
    """The peer gets the coarsest grid on which it is within 1e-8."""
    ours, found = swept(model, points)

    def peer(size: int) -> np.ndarray:
        angle, waves = 2 * np.pi * np.arange(size) / size, 2j * np.pi * np.fft.fftfreq(size, 1 / size)
        return eigenvalues(size, *rates(angle, waves, points["L"][:256, None], points["a"][:256, None]))

    exact = peer(81)
    assert abs(found[:256] / exact - 1).max() < 1e-8
    size = next(size for size in range(5, 81, 2) if abs(peer(size) / exact - 1).max() < 1e-8)
    theirs = best_time(lambda: peer(size))[0] / 256
    show(what, f"{ours * 1e6:.0f} µs a point, {theirs / ours:.2f} times as fast as NumPy on {size} points")


def main() -> None:
    race(
        "R0, a fixed latency and a sharp season",
        seir("10 * exp(a * cos(2 * pi * t))", {"after": "L"}, "8"),
        draw(L=(0.02, 1), a=(0.1, 1)),
        lambda x, s, L, a: (10 * np.exp(a * np.cos(x)), np.exp(-L * s), 8 + 0 * x),
    )
    race(
        "R0, a gamma latency and two seasonal rates",
        seir(
            "40 * (1 + a * cos(2 * pi * t))",
            {"after": "L", "sd": "0.6 * L"},
            "26 * (1 + 0.3 * sin(2 * pi * t))",
        ),
        draw(L=(0.02, 0.2), a=(0.1, 0.9)),
        lambda x, s, L, a: (
            40 * (1 + a * np.cos(x)),
            (1 + 0.36 * L * s) ** (-1 / 0.36),
            26 * (1 + 0.3 * np.sin(x)),
        ),
    )
    written, points = tomllib.loads(epicycle.examples("incubation")), draw(mean=(23, 28), swing=(1, 6))
    fixed = written | {"flows": written["flows"] | {"e -> i": {"after": "111 / (mean - 16)"}}}
    changing, steady = (swept(epicycle.Model.from_dict(x), points)[0] for x in (written, fixed))
    show(
        "R0 of incubation / with a fixed delay", f"{changing / steady:.2f} ({changing * 1e6:.0f} µs a point)"
    )

    days = {"time_unit": "day", "period": 365, "parameters": {"L": 8, "a": 0.4}}
    terms = seir(f"a * (1 - 0.6 * ({HOLIDAY}))", {"after": "L"}, "0.2", **days)
    show(
        "R0, a fixed latency and school terms",
        f"{swept(terms, draw(L=(3, 14), a=(0.2, 1)))[0] * 1e6:.0f} µs a point",
    )
    show("sensitivity of that model", f"{best_time(lambda: epicycle.sensitivity(terms))[0]:.2f} s")

    weeks = epicycle.simulate(terms, until=364, every=7).to_frame()[1:]
    cases = np.random.default_rng(0).poisson(1e4 * weeks["E -> I"])
    counts = pd.DataFrame({"date": pd.date_range("2001-01-01", periods=52, freq="7D"), "cases": cases})
    people = {"initial": {"S": 99_900, "I": 100}, "origin": "2001-01-01"}
    town = seir(f"a / 1e5 * (1 - 0.6 * ({HOLIDAY}))", {"after": "L"}, "0.2", **days, **people)
    free = {"L": (3, 14), "a": (0.25, 0.8)}
    seconds, found = best_time(lambda: epicycle.fit(town, counts, observe="E -> I", free=free, threads=1), 1)
    show(f"its fit to 52 simulated weeks (log-likelihood {found.log_likelihood:.3f})", f"{seconds:.2f} s")
