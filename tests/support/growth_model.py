"""A model whose counts have a closed form: cases grow as exp((beta - 1/4) t), and R0 = 4 beta."""

from datetime import date, timedelta

import numpy as np

import epicycle

DAYS = np.arange(31.0)
FREE = {"beta": (0.05, 1)}


def model(parameters=(), flows=(), **top):
    return epicycle.Model.from_dict(
        {
            "time_unit": "day",
            "period": 8,
            "infected": ["I"],
            "parameters": {"beta": 0.4, "eps": 0, "first": 100, **dict(parameters)},
            "flows": {
                "-> I": "beta * (1 + eps * cos(2 * pi * t / period)) * I",
                "I -> R": "I / 4",
                **dict(flows),
            },
            "initial": {"I": "first"},
            **top,
        }
    )


def means(beta, reporting=0.5, days=DAYS, first=100):
    rate = beta - 0.25
    return reporting * first / 4 / rate * np.diff(np.exp(rate * np.maximum(days, 0)))


COUNTS = np.random.RandomState(1).negative_binomial(20, 20 / (20 + means(0.4)))
TABLE = {"t": DAYS[:-1], "cases": COUNTS}


def dated(counts=COUNTS, first=date(2024, 1, 1)):
    return {"date": [str(first + timedelta(k)) for k in range(len(counts))], "cases": list(counts)}


def fit(fitted=None, table=TABLE, **options):
    return epicycle.fit(fitted or model(), table, **{"observe": "I -> R", "free": FREE, **options})


def said(result, words):
    return any(words in note for note in result.notes)
