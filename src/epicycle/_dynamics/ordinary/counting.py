"""Backward equations that count cases, in the reversed time s = -t.

With w[j] the mean number of counted infections that follow from one individual in j before any other
counted one does, a counted birth is worth 1 and any other birth its own w:

    dw[j]/ds = Σ birth[i, j] (1 or w[i]) + Σ move[i, j] w[i] - exit[j] w[j].

With G[j] the generating function of all the counted infections that follow, p = 1 - G obeys the equation
of `branching`, but a counted birth is worth 1 - z (1 - p[i]). Here z is complex, so each p is two states.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..._arrays import Complexes, Floats
from ..._formulas.graph import ONE, ZERO, Node, state
from ..._formulas.impulses import kicks, reset, steady
from ..._model.linear_system import worths
from ..._model.structure import Structure, prepared_once
from ..._solve.disease_free import on_orbit
from ..._solve.ode import System, backwards
from ..introduced import Counted
from ..offspring import GAP, any_of_poisson, either


def _rates(
    structure: Structure, worth: Callable[[str, bool], Node], members: Sequence[str]
) -> list[list[Node]]:
    """Births, moves and exits, each by member."""
    return [backwards(on_orbit(structure, list(x.values()))) for x in worths(structure, worth, members)]


@prepared_once
def next_cases(structure: Structure, members: tuple[str, ...], counted: Counted) -> System:
    own = {name: state(name) for name in members}
    rates = _rates(structure, lambda x, new: ONE if new and x in counted else own.get(x, ZERO), members)
    return System(
        structure,
        {w: born + moved - left * w for w, born, moved, left in zip(own.values(), *rates, strict=True)},
    )


@prepared_once
def all_cases(structure: Structure, members: tuple[str, ...], counted: Counted) -> System:
    """For each member's p = x + i y in turn, the states are x and x - y.

    Unlike y, those have about the size of p, so that their relative accuracy is the one that p needs.
    """
    states = {name: (state(name), state(f"#x - y {name}")) for name in members}
    own = {name: (x, x - difference) for name, (x, difference) in states.items()}

    def worth(name: str, new_infection: bool) -> tuple[Node, Node]:
        x, y = own.get(name, (ZERO, ZERO))
        return either((x, y), GAP) if new_infection and name in counted else (x, y)

    real, imaginary = (_rates(structure, lambda x, new, k=k: worth(x, new)[k], members) for k in (0, 1))  # type: ignore[misc]
    rates = [*real, *imaginary[:2]]
    at_pulses = [kicks(part) for part in rates]
    slopes = {}
    for k, ((x, y), (_, difference)) in enumerate(zip(own.values(), states.values(), strict=True)):
        born_x, moved_x, left, born_y, moved_y = (part[k] for part in rates)
        slopes[x] = born_x * (1 - x) + born_y * y + moved_x - left * x
        slopes[difference] = slopes[x] - (born_y * (1 - x) - born_x * y + moved_y - left * y)
        if slopes[x].has_pulse:
            born_x, moved_x, left, born_y, moved_y = (part[k] for part in at_pulses)
            after = either(
                (x * (1 - left) + moved_x, y * (1 - left) + moved_y), any_of_poisson(born_x, born_y)
            )
            slopes[x] = steady([slopes[x]])[0] + reset(after[0])
            slopes[difference] = steady([slopes[difference]])[0] + reset(after[0] - after[1])
    return System(structure, slopes)


def as_complex(states: Floats) -> Complexes:
    """Each member's p, from the states of `all_cases` on the last axis."""
    return np.asarray(states[..., 0::2] + 1j * (states[..., 0::2] - states[..., 1::2]))
