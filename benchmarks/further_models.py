"""Made-up models with more infected compartments, each written for epicycle and again for the peers."""

import numpy as np
from peers import Equations

import epicycle

YEAR = 365.0
TURN = 2 * np.pi / YEAR
FIRST_CASES = 1e-5


def _model(infected, parameters, flows, initial=()):
    initial = {"S": 1 - FIRST_CASES, infected[0]: FIRST_CASES} | dict(initial)
    source = {"time_unit": "day", "period": YEAR, "infected": infected, "initial": initial}
    return epicycle.Model.from_dict(source | {"parameters": parameters, "flows": flows})


def _linear(size, moves, guess):
    """`moves(x, t, p, maths)` gives the force of infection, and the slopes without it. It enters x[0]."""

    def slope(x, t, p, _, maths):
        force, (first, *others) = moves(x, t, p, maths)
        return [first + p[-1] * force, *others]

    return Equations(size, slope, [(YEAR,)], guess)


def _whole(size, moves):
    """In S, the logarithm of the infected, and their shares without the first."""

    def slope(x, t, p, _, maths):
        S, log, *shares = x
        force, slopes = moves([1.0 - sum(shares[1:], shares[0]), *shares], t, p, maths)
        growth = sum(slopes, S * force)
        return [
            -S * force * maths.exp(log),
            growth,
            *(y - growth * u for u, y in zip(shares, slopes[1:], strict=True)),
        ]

    start = (0, 1 - FIRST_CASES, np.log(FIRST_CASES), *[0] * (size - 1))
    return Equations(size + 1, slope, [(YEAR,)], lambda _: start, YEAR / 10)


def _silent_cases(x, t, p, maths):
    E, A, I = x
    force = p[0] * (1.0 + p[1] * maths.cos(TURN * t) + 0.1 * maths.sin(2 * TURN * t)) * (I + 0.5 * A)
    return force, [-E / 5.0, 0.08 * E - A / 6.0, 0.12 * E - I / 8.0]


def _hospital(x, t, p, maths):
    E1, E2, P, A, I, H = x
    force = p[0] * maths.exp(p[1] * maths.cos(TURN * t)) * (P + 0.5 * A + I + 0.2 * H)
    stages = [-E1 / 3.0, (E1 - E2) / 3.0, E2 / 3.0 - P / 2.0]
    return force, [*stages, 0.2 * P - A / 7.0, 0.3 * P - I / 6.0, I / 30.0 - H / 12.0]


def _bites(t, p, maths):
    return p[0] * (1.0 + p[1] * maths.cos(TURN * t)), 0.1 + 0.03 * maths.sin(TURN * t)


def _linear_vector(x, t, p, _, maths):
    (E, I, J, K), (bites, death) = x, _bites(t, p, maths)
    host = [p[-1] * bites * K - E / 6.0, E / 6.0 - I / 5.0]
    return [*host, bites * I - (0.1 + death) * J, 0.1 * J - death * K]


def _whole_vector(x, t, p, _, maths):
    """In S, the logarithm of the infected hosts and vectors, and the shares of I, J and K."""
    (S, log, I, J, K), (bites, death) = x, _bites(t, p, maths)
    E, scale = 1.0 - I - J - K, maths.exp(log)
    slopes = [E / 6.0 - I / 5.0, bites * I * (1.0 - scale * (J + K)) - (0.1 + death) * J, 0.1 * J - death * K]
    growth = sum(slopes, bites * S * K - E / 6.0)
    return [-bites * S * K * scale, growth, *(y - growth * u for u, y in zip((I, J, K), slopes, strict=True))]


SILENT_CASES = _model(
    ["E", "A", "I"],
    {"b": 0.25, "eps": 0.3, "beta": "b * (1 + eps * cos(2 * pi * t / 365) + 0.1 * sin(4 * pi * t / 365))"},
    {"S -> E": "beta * S * (I + A / 2)", "E -> A": "0.08 * E", "E -> I": "0.12 * E"}
    | {"A -> R": "A / 6", "I -> R": "I / 8"},
)
HOSPITAL = _model(
    ["E1", "E2", "P", "A", "I", "H"],
    {"b": 0.25, "eps": 0.3, "beta": "b * exp(eps * cos(2 * pi * t / 365))"},
    {"S -> E1": "beta * S * (P + A / 2 + I + H / 5)", "E1 -> E2": "E1 / 3", "E2 -> P": "E2 / 3"}
    | {"P -> A": "0.2 * P", "P -> I": "0.3 * P", "I -> H": "I / 30"}
    | {"A -> R": "A / 7", "I -> R": "4 * I / 30", "H -> R": "H / 12"},
)
VECTOR = _model(
    ["E", "I", "J", "K"],
    {"b": 0.3, "eps": 0.3, "bites": "b * (1 + eps * cos(2 * pi * t / 365))"}
    | {"death": "0.1 + 0.03 * sin(2 * pi * t / 365)"},
    {"S -> E": "bites * S * K", "E -> I": "E / 6", "I -> R": "I / 5"}
    | {"-> J": {"rate": "bites * (1 - J - K) * I", "new_infection": True}, "J -> K": "J / 10"}
    | {"J ->": "death * J", "K ->": "death * K"},
)
_CONTACTS = {"b": (0.2, 0.4), "eps": (0.1, 0.6)}
_VECTOR_START = (0, 1 - FIRST_CASES, np.log(FIRST_CASES), 0, 0, 0)
# The model, the ranges of its parameters, and the peers' equations for R0 and for the final size.
FURTHER = {
    "three infected": (
        SILENT_CASES,
        _CONTACTS,
        _linear(3, _silent_cases, lambda p: 6 * p[0]),
        _whole(3, _silent_cases),
    ),
    "six infected": (HOSPITAL, _CONTACTS, _linear(6, _hospital, lambda p: 7.3 * p[0]), _whole(6, _hospital)),
    "a vector": (
        VECTOR,
        {"b": (0.24, 0.36), "eps": (0.1, 0.6)},
        Equations(4, _linear_vector, [(YEAR,)], lambda p: 25 * p[0] ** 2),
        Equations(5, _whole_vector, [(YEAR,)], lambda _: _VECTOR_START, YEAR / 10),
    ),
}
