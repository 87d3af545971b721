"""Small models, and references that share no code with epicycle."""

import numpy as np

from epicycle import Model

SEASON = "(1 + eps * cos(2 * pi * t))"


def flows_model(flows, infected=("E", "I"), initial=None, **parameters):
    return Model.from_dict(
        {
            "time_unit": "year",
            "infected": list(infected),
            "parameters": parameters,
            "flows": flows,
            "initial": initial or {"S": 1},
        }
    )


def latent(latency, contact=f"10 * {SEASON}", eps=0.7):
    """SEIR, with `latency` as its flow from E to I."""
    return flows_model({"S -> E": f"({contact}) * S * I", "E -> I": latency, "I -> R": "8 * I"}, eps=eps)


def kernel_model(entries, infected=("c",), **parameters):
    description = {"time_unit": "year", "infected": list(infected), "parameters": parameters}
    return Model.from_dict(description | {"kernel": entries})


def fourier_matrix(transform, eps, harmonics):
    k = np.arange(-harmonics, harmonics + 1)
    gap = np.abs(k[:, None] - k)
    return np.select([gap == 0, gap == 1], [1, eps / 2]) * transform(2j * np.pi * k)


def spectral_radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def equation_13(factor, kernel, points, periods=60):
    """With a period of 1, and the kernel wrapped by brute force."""
    t = np.arange(points) / points
    ages = t[:, None] - t + (t[:, None] <= t)
    return spectral_radius(factor(t)[:, None] / points * sum(kernel(ages + k) for k in range(periods)))
