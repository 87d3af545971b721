"""The constant factors on one parameter at which R0 is 1.

R0 need not be monotone in a parameter, and a factor may make the model invalid. So each side of 1 is scanned
outwards in the logarithm of the factor. Before a stretch is given up, its dips towards 1 and its borders with
invalid factors are searched as well. Brent's method then finds the crossing nearest to 1. A dip narrower than
the scan that leaves no trace at its points is missed.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats
from ..._batch.cost import is_slow
from ..._batch.quantities import Quantities
from ..._batch.searching import values_at
from ..._errors import AccuracyError, EpicycleError, InputError
from ..._formulas.batch import Batch
from ..._model.factors import with_factor
from ..._model.naming import capitalised
from ..._model.setup import Setup
from ..._model.structure import Structure
from ..._roots import root_between

# The rims of the stretches, as powers of 2.
_DOWN, _UP = (0, -1, -2, -4, -8, -16, -40), (0, 1, 2, 4, 8, 14, 20)
_NEAR = 3  # stretches scanned on the second side once the first has an answer
_FLAT = 1e-7
MEASURES = {"r0": "R0", "peak_case_r": "the peak case reproduction number"}


@dataclass(frozen=True)
class Side:
    """What the scan of one side of 1 met."""

    factor: float | None
    farthest: float  # the last factor with an R0
    closest: tuple[float, float]  # the factor at which R0 came nearest to 1, and that R0
    obstacle: EpicycleError | None  # of the first factor without an R0


class Response:
    """R0, or a like number that is `asked` for, at factors on some parameters, each computed once."""

    def __init__(self, model: Setup, names: Sequence[str], r0: float, asked: Quantities) -> None:
        self._asked, self.name = asked, MEASURES[asked.keys[0]]
        self._model, self._column, self._unit = with_factor(model, *names)
        self.from_zero = self._unit == 0  # no factor moves it, so each stands for a value that is 1 less
        self.points = 6 if is_slow(self._model.structure) else 24  # for each stretch
        self.known = {1.0: r0}
        self.failures: dict[float, EpicycleError] = {}

    def value(self, factors: Floats) -> Floats:
        """The parameter's own, where it is a plain number."""
        return factors - 1 if self.from_zero else self._unit * factors

    def points_at(self, factors: Floats) -> tuple[Structure, Batch]:
        return self._model.structure, self._model.batch({self._column: self.value(factors)}, factors.size)

    def place(self, factor: float) -> str:
        """For a message."""
        return f"the value {factor - 1:.6g}" if self.from_zero else f"the factor {factor:.6g}"

    def at(self, factors: Floats) -> Floats:
        if new := [factor for factor in factors.tolist() if factor not in self.known]:
            found = values_at(self._model, self._asked, {self._column: self.value(np.array(new))})
            self.known.update(zip(new, found.values[0].tolist(), strict=True))
            self.failures.update({new[row]: error for row, error in found.failures.items()})
        return np.array([self.known[factor] for factor in factors.tolist()])

    def side(self, upwards: bool) -> tuple[Floats, Floats]:
        """The factors tried on one side, from 1 outwards, and R0 at each."""
        factors = np.array(
            sorted((x for x in self.known if (x >= 1 if upwards else x <= 1)), reverse=not upwards)
        )
        return factors, self.at(factors)

    def excess(self, factor: float) -> float:
        """The logarithm of R0, or the reason why there is none."""
        (r0,) = self.at(np.array([factor]))
        if factor in self.failures:
            raise self.failures[factor]
        return math.log(max(r0, 1e-30))


def scan(response: Response, *, upwards: bool, near_only: bool = False) -> Side:
    rims, factor = (_UP if upwards else _DOWN)[: _NEAR + 1 if near_only else None], None
    for inner, outer in zip(rims, rims[1:], strict=False):
        # Far out the model is stiff and slow, and R0 follows a power law.
        count = response.points if abs(outer) <= 8 else max(2, response.points // 6)
        factors = 2.0 ** np.linspace(inner, outer, count + 1)[1:]
        r0 = response.at(np.append(factors, 0) if outer == _DOWN[-1] else factors)
        _search_dips(response, upwards, 2.0**inner)
        factor = _first_crossing(response, upwards)
        if factor is not None or np.isnan(r0).all():
            break
    return _summary(response, upwards, factor)


def _summary(response: Response, upwards: bool, factor: float | None) -> Side:
    factors, r0 = response.side(upwards)
    closest, failed = int(np.nanargmin(np.abs(r0 - 1))), factors[np.isnan(r0)].tolist()
    return Side(
        factor,
        float(factors[~np.isnan(r0)][-1]),
        (float(factors[closest]), float(r0[closest])),
        response.failures[failed[0]] if failed else None,
    )


def _search_dips(response: Response, upwards: bool, rim: float) -> None:
    """Descend into each dip towards 1, from `rim` out to the first crossing that shows."""
    # A dip at the factor 1 shows only against a point on the other side.
    behind = np.array([2.0 ** ((-1 if upwards else 1) / response.points)])
    factors, r0 = response.side(upwards)
    factors, r0 = np.append(behind, factors), np.append(response.at(behind), r0)
    gap = (r0 - 1) * np.sign(response.known[1.0] - 1)
    for k in range(int(np.argmax(factors == rim)), factors.size - 1):
        beside = gap[[k - 1, k + 1]]
        if gap[k] <= 0:
            return
        if gap[k] <= beside.min() and gap[k] < beside.max() - _FLAT * r0[k]:
            _descend(response, factors[k - 1], factors[k + 1])


def _search_borders(response: Response, upwards: bool) -> None:
    factors, r0 = response.side(upwards)
    for k in np.flatnonzero(np.diff(np.isnan(r0))).tolist():
        valid, invalid = factors[[k + 1, k] if np.isnan(r0[k]) else [k, k + 1]].tolist()
        # Failures of accuracy are slow to meet, and their border is of little interest.
        width = 0.1 if isinstance(response.failures[invalid], AccuracyError) else 1e-10
        while invalid and abs(valid - invalid) > width * max(valid, invalid, 2.0 ** _DOWN[-1]):
            middle = (valid + invalid) / 2
            (found,) = response.at(np.array([middle]))
            valid, invalid = (valid, middle) if np.isnan(found) else (middle, invalid)


def _descend(response: Response, first: float, second: float) -> None:
    from scipy.optimize import minimize_scalar

    sign, bounds = math.copysign(1, response.known[1.0] - 1), sorted((first, second))
    with suppress(EpicycleError):
        minimize_scalar(
            lambda x: sign * response.excess(float(x)), bounds=bounds, options={"xatol": 1e-6 * bounds[1]}
        )


def _first_crossing(response: Response, upwards: bool) -> float | None:

    while True:
        _search_borders(response, upwards)
        factors, r0 = response.side(upwards)
        (crossings,) = np.nonzero(np.sign(r0[:-1] - 1) * np.sign(r0[1:] - 1) <= 0)
        if not crossings.size:
            return None
        ends = factors[crossings[0] : crossings[0] + 2].tolist()
        try:
            return root_between(response.excess, ends[0], ends[1], 1e-10)
        except InputError:  # invalid factors lie between the two, and the crossing may be on either side
            continue


def threshold_factor(response: Response, name: str, before: float) -> tuple[float | None, list[str]]:
    """Above the threshold a reduction is preferred, as that was asked for; below it, the nearest factor."""
    measure = capitalised(response.name)
    nudged = response.at(np.array([2.0 ** (-1 / response.points)]))[0]
    upwards = bool(abs(nudged - 1) > abs(before - 1) and (nudged - 1) * (before - 1) > 0)
    sides = [scan(response, upwards=upwards or response.from_zero)]
    if not response.from_zero:
        sides.append(scan(response, upwards=not upwards, near_only=sides[0].factor is not None))
    found = [side.factor for side in sides if side.factor is not None]
    if not found:
        return None, _why_none(response, sides, name, measure)
    found.sort(key=lambda x: x if before > 1 else max(x, 1 / max(x, 1e-300)))
    notes = [f"{measure} also reaches 1 at {response.place(other)}." for other in found[1:]]
    if abs(response.known[found[0]] - 1) > 1e-5:
        notes.append(f"There {response.name} jumps across 1 rather than passing through it.")
    factors, r0 = response.side(found[0] > 1)
    beyond = np.abs(factors - 1) > abs(found[0] - 1)
    if (back := factors[beyond & ((r0 - 1) * np.sign(before - 1) > 1e-6)]).size:
        notes.append(
            f"Going further does not always help: at {response.place(back[0])} "
            f"{response.name} has crossed 1 again."
        )
    return found[0], notes


def _why_none(response: Response, sides: list[Side], name: str, measure: str) -> list[str]:
    before, (low, *_, high) = response.known[1.0], sorted([1.0, *(side.farthest for side in sides)])
    factor, r0 = min((side.closest for side in sides), key=lambda pair: abs(pair[1] - 1))
    obstacles = [side.obstacle for side in sides if side.obstacle]
    if high - low < 1e-6 and obstacles:
        raise type(obstacles[0])(f"{name} cannot be scaled either way: {obstacles[0]}")
    stays = f"{measure} stays {'above' if before > 1 else 'below'} 1"
    tried = f"{stays} at the factors tried, {low:.3g} to {high:.3g}."
    if response.from_zero:
        tried = f"{stays} at the values tried, 0 to {high - 1:.3g}."
    if abs(r0 - before) <= 1e-7 * before:
        return [f"{tried} None of them brings it any nearer."]
    notes = [f"{tried} The nearest is {r0:.6g}, at {response.place(factor)}."]
    for side in sides:
        if side.obstacle and side.closest == (factor, r0) and factor == side.farthest:
            kind = "could not be solved" if isinstance(side.obstacle, AccuracyError) else "is not valid"
            notes.append(f"Beyond {response.place(factor)} the model {kind}: {side.obstacle}")
    return notes
