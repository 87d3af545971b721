"""The values of one parameter that give an observed final size, early growth rate or any key."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Floats
from .._batch.cost import is_slow
from .._batch.meanings import subject_of
from .._batch.plan import quantities_of
from .._batch.quantities import Quantities
from .._dynamics.choice import dynamics_of
from .._errors import AccuracyError, InputError
from .._formulas.batch import Batch
from .._model.arguments import Time, range_of, share_of
from .._model.factors import as_numbers
from .._model.linearisation import linearisation
from .._model.model import ModelLike, setup_of
from .._model.setup import Setup
from .._model.structure import Structure
from .._outbreak.size.sizes import final_sizes, sound_variants
from .._outbreak.size.theorem import not_immune_if_proved, r0_if_any
from .._solve.zeros import Function, Scan, flat_stretch, scan, zeros
from .._threshold.early_growth import early_growth_rates
from .result import Result

if TYPE_CHECKING:
    import pandas as pd

Quantity = Callable[[Structure, Batch], Floats]


@dataclass(frozen=True)
class Inversion(Result):
    parameter: str
    solutions: list[float]  # ascending
    r0: list[float | None]  # for each; None where the model has none
    r0_upper_bound: float | None  # from the final size alone, where the theorem holds
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    _quantity: str = field(repr=False, compare=False)  # "final size", "early growth rate" or a key
    _observed: float = field(repr=False, compare=False)
    _curve: tuple[Floats, Floats] = field(repr=False, compare=False)  # the parameter, and the quantity

    def to_frame(self) -> "pd.DataFrame":
        """A row for each solution."""
        import pandas as pd

        frame = pd.DataFrame({"solution": self.solutions, "r0": self.r0}, dtype=float)
        frame.insert(0, "parameter", self.parameter)
        return frame


def invert(
    model: ModelLike,
    search: Mapping[str, tuple[Time, Time]],
    *,
    final_size: float | str | None = None,
    early_growth: float | None = None,
    outcome: Mapping[str, Time] | None = None,
    introduce: Mapping[str, float | str] | None = None,
    cases: int | None = None,
    count: str | Iterable[str] | None = None,
) -> Inversion:
    """Every value of a parameter that gives what was observed, each with its R0.

    Args:
        search: One parameter and its range, as in {"beta": (0.1, 2)}.
        final_size: The share infected by the end, such as 0.4 or "40%".
        early_growth: The growth rate of the cases at the start, per unit of the model's time.
        outcome: Any one key and the value that it is to have, as in {"most_beds": 200}.
        introduce: With `cases` and `count`, as in `risk`, for a key that needs them.
    """
    model = setup_of(model)
    name, low, high = _range(model, search)
    varied = as_numbers(model, {name: (low + high) / 2}, "--for")
    structure = varied.structure
    what, observed = _observation(model, final_size, early_growth, outcome)
    asked = quantities_of(
        model, what if outcome else "final_size", introduce, cases, count, option="--outcome"
    )
    cost = dynamics_of(structure).cost
    most = 24 if name in structure.baked else cost.MOST_SCANNED
    quantity: Quantity
    if outcome:
        quantity, samples = partial(_key_values, asked), 24 if is_slow(structure, asked) else min(most, 100)
        noise = 1e-7 * abs(observed) + 1e-300
    elif early_growth is None:
        quantity, samples, noise = _final_sizes, most, 1e-9 * min(1, 100 * observed)
    else:
        quantity, samples = early_growth_rates, 24 if linearisation(structure).moving else most
        noise = cost.GROWTH_NOISE * max(abs(observed), 1 / structure.period)
    miss = _miss(varied, name, quantity, observed)
    found = scan(miss, low, high, samples, noise)
    subject = subject_of(what, structure) if outcome else f"the {what}"
    _check_scan(structure, found, noise, name, subject)
    solutions = zeros(miss, found, noise)
    at_solutions = [varied.with_values(**{name: value}) for value in solutions]
    return Inversion(
        parameter=name,
        solutions=solutions,
        r0=[r0_if_any(each.structure, each.batch()) for each in at_solutions],
        r0_upper_bound=_upper_bound(at_solutions or [varied], observed) if final_size is not None else None,
        notes=[*model.notes, *_notes(name, subject, solutions, found.y + observed)],
        _model=model,
        _quantity=what,
        _observed=observed,
        _curve=(found.x, found.y + observed),
    )


def _range(model: Setup, search: Mapping[str, tuple[Time, Time]]) -> tuple[str, float, float]:
    if not isinstance(search, Mapping) or len(search) != 1:
        raise InputError("--for takes one parameter and its range, as in --for beta=0.1:2.")
    ((typed, ends),) = search.items()
    name = typed if typed == "start" else model.parameter_name(typed)
    return name, *range_of(model, ends, f"--for {name}")


def _observation(
    model: Setup,
    final_size: float | str | None,
    early_growth: float | None,
    outcome: Mapping[str, Time] | None,
) -> tuple[str, float]:
    if len([x for x in (final_size, early_growth) if x is not None]) + len(outcome or ()) != 1:
        raise InputError("give what was observed: either --final-size or --early-growth, or one --outcome.")
    for key, value in (outcome or {}).items():
        is_share = isinstance(value, str) and value.strip().endswith("%")
        return key, share_of(model, str(value), "--outcome") if is_share else model.time(value, "--outcome")
    if final_size is None:
        return "early growth rate", model.number(early_growth, "--early-growth")
    share = share_of(model, final_size, "--final-size")
    if not 0 < share < 1:
        hint = f" For {share:g}%, write {share / 100:g}." if 1 < share < 100 else ""
        raise InputError(f"--final-size is a share above 0 and below 1, not {share:g}.{hint}")
    return "final size", share


def _final_sizes(structure: Structure, batch: Batch) -> Floats:
    return final_sizes(structure, batch, with_error=True)[0]


def _key_values(asked: Quantities, structure: Structure, batch: Batch) -> Floats:
    answers = asked.at(structure, batch)
    batch.failures.update(answers.failures)
    return np.asarray(answers.values[0])


def _miss(model: Setup, name: str, quantity: Quantity, observed: float) -> Function:
    """By how much the quantity exceeds what was observed, as a function of the parameter."""

    def at(model: Setup, batch: Batch, values: Floats) -> Floats:
        found = quantity(model.structure, batch)
        if batch.failures:
            row = min(batch.failures)
            error = batch.failures[row]
            if len(batch.failures) == batch.size > 1:
                raise error
            raise type(error)(f"with {name} = {values[row]:.6g}, {error} Or narrow the range of --for.")
        return np.maximum(found, -1e6 * (abs(observed) + 1 / model.period)) - observed

    def miss(values: Floats) -> Floats:
        if name not in model.structure.baked:
            return at(model, model.batch({name: values}, values.size), values)
        models = [model.with_values(**{name: value}) for value in values.tolist()]
        return np.concatenate([at(each, each.batch(), values[k:]) for k, each in enumerate(models)])

    return miss


def _check_scan(structure: Structure, found: Scan, noise: float, name: str, what: str) -> None:
    if np.ptp(found.y) <= noise:
        raise structure.refusal(
            f"{what} does not change with {name} in this range, so it says nothing of it."
        )
    if flat := flat_stretch(found, noise):
        raise AccuracyError(
            f"{structure.label}: every {name} from {flat[0]:.6g} to {flat[1]:.6g} gives {what} this value, "
            "as far as can be told."
        )
    if not found.complete:
        raise AccuracyError(
            f"{structure.label}: {what} swings so often with {name} that {found.x.size:,} values did not "
            "show every solution. Narrow the range of --for."
        )


def _upper_bound(models: list[Setup], observed: float) -> float | None:
    bounds = []
    for model in models:
        point = model.batch()
        variants = [variant for _, variant in sound_variants(model.structure, point)]
        not_immune = not_immune_if_proved(variants[0], point) if variants else None
        if not_immune is None or not_immune <= observed:
            return None
        bounds.append(not_immune / (not_immune - observed))
    return max(bounds)


def _notes(name: str, what: str, solutions: list[float], values: Floats) -> list[str]:
    if not solutions:
        return [f"Over this range of {name} {what} lies between {values.min():.4g} and {values.max():.4g}."]
    if len(solutions) == 1:
        return []
    if measure := {"the final size": "seroprevalence", "the early growth rate": "early growth"}.get(what):
        same = what.removeprefix("the ")
        return [f"Several values give the same {same}, so the {measure} alone does not identify R0."]
    return []
