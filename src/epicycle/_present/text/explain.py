"""A model in words and formulas. Long lists are cut short; JSON and LaTeX have everything."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from fractions import Fraction

from ..._analysis.explain import ExplainedFlow, Explanation
from ..._analysis.explain.levels import Level
from ..._errors import listed
from ..._model.naming import shortest_names
from ..._model.structure import Structure
from ..._threshold.papers.second_order import Expansion
from .layout import WIDTH, beside_one, figure, page, paragraph, table

_MOST_LINES = 24
_MOST_GROUPED = 4
_LONGEST_LINE = 4 * WIDTH


def _wrapped(line: str, whole: bool = False) -> str:
    if len(line) > _LONGEST_LINE and not whole:
        line = line[:_LONGEST_LINE].rpartition(" ")[0] + " ..."
    return textwrap.fill(
        line,
        WIDTH,
        initial_indent="  ",
        subsequent_indent=" " * 8,
        break_on_hyphens=False,
        break_long_words=False,
    )


def _section(
    title: str, rows: Sequence[tuple[str, str]], between: str = " = ", *, whole: bool = False
) -> str:
    shown = rows if len(rows) <= _MOST_LINES else rows[: _MOST_LINES // 2]
    width = max((len(left) for left, _ in shown), default=0)
    lines = [_wrapped(f"{left:<{width}}{between}{right}", whole) for left, right in shown]
    if len(shown) < len(rows):
        lines.append(f"  ... and {len(rows) - len(shown):,} more; --json has them all")
    return "\n".join([paragraph(title), *lines]) if rows else ""


def _time(written: str, structure: Structure) -> str:
    """With its date, if it is a plain number."""
    try:
        return structure.when(float(Fraction(written.replace(" ", ""))))
    except ValueError:
        return f"t = {written}"


def _flow(flow: ExplainedFlow, structure: Structure) -> str:
    said = flow.rate or ""
    if delay := flow.delay:
        said = f"those still there after a time {delay['mean']}"
        if delay["law"] not in ("fixed", "dated"):
            said += f" on average ({delay['law']}, sd {delay['sd']})"
        if "rate" in delay:
            said = f"those still there when the integral of {delay['rate']} since they entered reaches 1"
    if flow.at:
        times = " and ".join(_time(time, structure) for time in flow.at)
        return f"{said}, at {times}{', once' if flow.once else ' of every period'}"
    if flow.ages:
        return f"{said}, at ages {flow.ages[0]} to {flow.ages[1]}"
    return said


def on_indices(equations: Mapping[str, str]) -> str:
    text = " ".join(equations.values())
    said = {
        "Each equation holds for every label.": True,
        "A term in square brackets is that flow, and acts only on the labels that it names.": "->" in text,
        "Nothing moves beyond the first label or the last.": re.search(r"\w [-+] \d+[],]", text),
    }
    return " ".join(sentence for sentence, applies in said.items() if applies)


def dynamics(result: Explanation) -> str:
    values = [(name, x if isinstance(x, str) else f"{x:.10g}") for name, x in result.parameters.items()]
    structure = result._model.structure
    new = [(flow.flow, _flow(flow, structure)) for flow in result.flows if flow.new_infection]
    others = [(flow.flow, _flow(flow, structure)) for flow in result.flows if not flow.new_infection]
    if any(flow.ages for flow in result.flows):
        derivative, title, of_new = "(t)", "New cases per unit of time, with each integral over age", "Kernel"
    else:
        derivative, of_new = "'", "New infections"
        title = "Equations, between the pulses" if any(flow.at for flow in result.flows) else "Equations"
    groups = [(name, f"{listed(x, 8)} ({len(x):,} labels)") for name, x in structure.groups.labels.items()]
    return page(
        _section("Names", list(structure.labels.items()), "   "),
        _section("Groups", groups, ": "),
        _section(title, [(name + derivative, x) for name, x in result.equations.items()]),
        paragraph(on_indices(result.equations) if groups else ""),
        _section("Parameters", values),
        _section(of_new, new, "   "),
        _section("Other flows", others, "   "),
    )


def _level(level: Level | None) -> str:
    if level is None:
        return "not found, and not needed for R0"
    if level.samples:
        low, high, mean = (figure(x, 6) for x in (level.low, level.high, level.mean))
        return f"from {low} to {high} with the seasons, mean {mean}"
    return figure(level.mean, 6)


def _matrix(title: str, letter: str, rows: list[list[str]], names: list[str]) -> str:
    if len(names) <= 12:
        grid = table([["", *names], *([name, *row] for name, row in zip(names, rows, strict=True))])
        if max(map(len, grid.splitlines())) <= WIDTH:
            return f"{title}\n{grid}"
    cells = [
        (f"{letter}[{i}, {j}]", cell)
        for i, row in zip(names, rows, strict=True)
        for j, cell in zip(names, row, strict=True)
        if cell != "0"
    ]
    return _section(title, cells) or f"{title}\n  0"


def linearisation(result: Explanation) -> str:
    structure = result._model.structure
    levels = [(f"{name}*", _level(level)) for name, level in (result.disease_free or {}).items()]
    if not (result.F and result.V) or (structure.groups.labels and len(result.F) > _MOST_GROUPED):
        there = "F and V have a row for each label; --json and --latex have them." if result.F else ""
        return page(_section("Disease-free state", levels), there)
    delayed = any(flow.delay and flow.flow.split()[0] in result.infected for flow in result.flows)
    return page(
        _section("Disease-free state", levels),
        paragraph(
            "With few infected, x' = (F(t) - V(t)) x, from the column's compartment to the row's.",
            ("The flows with a delay act as well, and are in neither matrix." if delayed else ""),
            (
                "A term with pulse_at(T) acts at once, at that time."
                if "pulse_at(" in str([result.F, result.V])
                else ""
            ),
        ),
        _matrix("F(t), new infections", "F", result.F, result.infected),
        _matrix("V(t), every other change", "V", result.V, result.infected),
        _section("where", list(result.where.items())),
    )


def without_seasons(result: Explanation) -> str:
    if not result.r0_formula:
        return "" if result.refusal else paragraph(f"R0 is not given as a formula: {result.no_r0_formula}.")
    rows = [(f"{name}*", x) for name, x in result.disease_free_formulas.items() if x != "0"]
    said = _section(
        "Without seasons, that is with each rate averaged", [*rows, ("R0", result.r0_formula)], whole=True
    )
    if not (change := result.second_order_formula):
        return said
    title = "To second order, the seasons multiply that R0 by 1 + c (Bacaër 2007), where"
    return page(said, _section(title, [("c", change)], whole=True))


def reduction(result: Explanation) -> str:
    steps = f"Cycle length {result.cycle_length}: infection comes round in "
    steps += (
        "one step."
        if result.cycle_length == 1
        else f"{result.cycle_length} steps, and R0 is for all of them."
    )
    if not (reduced := result.reduction):
        reason = f"The model does not reduce to one scalar kernel: {result.no_reduction}."
        return paragraph(steps, "" if result.refusal else reason)
    rows = [("f(t)", reduced.factor or "the part of the kernel that depends on t")]
    if reduced.transform:
        rows.append((f"Laplace transform of G at {reduced.variable}", reduced.transform))
    else:
        rows.append(("G(x)", "the rest of the kernel, convolved round the loop"))
    said = (
        ["D_X is the Laplace transform of the density of the delay in X."]
        if "D_" in (reduced.transform or "")
        else []
    )
    if reduced.peak_time is not None:
        peak = result._model.structure.clock.season(reduced.peak_time)
        said.append(f"f is a sinusoid of amplitude {figure(reduced.amplitude)}, with a peak at {peak}.")
    title = "The model reduces to one equation: R0 v(t) = f(t) * integral of G(x) v(t - x) dx."
    lines = [
        paragraph(steps),
        title,
        *(_wrapped(f"{left} = {right}") for left, right in rows),
        paragraph(*said),
    ]
    return "\n".join(filter(None, lines))


def _expansion(terms: Expansion) -> str:
    change = f"{'-' if terms.coefficient < 0 else '+'} {figure(abs(terms.coefficient), 5)}"
    return f"{figure(terms.constant, 5)} {change} * amplitude^2 = {figure(terms.value, 5)}"


def seasons(result: Explanation) -> str:
    exact = "" if result.r0 is None else f"The true R0 is {beside_one(result.r0)}."
    if not (terms := result.second_order):
        return exact
    rows = [(name, _expansion(x)) for name, x in (("R0", terms.r0), ("growth rate", terms.growth_rate)) if x]
    change = terms.r0.value / terms.r0.constant - 1
    effect = "help the infection: they raise" if change > 0 else "hinder the infection: they lower"
    said = [f"To this order the seasons {effect} R0 by {100 * abs(change):.3g}%."]
    if not change:
        said = ["To this order the seasons neither help nor hinder the infection: R0 stays the same."]
    if (growth := terms.growth_rate) and growth.coefficient:
        unit = result._model.structure.clock.unit or "unit of time"
        shift = growth.value - growth.constant
        said.append(
            f"They {'raise' if shift > 0 else 'lower'} the growth rate by {figure(abs(shift), 3)} per {unit}."
        )
    if (
        result.r0 is not None
        and abs(result.r0 - terms.r0.value) > max(abs(change) / 5, 1e-3) * terms.r0.constant
    ):
        exact += " At this amplitude the higher orders matter, and the formula is only a rough guide."
    title = f"To second order in the amplitude of the seasons, which is {figure(terms.amplitude)}"
    return f"{_section(title, rows)}\n{paragraph(*said, exact)}"


def describe(result: Explanation) -> str:
    structure = result._model.structure
    unit = f"Time is in {structure.clock.unit}s. " if structure.clock.unit else ""
    infected = textwrap.shorten(
        ", ".join(shortest_names(structure, result.infected)), 2 * WIDTH, placeholder=" ..."
    )
    return page(
        structure.name,
        paragraph(structure.description),
        paragraph(f"{unit}The seasons have period {structure.period:g}. Infected: {infected}."),
        paragraph(f"R0 is refused: {result.refusal}") if result.refusal else "",
        dynamics(result),
        linearisation(result),
        without_seasons(result),
        reduction(result),
        seasons(result),
        notes=result.notes,
    )
