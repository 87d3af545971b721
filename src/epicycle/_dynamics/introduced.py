"""What the backward equations are asked about: the introduced cases, and which infections count."""

from collections.abc import Mapping

import numpy as np

from .._arrays import Complexes, Floats, Ints

Introduction = Mapping[str, int]
Counted = frozenset[str]
NO_CHANCE = 1e-12  # below this, 1 - G is solved for with an absolute error; a winter would cost far more


def chance_of_any(introduce: Introduction, chances: Mapping[str, Floats]) -> Floats:
    """The chance that any of the independent chains goes on, from the chance for one of each kind."""
    with np.errstate(divide="ignore"):
        terms = [n * np.log1p(-np.clip(chances[x], 0, 1)) for x, n in introduce.items() if x in chances]
    return np.asarray(0.0 - np.expm1(sum(terms)))


def summed(introduce: Introduction, values: Mapping[str, Floats]) -> Floats:
    return np.asarray(sum(count * values[name] for name, count in introduce.items() if name in values))


def any_of(each: Complexes, counts: Ints) -> Complexes:
    """1 - G for independent chains, from that [..., kind] of one of each kind."""
    from scipy.special import expm1, log1p

    if counts.sum() == 1:
        return each[..., 0]
    logs = log1p(-each)
    return np.asarray(-expm1(np.maximum(logs.real, -800) @ counts + 1j * (logs.imag @ counts)))
