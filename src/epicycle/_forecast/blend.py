"""One prediction from several methods, and its spread, both learnt from their earlier errors."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._arrays import Floats
from .averages import lagged, recent_mean, zero_if_missing
from .methods import Methods
from .regression import stacked

_STEP_VARIANCE = 0.03  # the variance of a step's error without noise, before any is seen
_YEARS_HALVING = 2  # the age at which an error has half its weight
_ERROR_POWER = 8  # a method's weight goes as its mean error to minus this power
_FREEDOM = 5  # of Student's law, which has the long tails that real errors have
_MEAN_SIZE = 0.949  # of that law


class Prediction(NamedTuple):
    """Of the logarithms at one horizon, for each series."""

    centre: Floats
    spread: Floats  # the mean size of an error
    weights: dict[str, float]  # of the methods


def errors_at(levels: Floats) -> Floats:
    """The quantiles of an error, in spreads."""
    return np.asarray(stdtrit(_FREEDOM, levels) / _MEAN_SIZE)


def blended(methods: Methods, ahead: int, predictions: Mapping[str, Floats]) -> Prediction:
    history, steps = methods.history, max(ahead / methods.history.stride, 0.5)
    truth, each = methods.recent(lagged(history.logs, -ahead)), np.array(list(predictions.values()))
    variance = _STEP_VARIANCE * steps**1.5
    usual = np.sqrt(methods.recent(history.noise) + variance)
    errors = np.abs(truth - each) / usual
    ages = np.arange(methods.origins)[::-1] * history.stride
    recency = 0.5 ** (ages / max(_YEARS_HALVING * history.year, 20))
    weights = ~np.isnan(errors).any(axis=0) * recency / methods.alike
    losses = (weights * zero_if_missing(errors)).sum(axis=(1, 2)) + 5  # a few errors decide little
    shares = (losses.min() / losses) ** _ERROR_POWER
    shares /= shares.sum()
    centre = np.tensordot(shares, each, 1)

    signals, recent = methods.signals, methods.recent
    surprises = np.abs(history.damped.surprise) / np.sqrt(history.noise + _STEP_VARIANCE)
    volatility = np.log(recent_mean(surprises, 6 * history.stride, 0.9, 2) + 0.2)
    covariates = [  # of a large error, each with its prior coefficient and the precision of that
        (recent(np.ones(1)), 0, 3),
        (np.log(usual**2 / variance) / 2, 0, 5),
        (recent(volatility), 0.4, 20),
        (recent(history.pooled(volatility)), 0, 20),
        (recent(signals.in_wave), 0, 5),
        (recent(np.abs(signals.common_slope)), 0, 0.5),
        (recent(np.maximum(history.damped.slope, 0)), 0, 0.5),
        (np.abs(centre - recent(history.damped.level)) / steps, 0, 0.5),
        (recent(signals.usual_growth(ahead, unsigned=True)) / steps, 0, 0.5),
    ]
    values, priors, precisions = zip(*covariates, strict=True)
    sizes = zero_if_missing(np.abs(truth - centre) / usual)
    factor = _size_of_next(stacked(values), sizes.T, weights.T, np.array(priors), np.diag(precisions))
    spread = np.sqrt((usual[:, -1] * factor) ** 2 + history.revision_variance)
    return Prediction(centre[:, -1], spread, dict(zip(predictions, shares.tolist(), strict=True)))


def _size_of_next(
    covariates: Floats, sizes: Floats, weights: Floats, priors: Floats, penalty: Floats
) -> Floats:
    """A gamma regression of the errors' sizes [time, series] on their covariates, read at the last time."""
    rows, coefficients = covariates.reshape(sizes.size, -1), priors
    weighted = rows.T * weights.ravel()
    inverse = np.linalg.inv(weighted @ rows + penalty)
    for _ in range(8):
        ratios = np.minimum(sizes.ravel() * np.exp(-rows @ coefficients), 6)
        coefficients = coefficients + inverse @ (weighted @ (ratios - 1) - penalty @ (coefficients - priors))
    return np.asarray(np.exp((covariates[-1] @ coefficients).clip(-3, 2)))
