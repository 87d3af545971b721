"""Which infected compartments are of one species, and whose infections are "the cases".

Where every population passes the infection on within itself, all are one species. Where it must go round
through several, they are told apart, and a species whose life is far shorter than another's is its vector.
"""

from dataclasses import dataclass

import numpy as np

from .._formulas.graph import ZERO, state, substitute, total
from .._formulas.program import TimeProgram
from .._networks import joined_parts, successors_of
from .groups import split_name
from .naming import in_words, shortest_names
from .setup import Setup
from .structure import Structure, prepared_once, probe_state
from .transmission import Part, links, parts, parts_of

Names = tuple[str, ...]
HEAD_COUNT = 10  # a population smaller than this is taken to be written in shares
_SHORTER_LIFE = 10  # times


@dataclass(frozen=True)
class _Life:
    """Rates for each head, averaged over the seasons."""

    death: float | None  # of the susceptibles; None where they have no compartment
    loss: float  # at which the infected die or recover, in the stage where that is fastest
    recovers: bool
    becomes_immune: bool

    def is_vector_of(self, other: "_Life") -> bool:
        if other.death is None:
            return self.death is not None and self.death >= _SHORTER_LIFE * other.loss
        if self.death is None:
            return other.death == 0 or (other.recovers and self.loss >= _SHORTER_LIFE * other.death)
        if other.death == 0:
            # A return to the susceptibles may stand for a death and a birth, among mosquitoes.
            return not self.recovers and (other.becomes_immune or _SHORTER_LIFE * self.death >= other.loss)
        return self.death >= _SHORTER_LIFE * other.death


def hosts(structure: Structure) -> Names:
    """The compartments whose infections are the cases. Where that is not known, the first species."""
    return known_hosts(structure) or species(structure)[0]


@prepared_once
def known_hosts(structure: Structure) -> Names | None:
    """Those that the model names, or else the only species that is no other's vector."""
    if structure.hosts:
        # One stage stands for its population, since the new infections may enter another.
        named = {structure.population_of[name] for name in structure.hosts}
        return tuple(name for name in structure.infected if structure.population_of[name] in named)
    if len(found := species(structure)) == 1:
        return found[0]
    lives = [_life(structure, names) for names in found]
    left = [
        names
        for names, life in zip(found, lives, strict=True)
        if not any(life.is_vector_of(other) for other in lives if other is not life)
    ]
    return left[0] if len(left) == 1 else None


def first_case(structure: Structure) -> str:
    """Where a case arrives by default: among the hosts, and by preference where the model starts."""
    names = known_hosts(structure) or structure.infected
    return next((x for x in names if structure.initial.get(x, ZERO) is not ZERO), names[0])


def advice_on_hosts(structure: Structure) -> str:
    """For a model whose hosts are not known."""
    each = [shortest_names(structure, names) for names in species(structure)]
    listed = ", ".join(f'"{name}"' for name in each[0])
    return (
        f"The model does not say whose infections are the cases: those of "
        f"{in_words([' + '.join(names) for names in each], 'or')}. "
        f"Name them at the top of its file, as in `hosts = [{listed}]`."
    )


@prepared_once
def species(structure: Structure) -> list[Names]:
    """The infected compartments of each, without reservoirs such as water."""
    home, inside = structure.population_of, structure.infected_set
    if not structure.flows or len({home[name] for name in inside}) == 1:
        return [structure.infected]
    entered = {home[str(x.target)] for x in structure.flows if x.new_infection} - {
        home[name] for name in structure.may_be_reservoirs
    }
    living = tuple(name for name in structure.infected if home[name] in entered) or structure.infected
    families = _families(structure, living)
    if len(families) == 1:
        return [living]
    looped = {name for part in parts(structure) if part.cycle_length for name in part.members}
    direct = [x for x in families if _infects_itself(structure, x, set(living) - set(x))]
    others = [x for x in families if x not in direct]
    if not any(looped.intersection(names) for names in others):
        return [living]
    pooled = tuple(name for name in living if any(name in names for names in direct))
    return sorted(filter(None, [pooled, *others]), key=lambda names: living.index(names[0]))


def _families(structure: Structure, names: Names) -> list[Names]:
    """Joined by flows, or by one name with different labels, unless those are different steps of a cycle."""
    step = {name: k for part in parts(structure) for name, k in _steps(structure, part).items()}
    ties = [(x, f"#population {structure.population_of[x]}") for x in names]
    ties += [(x, f"#{split_name(x)[0]} {step.get(x, 0)}") for x in names]
    return joined_parts(names, ties)


def _steps(structure: Structure, part: Part) -> dict[str, int]:
    """Each member's place in a cycle of several new infections."""
    if part.cycle_length < 2:
        return {}
    onward, members = _onward(structure), set(part.members)
    steps, queue = {part.members[0]: 0}, [part.members[0]]
    for name in queue:
        for target, new in onward.get(name, ()):
            if target not in steps and (target in members or target[0] == "#"):
                steps[target] = (steps[name] + new) % part.cycle_length
                queue.append(target)
    return steps


@prepared_once
def _onward(structure: Structure) -> dict[str, list[tuple[str, int]]]:
    return successors_of((source, (target, new)) for source, target, new in links(structure))


def _infects_itself(structure: Structure, names: Names, others: set[str]) -> bool:
    own = [link for link in links(structure) if link[0] not in others and link[1] not in others]
    found = parts_of([name for name in structure.infected if name not in others], own)
    return any(part.cycle_length and set(names).intersection(part.members) for part in found)


def _life(structure: Structure, names: Names) -> _Life:
    flows, inside = structure.flows_of(names), structure.infected_set
    susceptible = list(dict.fromkeys(x.source for x in flows if x.new_infection and x.source))
    rates = [
        total(x.rate for x in structure.flows_of([name]) if x.source == name and not x.target) / state(name)
        for name in susceptible
    ]
    rates += [
        total(x.rate for x in structure.flows_of([name]) if x.source == name and x.target not in inside)
        / state(name)
        for name in names
    ]
    # With the file's own values, so that every point of a sweep counts the same species.
    point = Setup(structure, {}, structure.numbers, [], (), None).batch()
    program = TimeProgram(substitute(rates, probe_state(structure)))
    means = np.nan_to_num(program.at(point, np.arange(12) * structure.period / 12).mean(axis=(1, 2)))
    deaths, losses = means[: len(susceptible)], means[len(susceptible) :]
    after = {x.target for x in flows if x.source in inside and x.target and x.target not in inside}
    death = float(deaths.min()) if susceptible else None
    return _Life(death, float(losses.max()), bool(after), bool(after.difference(susceptible)))
