"""What a sweep can report, computed for a batch of points at once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from .._arrays import AnyArray, Floats
from .._dynamics.estimates import TOLERANCE
from .._errors import AccuracyError, EpicycleError, InputError, suggestion
from .._formulas.batch import Batch
from .._formulas.expression import as_typed, parted
from .._model.keys import (
    DISEASE_FREE_KEYS,
    IMPORT_KEYS,
    INVASION_KEYS,
    KEYS,
    LONG_RUN_KEYS,
    RISK_KEYS,
    SEASON_KEYS,
    SIZE_KEYS,
    THRESHOLD_KEYS,
)
from .._model.stretches import as_periodic
from .._model.structure import Structure
from .._solve.disease_free import disease_free
from .._solve.epidemic import beginning
from .._threshold import auto
from .._threshold.without_seasons import r0_without_seasons


@dataclass(frozen=True)
class Answers:
    values: Floats  # [key, row]; NaN in a row that failed
    failures: dict[int, EpicycleError]

    @classmethod
    def blank(cls, keys: int, rows: int) -> Self:
        return cls(np.full((keys, rows), np.nan), {})

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        firsts = np.cumsum([0, *(part.values.shape[1] for part in parts)]).tolist()
        failures = {firsts[k] + row: x for k, part in enumerate(parts) for row, x in part.failures.items()}
        return cls(np.hstack([part.values for part in parts]), failures)

    def put(self, rows: AnyArray, other: Self) -> None:
        self.values[:, rows] = other.values
        self.failures.update({int(rows[row]): error for row, error in other.failures.items()})

    def raise_failure(self) -> None:
        for error in self.failures.values():
            raise error


def checked_keys(structure: Structure, get: str | Iterable[str], option: str = "--get") -> tuple[str, ...]:
    keys = [as_typed(str(key)).strip() for key in (parted(get) if isinstance(get, str) else get)]
    known = [*(name for name, x in structure.outcomes.items() if not x.part_of), *KEYS]
    if not any(keys):
        raise InputError(f"{option} names nothing. The choices are: {', '.join(known)}.")
    for key in filter(None, keys):
        if key not in KEYS and key not in structure.outcomes:
            raise InputError(
                f"{option}: {key!r} is not something that a sweep reports, nor one of the model's "
                f"[outcomes]. {suggestion(key, known)}"
            )
        if key in INVASION_KEYS and not structure.invader:
            raise InputError(
                f'{option} {key}: say who invades, with invader = ["NAME"] at the top of the model file. '
                "`sweep` and `r0` also take --invader NAME."
            )
    return tuple(dict.fromkeys(filter(None, keys)))


def error_key(key: str) -> str:
    return f"{key}_error"


class RunOptions(NamedTuple):
    """Of the stochastic runs at each point."""

    runs: int
    seed: int
    step: float | None


@dataclass(frozen=True)
class Quantities:
    keys: tuple[str, ...]
    introduce: Mapping[str, int] = field(default_factory=dict)
    tolerance: float = TOLERANCE
    cases: int | None = None
    count: tuple[str, ...] = ()
    verified: bool = True  # a search checks outcomes against a finer solution only at its last point
    runs: RunOptions | None = None  # each outcome then has its `error_key` among the keys

    def any_of(self, keys: Iterable[str]) -> bool:
        return not set(keys).isdisjoint(self.keys)

    @property
    def outcomes(self) -> list[str]:
        errors = set(map(error_key, self.keys)) if self.runs else set()
        return [key for key in self.keys if key not in KEYS and key not in errors]

    def at(self, structure: Structure, batch: Batch) -> Answers:
        """The answers. An error raised for the whole batch is traced to its points by halving."""
        try:
            return self._with_second_tries(structure, batch)
        except EpicycleError as error:
            answers = Answers.blank(len(self.keys), batch.size)
            if batch.size == 1:
                answers.failures[0] = error.with_traceback(None)
                return answers
        for half in np.array_split(np.arange(batch.size), 2):
            answers.put(half, self.at(structure, batch.take(half)))
        return answers

    def _with_second_tries(self, structure: Structure, batch: Batch) -> Answers:
        """Points share their solver's settings. The few for which those fall short get their own."""
        answers = self.all_at_once(structure, batch)
        inaccurate = [row for row, error in answers.failures.items() if isinstance(error, AccuracyError)]
        if batch.size > 1 and set(self.keys) <= set(DISEASE_FREE_KEYS):
            for row in inaccurate:
                del answers.failures[row]
                answers.put(np.array([row]), self.at(structure, replace(batch.point(row), of_many=False)))
        return answers

    def all_at_once(self, structure: Structure, batch: Batch) -> Answers:
        batch = replace(batch, rows=np.arange(batch.size), failures={})
        values = np.full((len(self.keys), batch.size), np.nan)

        def keep(points: Batch, found: Mapping[str, AnyArray]) -> None:
            for key in found.keys() & self.keys:
                values[self.keys.index(key), points.rows] = found[key]

        if self.any_of(SIZE_KEYS):
            from .._outbreak.size.sizes import final_sizes

            sizes = final_sizes(
                structure,
                batch,
                with_error="final_size_error" in self.keys,
                needed=set(self.keys) <= set(SIZE_KEYS),
                accuracy=self.tolerance,
            )
            keep(batch, dict(zip(SIZE_KEYS, sizes, strict=True)))
        if self.any_of(LONG_RUN_KEYS) and (sound := batch.take(batch.sound)).size:
            from .._outbreak.endemic.long_run import cycles_and_infections

            keep(sound, dict(zip(LONG_RUN_KEYS, cycles_and_infections(structure, sound), strict=True)))
        if self.any_of(INVASION_KEYS) and (sound := batch.take(batch.sound)).size:
            from .._outbreak.endemic.invasion import invasion_keys

            keep(sound, invasion_keys(structure, sound, self.keys))
        if self.outcomes and (sound := batch.take(batch.sound)).size:
            from .._outbreak.outcomes.values import outcome_values

            found = outcome_values(structure, sound, self.outcomes, self.tolerance, verified=self.verified)
            keep(sound, dict(zip(self.outcomes, found, strict=True)))
        if self.any_of(IMPORT_KEYS) and (sound := batch.take(batch.sound)).size:
            from .._outbreak.chains.imports import Imports

            start = beginning(structure, sound)[0]
            imports = Imports(structure, self.cases, self.count, self.tolerance)
            keep(sound, {"import_risk": imports.arrivals(sound, start, start + structure.period).risk})
        if self.any_of(DISEASE_FREE_KEYS):
            structure = as_periodic(structure)
            free = disease_free(structure, batch.take(batch.sound))
            if free.size:
                keep(free, self._near_disease_free(structure, free))
        values[:, list(batch.failures)] = np.nan
        values[np.isinf(values)] = np.nan
        return Answers(values, batch.failures)

    def _near_disease_free(self, structure: Structure, free: Batch) -> dict[str, AnyArray]:
        found: dict[str, AnyArray] = {}
        if self.any_of(THRESHOLD_KEYS):
            limits = auto.thresholds(structure, free, self.tolerance)
            names = {key: key.replace("r0_per", "per") for key in self.keys if key in THRESHOLD_KEYS}
            found |= {key: getattr(limits, name) for key, name in names.items()}
        if self.any_of(("r0_averaged", "r0_without_seasons")):
            found["r0_averaged"] = auto.averaged_r0(structure, free)
        if "r0_without_seasons" in self.keys:
            found["r0_without_seasons"] = r0_without_seasons(structure, free, found["r0_averaged"])
        if "growth_rate" in self.keys:
            found["growth_rate"] = auto.growth_rates(structure, free, self.tolerance)[0]
        return found | (self._of_introduced(structure, free) if self.introduce else {})

    def _of_introduced(self, structure: Structure, free: Batch) -> dict[str, AnyArray]:
        from .._outbreak.chains.introduction import check_deaths
        from .._outbreak.chains.season import Counting
        from .._outbreak.chains.summaries import risk_summaries

        found, counting = (
            dict[str, AnyArray](),
            Counting(structure, self.introduce, self.count, self.tolerance),
        )
        check_deaths(structure, free)
        if self.any_of(RISK_KEYS):
            risks = (
                counting.chance_summaries(free, self.cases)
                if self.cases
                else risk_summaries(structure, free, self.introduce)
            )
            found |= zip(RISK_KEYS, risks, strict=True)
        if self.any_of(SEASON_KEYS):
            wanted = (key in self.keys for key in SEASON_KEYS)
            found |= zip(SEASON_KEYS, counting.season_summaries(free, *wanted), strict=True)
        return found
