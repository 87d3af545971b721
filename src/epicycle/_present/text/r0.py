"""The threshold in words."""

import math

from ..._analysis.by_group import by_label
from ..._analysis.r0 import R0
from ..._model.dependence import has_seasons
from ..._model.groups import split_name
from ..._model.naming import in_words, shortest_names
from ..._model.transmission import parts
from ..._threshold.answer import SCALAR_METHODS
from .groups import leading
from .layout import beside_one, figure, page, paragraph, percent, table


def is_seasonal(result: R0) -> bool:
    return has_seasons(result._model.structure, result._model.numbers)


def divisors(result: R0) -> tuple[float | None, float | None]:
    """By what all transmission, or else that of one step, must be divided. None where that is not known.

    They follow from the definition of R0, provided that what is counted as new infection is transmission.
    """
    structure = result._model.structure
    if structure.may_be_reservoirs:
        return (result._without_shedding[1] if result._without_shedding else None), None
    one_loop = result.cycle_length > 1 and sum(bool(part.cycle_length) for part in parts(structure)) == 1
    return result.r0_per_step, result.r0 if one_loop else None


def shedding_aside(result: R0) -> str:
    names = result._model.structure.may_be_reservoirs
    return f", with what enters {', '.join(names[:3])} left as it is" if names else ""


def meaning(result: R0) -> str:
    every, one = divisors(result)
    if one:
        return f"Dividing the new infections of one step by {beside_one(one)} would reach the threshold."
    if not every:
        return ""
    what = (
        "transmission" if result.cycle_length == 1 or shedding_aside(result) else "every step of transmission"
    )
    when = " all year" if is_seasonal(result) else ""
    return f"Dividing {what} by {beside_one(every)}{when} would reach the threshold{shedding_aside(result)}."


def verdict(result: R0) -> str:
    if abs(result.r0 - 1) <= (result.r0_error or 0):
        return "This is the threshold itself, as far as can be told."
    if not is_seasonal(result):
        side, able = ("above", "can") if result.r0 > 1 else ("below", "cannot")
        return f"This is {side} 1: the infection {able} establish itself."
    if result.r0 > 1:
        return (
            "This is above 1: the infection can establish itself, "
            "and grows from one cycle of seasons to the next."
        )
    return (
        "This is below 1: the infection cannot establish itself, "
        "though it may still spread for a while in a favourable season."
    )


def growth(result: R0) -> str:
    clock, rate = result._model.structure.clock, result.growth_rate
    if rate is None:
        return "Every chain of infections ends within a limited time."
    if abs(rate) <= (result.growth_rate_error or 0):
        return "The growth rate over whole cycles is 0."
    change = f"cases {'double' if rate > 0 else 'halve'} every {clock.duration(math.log(2) / abs(rate))}"
    change = ("over whole cycles, " if is_seasonal(result) else "") + change
    return f"The growth rate is {figure(rate)} per {clock.unit or 'unit of time'}: {change}."


def shortcut(result: R0) -> str:
    if not is_seasonal(result):
        return "The rates have no seasons."
    structure, flat = result._model.structure, result.r0_without_seasons
    means = [
        "the mean rate of development" if structure.develops(x) else "the mean delay"
        for x in structure.courses
    ]
    ways = dict.fromkeys([*("each pulse spread over the period" for _ in structure.pulses), *means])
    spread = f", with {' and '.join(ways)}," if ways else ""
    whole = f"Averaging the rates over the seasons{spread} would"
    if flat is not None and math.isclose(flat, result.r0_averaged, rel_tol=1e-6):
        return f"{whole} give {_beside_r0(flat, result.r0)}."
    flat_value = "leave no R0 that could be found" if flat is None else f"give {_beside_r0(flat, result.r0)}"
    return (
        f"{whole} {flat_value}. Keeping the seasons of the uninfected, and averaging only how the infected "
        f"then change (r0_averaged), would give {_beside_r0(result.r0_averaged, result.r0)}."
    )


def _beside_r0(value: float, r0: float) -> str:
    if math.isclose(value, r0, rel_tol=1e-6):
        return "the same R0"
    if (value - 1) * (r0 - 1) < 0:
        return f"{beside_one(value)}, which is on the WRONG side of 1"
    if not 0 < value < 2 * r0:
        return beside_one(value)
    return f"{beside_one(value)}, {abs(value / r0 - 1):.1%} too {'high' if value > r0 else 'low'}"


def steps(result: R0) -> str:
    if result.cycle_length == 1:
        return ""
    example = " (such as host to vector to host)" if result.cycle_length == 2 else ""
    return (
        f"Infection comes round in {result.cycle_length} steps{example}. R0 is for the whole cycle; "
        f"for each step it is {beside_one(result.r0_per_step)}."
    )


def burden_by_group(result: R0) -> dict[str, dict[str, float]]:
    """For each group of the first compartment that has any, the share of its new cases by label."""
    structure = result._model.structure
    base = next((split_name(name)[0] for name in result.burden), "")
    names = [name for name in result.burden if split_name(name)[0] == base]
    return {
        group: {label: float(x) for label, x in by_label(structure, group, result.burden, names).items()}
        for group in dict.fromkeys(structure.groups.shapes.get(base, ()))
    }


def burden(result: R0) -> str:
    shares = burden_by_group(result)
    tables = [leading((group, "share of new cases"), x, parts=True) for group, x in shares.items()]
    lead = "Once the pattern has settled, and while few are infected, the new cases fall as follows."
    return page(paragraph(lead), *tables) if tables else ""


def years(result: R0) -> str:
    if not result.by_year:
        return ""
    first, last = result.by_year[0].year, result.by_year[-1].year
    said = (
        f"This takes the record's years {first} to {last} as one long cycle."
        if first < last
        else f"This is for the year {first} of the record."
    )
    known = sorted((x.r0, x.year) for x in result.by_year if x.r0 is not None)
    if len(known) < 2:
        return said
    (low, weakest), (high, strongest) = known[0], known[-1]
    return (
        f"{said} If one year came back for ever, R0 would run from {beside_one(low)} ({weakest}) to "
        f"{beside_one(high)} ({strongest}); it is above 1 for {sum(r0 > 1 for r0, _ in known)} "
        f"of the {len(known)} years."
    )


def among(result: R0) -> str:
    if result.among is None:
        return ""
    names = in_words(shortest_names(result._model.structure, result.among))
    if result.type_r0 is None:
        return f"Protecting {names} alone cannot be enough: the others sustain the infection without them."
    said = f"The type reproduction number for {names} is {beside_one(result.type_r0)}."
    if result.type_r0 <= 1:
        return said
    cut = percent(1 - 1 / result.type_r0)
    return f"{said} Preventing {cut} of the new infections there, and no others, would reach the threshold."


def invasion(result: R0) -> str:
    number, error, resident = result.invasion_r0, result.invasion_r0_error, result.resident
    if not (result.invader and resident) or number is None or error is None:
        return ""
    from .endemic import name_of

    structure = result._model.structure
    names = in_words(shortest_names(structure, result.invader))
    scatter = "" if resident.cycle or error < 1e-3 * number else f", with a standard error of {error:.2g}"
    said = f"The invasion number of {names} is {beside_one(number)}{scatter}."
    if resident.mean_infections:
        said += f" That is where the others settle without it ({name_of(result._model, resident)})."
    if abs(number - 1) <= 2 * error:
        return f"{said} It is too near 1 to say whether it can invade."
    rate = f"{figure(result.invasion_growth_rate)} per {structure.clock.unit or 'unit of time'}"
    return f"{said} It {'can' if number > 1 else 'cannot'} invade: while rare, its growth rate is {rate}."


def coefficients(result: R0) -> str:
    if not result.coefficients:
        return ""
    rows = [(str(k), figure(x, 7)) for k, x in enumerate(result.coefficients[:13]) if k % 2 == 0]
    more = (
        f"\n  ... to power {len(result.coefficients) - 1} with --json"
        if len(result.coefficients) > 14
        else ""
    )
    return f"The series in the amplitude:\n{table([('power', 'coefficient'), *rows], left=0)}{more}"


def comparison(result: R0) -> str:
    if not result.comparison:
        return ""
    rows = [
        (row.method, figure(row.r0, 10), figure(row.r0_error, 1), figure(row.growth_rate, 8))
        for row in result.comparison
    ]
    reasons = [paragraph(row.method, row.reason) for row in result.comparison if row.reason]
    return page(table([("method", "R0", "error", "growth rate"), *rows]), "\n".join(reasons))


def truncation(result: R0) -> str:
    cut = f"{result.method}, {SCALAR_METHODS[result.method].meaning}: {result.terms}"
    return page(
        result._model.name,
        f"R0 = {beside_one(result.r0, 7)}, truncated ({cut})",
        paragraph(
            "This is exactly that truncation. It has no error figure, and may be on the wrong side of 1; "
            "leave out --terms to converge.",
            growth(result),
        ),
        coefficients(result),
        comparison(result),
        notes=result.notes,
    )


def describe(result: R0) -> str:
    if result.terms is not None:
        return truncation(result)
    sure = "at most" if result.method == "continued-fraction" else "estimated at"
    return page(
        result._model.name,
        f"R0 = {beside_one(result.r0)}",
        paragraph(verdict(result), growth(result)),
        paragraph(steps(result), meaning(result) if result.r0 > 1 else ""),
        paragraph(shortcut(result)),
        paragraph(years(result)),
        paragraph(among(result)),
        paragraph(invasion(result)),
        burden(result),
        f"Method: {result.method}. The error in R0 is {sure} {result.r0_error:.1g}.",
        coefficients(result),
        comparison(result),
        notes=result.notes,
    )
