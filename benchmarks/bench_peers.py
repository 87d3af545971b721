"""R0 and the final size against SciPy and heyoka, on one thread and at matched accuracy.

Each peer is timed at the loosest tolerance at which it is within ACCURACY of its library's tightest answer,
and epicycle has to be as near to that answer. Compiling is not timed for anyone.
"""

import tomllib
from dataclasses import dataclass
from importlib.resources import files
from importlib.util import find_spec

import numpy as np
from further_models import FURTHER
from harness import best_time, show
from peers import Equations, Heyoka, SciPy, final_size_solver, r0_solver

import epicycle

ACCURACY = 1e-8
POINTS = {"epicycle": 16384, "heyoka": 1024, "SciPy": 4}
TURN = 2 * np.pi


def chikungunya(x, t, p, _, maths):
    (e, i, E, I), (trough, mu, scale) = x, p
    bites = 1.2 / 14 * (1.0 + trough + (1.0 - trough) * maths.cos(TURN / 364 * t))
    return [scale * bites * I - (mu + 1 / 7) * e, e / 7.0 - mu * i, (i - E) / 4.0, E / 4.0 - I / 7.0]


def seasonal_rates(t, p, _, maths):
    sine = maths.sin(TURN * t)
    return p[0] * (1.0 + p[1] * sine), 60.0 + 12.0 * maths.cos(TURN * t), 52.0 - 5.2 * sine


def school_rates(t, p, piece, _):
    return p[0] * (1.0 - p[1] * piece[0]) + 4.0 * piece[1], 1 / 8, 1 / 5


def linear_seir(rates, susceptible):
    def slope(x, t, p, piece, maths):
        (E, I), (beta, delta, gamma) = x, rates(t, p, piece, maths)
        return [susceptible * p[-1] * beta * I - delta * E, delta * E - gamma * I]

    return slope


def whole_seir(rates):
    """In S, log(E + I) and I / (E + I)."""

    def slope(x, t, p, piece, maths):
        (S, size, share), (beta, delta, gamma) = x, rates(t, p, piece, maths)
        contacts = beta * S * share
        growth = contacts - gamma * share
        return [-contacts * maths.exp(size), growth, delta * (1.0 - share) - (gamma + growth) * share]

    return slope


def whole_sir(x, t, p, _, maths):
    contacts = 52.0 * p[0] * (1.0 + p[1] * maths.sin(TURN * t)) * x[0]
    return [-contacts * maths.exp(x[1]), contacts - 52.0]


def school_model():
    """The example, with its contact rate and the fall in the holidays as parameters."""
    source = tomllib.loads((files("epicycle") / "_examples" / "school_terms.toml").read_text("utf-8"))
    source["parameters"] |= {"b": 0.3, "fall": 0.6, "beta": "b * (1 - fall * holiday) + 4 * festival"}
    return epicycle.Model.from_dict(source)


# The end of each piece, whether it is a holiday, and whether it is the festival.
SCHOOL_YEAR = [(6, 1, 0), (100, 0, 0), (115, 1, 0), (150, 0, 0), (151, 0, 1), (200, 0, 0)]
SCHOOL_YEAR += [(251, 1, 0), (300, 0, 0), (307, 1, 0), (355, 0, 0), (365, 1, 0)]
SEIR, SCHOOL = {"b": (80, 130), "eps": (0, 0.7)}, {"b": (0.28, 0.5), "fall": (0.4, 0.7)}


@dataclass(frozen=True)
class Race:
    quantity: str
    model: str
    ranges: dict[str, tuple[float, float]]
    equations: Equations


RACES = [
    Race(
        "r0",
        "chikungunya",
        {"trough": (0.06, 1), "mu": (1 / 40, 1 / 15)},
        Equations(4, chikungunya, [(364,)], lambda p: 1.2 / 56 * (1 + p[0]) / (p[1] * (p[1] + 1 / 7))),
    ),
    Race(
        "r0", "seir", SEIR, Equations(2, linear_seir(seasonal_rates, 0.9), [(1,)], lambda p: 0.9 * p[0] / 52)
    ),
    Race(
        "r0",
        "school_terms",
        SCHOOL,
        Equations(
            2,
            linear_seir(school_rates, 1.0),
            SCHOOL_YEAR,
            lambda p: 5 * p[0] * (1 - p[1] * 89 / 365) + 20 / 365,
        ),
    ),
    Race(
        "final_size",
        "sir",
        {"R0": (1.05, 2.5), "eps": (0, 0.7)},
        Equations(2, whole_sir, [(1,)], lambda _: (0.5, 1 - 1e-6, np.log(1e-6)), 0.1),
    ),
    Race(
        "final_size",
        "seir",
        SEIR,
        Equations(3, whole_seir(seasonal_rates), [(1,)], lambda _: (0.4, 0.8999, np.log(1e-4), 0), 0.1),
    ),
    Race(
        "final_size",
        "school_terms",
        SCHOOL,
        Equations(3, whole_seir(school_rates), SCHOOL_YEAR, lambda _: (0, 1 - 1e-5, np.log(1e-5), 1), 36.5),
    ),
    *(Race("r0", name, ranges, linear) for name, (_, ranges, linear, _) in FURTHER.items()),
    *(Race("final_size", name, ranges, whole) for name, (_, ranges, _, whole) in FURTHER.items()),
]


def largest_error(found, exact):
    return float(np.max(np.abs(found[: exact.size] - exact) / np.maximum(exact, 1)))


def race_peer(race, library, points):
    """The peer's seconds for a point at matched accuracy, its tolerance and error, and the exact answers."""
    solver = r0_solver if race.quantity == "r0" else final_size_solver
    exact = solver(library, race.equations, len(points), 1e-13 if library is SciPy else 1e-15)(points)
    for tolerance in 10.0 ** -np.arange(5, 14):
        solve = solver(library, race.equations, len(points), tolerance)
        if (error := largest_error(solve(points), exact)) <= ACCURACY:
            break
    return best_time(lambda: solve(points))[0] / exact.size, tolerance, error, exact


def run(race, peers):
    written = {"school_terms": school_model()} | {name: model for name, (model, *_) in FURTHER.items()}
    model = written.get(race.model) or epicycle.load(race.model)
    uniform = np.random.default_rng(1).uniform
    columns = {name: uniform(*ends, POINTS["epicycle"]) for name, ends in race.ranges.items()}
    seconds, frame = best_time(lambda: epicycle.sweep(model, columns, get=race.quantity, threads=1))
    ours, what = seconds / len(frame), f"{race.quantity} of {race.model}"
    show(f"{what}: epicycle", f"{ours * 1e6:.1f} µs a point")
    for name, library in peers.items():
        points = np.array(list(columns.values()))[:, : POINTS[name]]
        theirs, tolerance, error, exact = race_peer(race, library, points)
        own_error = largest_error(frame[race.quantity].to_numpy(), exact)
        verdict = f"{theirs / ours:,.2f} times as fast" if own_error <= ACCURACY else "ACCURACY NOT MATCHED"
        show(
            f"  {name} at {tolerance:.0e}: {theirs * 1e6:,.1f} µs, error {error:.0e} (ours {own_error:.0e})",
            verdict,
        )


def main():
    peers = {"SciPy": SciPy} | ({"heyoka": Heyoka} if find_spec("heyoka") else {})
    if "heyoka" not in peers:
        show("heyoka is not installed, so only SciPy is compared", "pip install heyoka (Linux)")
    for race in RACES:
        run(race, peers)
