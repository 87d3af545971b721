"""Sensitivity in words."""

import numpy as np

from ..._analysis.result import Estimate
from ..._analysis.sensitivity import Sensitivity
from ..._arrays import Floats
from ..._batch.meanings import heading_of, subject_of
from ..._errors import listed
from ..._model.keys import KEYS
from ..._model.naming import explained
from .keys import amount
from .layout import page, paragraph, percent, table

_MOST_ROWS = 40


def _signed(value: float) -> str:
    return f"{value:+.4f}" if abs(value) >= 1e-3 else f"{value:+.1e}"


def measure(result: Sensitivity) -> str:
    return subject_of(result.of, result._model.structure)


def by_parameter(result: Sensitivity) -> list[str]:
    known = list(result._ranked.items())
    idle = [name for name, x in result.elasticities.items() if x == 0]
    formulas = result._model.parameters.keys() - result._model.numbers.keys()
    structure = result._model.structure
    rows = [
        [explained(structure, name), _signed(x), ("derived" if name in formulas else "")]
        for name, x in known[:_MOST_ROWS]
    ]
    derived = "A derived parameter is scaled as a whole." if any(row[2] for row in rows) else ""
    return [
        (
            paragraph(
                f"An elasticity is the % change in {measure(result)} when a parameter rises by 1%.", derived
            )
            if rows
            else ""
        ),
        (table([["parameter", "elasticity", ""], *rows]) if rows else ""),
        paragraph(
            (
                f"{len(known) - _MOST_ROWS} smaller ones are in --out and --json."
                if len(known) > _MOST_ROWS
                else ""
            ),
            f"The elasticity is 0 for {listed(idle, _MOST_ROWS)}." if idle else "",
            (
                f"The error in each is estimated at {result.elasticity_error:.1g} or less."
                if result.elasticity_error > 1e-5
                else ""
            ),
        ),
    ]


def by_week(result: Sensitivity) -> str:
    values, subject = np.array(result.weekly_elasticities, float), result.weekly or "transmission"
    if not values.size or np.isnan(values).any():
        return ""
    opening = (
        measure(result).replace("the ", "The ", 1) if result.of in KEYS else f"The outcome {measure(result)}"
    )
    sizes, clock, period = np.abs(values), result._model.structure.clock, result._model.period
    if np.ptp(values) <= max(1e-6, 1e-3 * sizes.max()):
        return f"{opening} is equally sensitive to {subject} all through the cycle." if sizes.any() else ""
    width, peak = period / values.size, int(np.argmax(sizes))
    is_week = clock.unit and abs(width / clock.length("week") - 1) < 0.15
    part = "week" if is_week else clock.duration(width)
    first, count = _shortest_half(sizes)
    held = np.roll(sizes, -first)[:count].sum() / sizes.sum()
    steps = (
        " (1 for each step of transmission)"
        if result.of == "r0" and not result.weekly and values.sum() > 1.5
        else ""
    )
    span = f"{count} weeks" if is_week else clock.duration(count * width)
    dates = f"from {clock.season(first * width)} to {clock.season((first + count) * width % period)}"
    return paragraph(
        f"{opening} is most sensitive to {subject} in the {part} from {clock.season(peak * width)},",
        f"with an elasticity of {values[peak]:.3g} against {values.sum():.4g} for the whole cycle{steps}.",
        (f"The {span} {dates} hold {percent(held)} of the effect." if count > 1 else ""),
    )


def _shortest_half(sizes: Floats) -> tuple[int, int]:
    """The first place and the length of the shortest run round the cycle that holds half of the sum."""
    sums = np.zeros(sizes.size)
    for count in range(1, sizes.size + 1):
        sums += np.roll(sizes, 1 - count)
        if sums.max() >= sizes.sum() / 2:
            break
    return int(np.argmax(sums)), count


def _interval(estimate: Estimate, sign: str = "") -> str:
    value, low, high = (round(x, 2) + 0.0 for x in (estimate.value, estimate.low, estimate.high))
    return f"{value:{sign}.2f} ({low:{sign}.2f} to {high:{sign}.2f})"


def over_ranges(result: Sensitivity) -> list[str]:
    prcc, first, total = result.prcc, result.sobol_first, result.sobol_total
    if not (prcc and first and total):
        return []
    names = sorted(prcc, key=lambda name: -total[name].value)
    rows = [[x, _interval(prcc[x], "+"), _interval(first[x]), _interval(total[x])] for x in names]
    return [
        paragraph(
            "Over the ranges, with 95% intervals. The partial rank correlation (PRCC) says how steadily",
            f"{measure(result)} rises or falls with a parameter.",
            f"The Sobol indices are the shares of the variance of {measure(result)} that it",
            "explains, alone and together with others.",
        ),
        table([["parameter", "PRCC", "Sobol, alone", "Sobol, total"], *rows]),
    ]


def describe(result: Sensitivity) -> str:
    structure = result._model.structure
    return page(
        result._model.name,
        f"{heading_of(result.of, structure)} = {amount(structure, result.of, result.value or 0)}",
        *by_parameter(result),
        by_week(result),
        *over_ranges(result),
        notes=result.notes,
    )
