"""Better guesses for many searches, from a polynomial through the results of a few of them."""

from itertools import combinations_with_replacement

import numpy as np

from ...._arrays import Floats, Ints
from ...._formulas.batch import Batch
from ...._roots import Evaluate, Hint, rough_root

_FEWEST_POINTS = 256
_MOST_PARAMETERS = 8
_TRIED = (48, 128)  # the fewest and the most
_ROUGH = 1e-6  # about the error of a search at level 0
_STRIDE = (5**0.5 - 1) / 2  # spreads the chosen points over any grid


def spread_over(points: int, count: int) -> Ints:
    return np.unique((np.arange(count) * _STRIDE % 1 * points).astype(np.int64))


def _powers(columns: list[Floats], most: int) -> Floats:
    """The products of the columns as [term, point], up to the highest degree that has few enough."""
    scaled = [(2 * x - x.min() - x.max()) / np.ptp(x) for x in columns]
    rows: dict[tuple[int, ...], int] = {(): 0}
    for degree in range(1, 8):
        added = list(combinations_with_replacement(range(len(scaled)), degree))
        if len(rows) + len(added) > most:
            break
        rows |= {key: row for row, key in enumerate(added, len(rows))}
    powers = np.ones((len(rows), columns[0].size))
    for key, row in list(rows.items())[1:]:
        np.multiply(powers[rows[key[:-1]]], scaled[key[-1]], out=powers[row])
    return powers


def piloted(evaluate: Evaluate, batch: Batch, guess: Floats) -> tuple[Floats, Hint | None]:
    """Where the searches should start, and the slopes there if they are known."""
    # Our own parameters, such as the start of an orbit, follow from the user's.
    given = [x for name, x in batch.values.items() if isinstance(x, np.ndarray) and name[0] != "#"]
    columns = [x for x in given if 0 < np.ptp(x) < np.inf] if batch.size >= _FEWEST_POINTS else []
    if not 0 < len(columns) <= _MOST_PARAMETERS:
        return guess, None
    count = int(np.clip(batch.size // 16, *_TRIED))
    tried = spread_over(batch.size, count)
    root, slope = rough_root(
        lambda k, x, level: evaluate(tried[k], x, level), guess[tried], np.ones(tried.size)
    )
    if not np.isfinite(root + slope).all():
        return guess, None
    powers, wanted = _powers(columns, count // 2), np.array([root - guess[tried], np.log(slope)])
    known = powers[:, tried]
    weights = np.linalg.solve(known @ known.T + 1e-10 * np.eye(len(known)), known @ wanted.T)
    # Beyond the points that were tried, a polynomial can go anywhere.
    low, high = wanted.min(axis=1, keepdims=True), wanted.max(axis=1, keepdims=True)
    shift, log_slope = np.clip(
        np.einsum("tk,tp->kp", weights, powers), low - (high - low) / 2, high + (high - low) / 2
    )
    close = bool(np.abs(log_slope[tried] - wanted[1]).max() < 0.01)
    enough = close and bool(np.abs(shift[tried] - wanted[0]).max() < _ROUGH)
    return guess + shift, Hint(np.exp(log_slope), close, enough)
