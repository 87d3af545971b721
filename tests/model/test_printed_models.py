"""Models in the form in which papers print them, with values of our own, against separate SciPy code.

The reference knows only the right-hand side in Python, and which of its factors is transmission. It runs to
the disease-free state, differentiates it, and finds the multiplier over one period.
"""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest
from numpy import cos, exp, pi, sin, tanh
from pytest import approx
from scipy.integrate import solve_ivp

import epicycle
from epicycle import Model


@dataclass
class Printed:
    text: str
    slopes: Callable  # of t, a factor on transmission, and the compartments in order
    free: list  # a start near the disease-free state
    transmission: list  # the parameters that the factor stands for
    period: float = 365

    @property
    def model(self):
        return Model.from_dict(tomllib.loads(self.text))

    def solve(self, factor, start, span, **options):
        def slopes(t, y):
            return self.slopes(t, factor, *y)

        return solve_ivp(slopes, span, start, "DOP853", rtol=1e-10, atol=1e-12, **options)

    def log_multiplier(self, factor):
        model = self.model
        infected, size = [model.compartments.index(name) for name in model.infected], len(self.free)
        nudges, count = np.eye(size)[:, infected] * 1e-20j, len(infected)

        def slopes(t, y):
            rows = self.slopes(t, factor, *(y[:size, None] + nudges))
            change = np.array([row + 0 * nudges[0] for row in rows])
            jacobian = change.imag[infected] * 1e20
            return np.append(change.real[:, 0], jacobian @ y[size:].reshape(count, count))

        start = np.append(self.solve(factor, self.free, (0, self.period)).y[:, -1], np.eye(count))
        end = solve_ivp(slopes, (0, self.period), start, "DOP853", rtol=1e-9, atol=1e-14).y[size:, -1]
        return np.log(np.abs(np.linalg.eigvals(end.reshape(count, count))).max())


def season(t, amplitude):
    return 1 + amplitude * cos(2 * pi * t / 365)


def cholera(t, c, S, I, B):
    new = c * 0.9 * B / (1e6 + B) * S
    return [
        1e-4 * (1e4 - S) - new,
        new - 0.2 * I,
        B * (0.1 - 0.43) + 10 * (1 + 0.6 * sin(2 * pi * t / 365)) * I,
    ]


def hyperinfectious(t, c, S, I, R, H, L):
    new = c * season(t, 0.3) * S * (0.2 * L / (1e6 + L) + 0.2 * H / (1400 + H))
    return [1 - new - 1e-4 * S, new - 0.2001 * I, 0.2 * I - 1e-4 * R, I - 4.8 * H, 4.8 * H - L / 30]


def siwr(t, c, S, I, W, R):
    new = c * (0.3 * season(t, 0.5) * W + 0.15 * I) * S
    return [1e-4 - new - 1e-4 * S, new - 0.2501 * I, 0.05 * (I - W), 0.25 * I - 1e-4 * R]


def influenza(t, c, S, E, A, I, J, R, D, C):
    new = c * 0.9 * season(t, 0.2) * S * (I + J + 0.1 * A) / (S + E + A + I + J + R)
    return [
        *(-new, new - 0.5 * E, 0.3 * E - 0.4 * A, 0.2 * E - 0.9 * I, 0.5 * I - 0.31 * J),
        *(0.4 * (A + I) + 0.3 * J, 0.01 * J, 0.5 * I),
    ]


def tuberculosis(t, c, S, L, I, R):
    new, mu = c * 3 * (1 + 0.8 * cos(2 * pi * t)) * S * I / (S + L + I + R), 0.02
    slow = 0.05 * (1 + 0.5 * cos(2 * pi * t)) * L
    return [
        *(20 - new - mu * S, 0.9 * new - slow - mu * L),
        *(0.1 * new + slow + 0.01 * R - (mu + 0.6) * I, 0.5 * I - (mu + 0.01) * R),
    ]


def ross_macdonald(t, c, x, y):
    return [c * 0.3 * 0.1 * 4 * season(t, 0.7) * y * (1 - x) - 0.02 * x, 0.3 * 0.5 * x * (1 - y) - 0.15 * y]


def dengue(t, c, A, M, V, S, I, R):
    bitten, infected = 0.4 * M * I / 1e4, c * 0.3 * S * V / 1e4
    larvae = 2 * (1 - A / (2e4 * season(t, 0.6))) * (M + V) - 0.35 * A
    return [larvae, 0.1 * A - bitten - 0.1 * M, bitten - 0.1 * V, -infected, infected - 0.25 * I, 0.25 * I]


def growing(t, c, S, E, I, R):
    N = S + E + I + R
    new = c * 0.6 * season(t, 0.4) * S * I / N
    return [
        *(0.7 * 0.002 * N - new - 0.001 * S + 0.08 * R, new - 0.101 * E, 0.1 * E - 0.211 * I),
        0.3 * 0.002 * N + 0.2 * I - 0.081 * R,
    ]


def hantavirus(t, c, S, I):
    crowding = (S + I) / (60 * season(t, 0.5))
    return [(S + I) - 0.5 * S - S * crowding - c * 0.05 * S * I, -0.5 * I - I * crowding + c * 0.05 * S * I]


def birth_pulse(t, c, S, I, R):
    births = exp(-30 * cos(pi * t) ** 2) * 9.624
    return [births * 1000 - S - c * 0.05 * S * I, c * 0.05 * S * I - 13 * I, 12 * I - R]


ENDEMIC = {
    "Codeço 2001": Printed(
        """time_unit = "day"
        infected = ["I", "B"]
        reservoirs = ["B"]
        parameters = { H = 1e4, n = 1e-4, a = 0.9, K = 1e6, r = 0.2, nb = 0.1, mb = 0.43 }
        initial = { S = 9999, I = 1 }
        [equations]
        S = "n * (H - S) - a * B / (K + B) * S"
        I = "a * B / (K + B) * S - r * I"
        B = "B * (nb - mb) + 10 * (1 + 0.6 * sin(2 * pi * t / 365)) * I"
        """,
        *(cholera, [1e4, 0, 0], ["a"]),
    ),
    "Hartley, Morris and Smith 2006": Printed(
        """time_unit = "day"
        infected = ["I", "BH", "BL"]
        reservoirs = ["BH", "BL"]
        initial = { S = 9999, I = 1 }
        [parameters]
        b = 1e-4
        N = 1e4
        beta = 0.2
        contact = "beta * (1 + 0.3 * cos(2 * pi * t / 365))"
        gamma = 0.2
        xi = 1
        chi = 4.8
        [equations]
        S = "b*N - contact*S*BL/(1e6 + BL) - contact*S*BH/(1400 + BH) - b*S"
        I = "contact*S*BL/(1e6 + BL) + contact*S*BH/(1400 + BH) - (gamma + b)*I"
        R = "gamma*I - b*R"
        BH = "xi*I - chi*BH"
        BL = "chi*BH - BL/30"
        """,
        *(hyperinfectious, [1e4, 0, 0, 0, 0], ["beta"]),
    ),
    "Tien and Earn 2010": Printed(
        """time_unit = "day"
        infected = ["i", "w"]
        parameters = { "μ" = 1e-4, "βW" = 0.3, "βI" = 0.15, "γ" = 0.25, "ξ" = 0.05 }
        initial = { s = 0.999, i = 0.001 }
        [equations]
        s = "μ − βW·(1 + 0.5·cos(2·π·t/365))·w·s − βI·s·i − μ·s"
        i = "βW·(1 + 0.5·cos(2·π·t/365))·w·s + βI·s·i − γ·i − μ·i"
        w = "ξ·(i − w)"
        r = "γ·i − μ·r"
        """,
        *(siwr, [1, 0, 0, 0], ["βW", "βI"]),
    ),
    "Chowell and others 2006": Printed(
        """time_unit = "day"
        infected = ["E", "A", "I", "J"]
        initial = { S = 9990, I = 10, C = 10 }
        [parameters]
        b = 0.9
        beta = "b * (1 + 0.2 * cos(2 * pi * t / 365))"
        N = "S + E + A + I + J + R"
        k = 0.5
        rho = 0.4
        alpha = 0.5
        g1 = 0.4
        g2 = 0.3
        delta = 0.01
        [equations]
        S = "-beta * S * (I + J + 0.1 * A) / N"
        E = "beta * S * (I + J + 0.1 * A) / N - k * E"
        A = "k * (1 - rho) * E - g1 * A"
        I = "k * rho * E - (alpha + g1) * I"
        J = "alpha * I - (g2 + delta) * J"
        R = "g1 * (A + I) + g2 * J"
        D = "delta * J"
        C = "alpha * I"
        """,
        *(influenza, [1e4, 0, 0, 0, 0, 0, 0, 0], ["b"]),
    ),
    "Liu, Zhao and Zhou 2010, with relapse": Printed(
        """time_unit = "year"
        infected = ["L", "I", "R"]
        initial = { S = 999, I = 1 }
        [parameters]
        b = 3
        beta = "b * (1 + 0.8 * cos(2 * pi * t))"
        k = "0.05 * (1 + 0.5 * cos(2 * pi * t))"
        N = "S + L + I + R"
        q = 0.1
        mu = 0.02
        d = 0.1
        r = 0.5
        w = 0.01
        [equations]
        S = "20 - beta * S * I / N - mu * S"
        L = "(1 - q) * beta * S * I / N - (mu + k) * L"
        I = "q * beta * S * I / N + k * L + w * R - (mu + d + r) * I"
        R = "r * I - (mu + w) * R"
        """,
        *(tuberculosis, [1000, 0, 0, 0], ["b"], 1),
    ),
    "Ross and Macdonald": Printed(
        """infected = ["x", "y"]
        parameters = { a = 0.3, b = 0.1, c = 0.5, m = "4 * (1 + 0.7 * cos(2 * pi * t / 365))" }
        initial = { x = 0.01 }
        [equations]
        x = "m * a * b * y * (1 - x) - 0.02 * x"
        y = "a * c * x * (1 - y) - 0.15 * y"
        """,
        *(ross_macdonald, [0, 0], ["b"]),
    ),
    "dengue with larvae, after Yang and others 2009": Printed(
        """time_unit = "day"
        infected = ["V", "I"]
        initial = { A = 2e4, M = 2e4, S = 9999, I = 1 }
        parameters = { b = 0.3, N = 1e4, sigma = 0.1, K = "2e4 * (1 + 0.6 * cos(2 * pi * t / 365))" }
        [equations]
        A = "2 * (1 - A / K) * (M + V) - (sigma + 0.25) * A"
        M = "sigma * A - 0.4 * M * I / N - 0.1 * M"
        V = "0.4 * M * I / N - 0.1 * V"
        S = "-b * S * V / N"
        I = "b * S * V / N - 0.25 * I"
        R = "0.25 * I"
        """,
        *(dengue, [2e4, 2e4, 0, 1e4, 0, 0], ["b"]),
    ),
    "a growing population, after Busenberg and van den Driessche 1990": Printed(
        """time_unit = "day"
        infected = ["E", "I"]
        initial = { S = 999, I = 1 }
        [parameters]
        c = 0.6
        beta = "c * (1 + 0.4 * cos(2 * pi * t / 365))"
        N = "S + E + I + R"
        b = 0.002
        d = 0.001
        p = 0.3
        e = 0.08
        k = 0.1
        g = 0.2
        [equations]
        S = "(1 - p) * b * N - beta * S * I / N - d * S + e * R"
        E = "beta * S * I / N - (k + d) * E"
        I = "k * E - (g + 0.01 + d) * I"
        R = "p * b * N + g * I - (d + e) * R"
        """,
        *(growing, [1000, 0, 0, 0], ["c"]),
    ),
    "Abramson and Kenkre 2002": Printed(
        """time_unit = "day"
        infected = ["Mi"]
        initial = { Ms = 40, Mi = 1 }
        parameters = { a = 0.05, b = 1, c = 0.5, M = "Ms + Mi", K = "60 * (1 + 0.5 * cos(2 * pi * t / 365))" }
        [equations]
        Ms = "b * M - c * Ms - Ms * M / K - a * Ms * Mi"
        Mi = "-c * Mi - Mi * M / K + a * Ms * Mi"
        """,
        *(hantavirus, [40, 0], ["a"]),
    ),
    "Peel and others 2014": Printed(
        """time_unit = "year"
        infected = ["I"]
        initial = { S = 999, I = 1 }
        parameters = { beta = 0.05, m = 1, g = 12, B = "9.624 * exp(-30 * cos(pi * t)^2)" }
        [equations]
        S = "B * 1000 - m * S - beta * S * I"
        I = "beta * S * I - (g + m) * I"
        R = "g * I - m * R"
        """,
        *(birth_pulse, None, ["beta"], 1),
    ),
}
_after_a_year = ENDEMIC["Peel and others 2014"].solve(1, [0, 0, 0], (0, 1)).y[0, -1]
ENDEMIC["Peel and others 2014"].free = [_after_a_year / (1 - exp(-1)), 0, 0]


@pytest.mark.parametrize("name", ENDEMIC)
def test_the_promised_cut_reaches_the_threshold(name):
    printed = ENDEMIC[name]
    result = epicycle.r0(printed.model)
    words = " ".join(str(result).split())
    promised = float(words.partition("Dividing")[2].partition(" by ")[2].split()[0])
    factor = epicycle.control(printed.model, reduce=printed.transmission).factor
    assert promised == approx(1 / factor, rel=1e-3)
    assert printed.log_multiplier(factor) == approx(0, abs=1e-5)
    if "looks like shedding" not in words:
        assert result.r0 == approx(1 / factor, rel=1e-7)
    assert ("looks like shedding" in words) == name.startswith("Tien")


@pytest.mark.parametrize("name", ENDEMIC)
def test_the_curve_is_that_of_the_equations(name):
    printed = ENDEMIC[name]
    rows = epicycle.simulate(printed.model, until=printed.period / 2, every=printed.period / 2).rows
    first, last = ([row[x] for x in printed.model.compartments] for row in rows)
    assert last == approx(printed.solve(1, first, (0, printed.period / 2)).y[:, -1], rel=1e-6, abs=1e-8)


@pytest.mark.parametrize(
    ("written", "beta"),
    [
        ("0.1 + 0.3 * exp(-0.02 * t)", lambda t: 0.1 + 0.3 * exp(-0.02 * t)),  # Althaus 2014
        ("0.1 + 0.3 * exp(-0.05 * max(t - 60, 0))", lambda t: 0.1 + 0.3 * exp(-0.05 * max(t - 60, 0))),
        ("0.4 - 0.15 * (1 + tanh((t - 70) / 5))", lambda t: 0.4 - 0.15 * (1 + tanh((t - 70) / 5))),
        ("0.4 - 0.3 * exp(t / 9 - 8) / (1 + exp(t / 9 - 8))", lambda t: 0.4 - 0.3 / (1 + exp(8 - t / 9))),
        ("0.19 + 0.2 / (1 + exp(30 - t / 20))", lambda t: 0.19 + 0.2 / (1 + exp(30 - t / 20))),
        ("0.19 + 900 * exp(-((t - 500) / 0.01)^2)", lambda t: 0.19 + 900 * exp(-(((t - 500) / 0.01) ** 2))),
        (
            "0.4 * (1 + 0.3 * cos(2 * pi * t / year)) * (1 - step(50) * 0.9 * (1 - exp(-(t - 50) / 30)))",
            lambda t: 0.4 * (1 + 0.3 * cos(2 * pi * t / 365.25)) * (0.1 + 0.9 * exp(-max(t - 50, 0) / 30)),
        ),
    ],
)
def test_final_size_after_a_smooth_one_off_change(written, beta):
    flows = {"S -> E": f"({written}) * S * I", "E -> I": "E / 5", "I -> R": "I / 5"}
    description = {"time_unit": "day", "infected": ["E", "I"], "initial": {"S": 0.999, "I": 0.001}}
    result = epicycle.final_size(Model.from_dict(description | {"flows": flows}))

    def slopes(t, y):
        return [-beta(t) * y[0] * y[2], beta(t) * y[0] * y[2] - y[1] / 5, (y[1] - y[2]) / 5]

    y, stops = [0.999, 0, 0.001], [0, 50, 60, 499.9, 500, 500.1, 5000]
    for span in zip(stops, stops[1:], strict=False):
        y = solve_ivp(slopes, span, y, "DOP853", rtol=1e-11, atol=1e-18).y[:, -1]
    assert (result.final_size, result.r0) == (approx(1 - y[0], abs=1e-8), None)
