"""Stochastic runs in words."""

import numpy as np

from ..._analysis.by_group import elements
from ..._analysis.stochastic import QUANTILES, StochasticRuns
from ..._model.groups import bare_names
from ..._model.naming import quantified, shortest_names
from .layout import figure, page, paragraph, percent, table

_ROWS = 13
_COLUMNS = 3
_Z = 1.959964


def _wilson(share: float, runs: int) -> tuple[float, float]:
    centre, weight = share + _Z**2 / (2 * runs), 1 + _Z**2 / runs
    reach = _Z * (share * (1 - share) / runs + _Z**2 / (4 * runs**2)) ** 0.5
    return (centre - reach) / weight if share else 0.0, (centre + reach) / weight if share < 1 else 1.0


def fates(result: StochasticRuns) -> str:
    low, high = _wilson(result.died_out_early, result.runs)
    few = "" if result.early_limit is None else f", after at most {result.early_limit:,} new infections"
    said = (
        f"The infection died out early in {percent(result.died_out_early)} of the runs (95% interval "
        f"{percent(low)} to {percent(high)}): no one was infected at the end{few}."
    )
    limit = np.inf if result.early_limit is None else result.early_limit
    others = result._infections[~result._ended | (result._infections > limit)]
    if not others.size:
        return said
    least, median, most = (
        figure(x) for x in np.rint(np.quantile(others, [QUANTILES[0], 0.5, QUANTILES[-1]]))
    )
    return (
        f"{said} The other {others.size:,} had a median of {median} new infections (95% of them {least} to "
        f"{most}), and in {np.sum(~result._ended):,} of them someone was still infected at the end."
    )


def bands(result: StochasticRuns) -> str:
    structure = result._model.structure
    infected = bare_names(structure.infected)
    names = list(dict.fromkeys([*infected, *shortest_names(structure, structure.compartments)]))
    names = names[: max(_COLUMNS, min(len(infected), _COLUMNS + 1))]
    columns = dict(zip(result.bands, np.moveaxis(result._counts, 2, 0), strict=True))
    sums = {x: np.sum([columns[key] for key in elements(structure)[x]], axis=0) for x in names}
    quantiles = {name: np.quantile(counts, QUANTILES, axis=0) for name, counts in sums.items()}
    dated = bool(structure.clock.unit)
    rows = [(["date"] if dated else []) + ["t", *names]]
    for k in np.unique(np.linspace(0, len(result.times) - 1, _ROWS).round().astype(int)):
        row = ([structure.clock.moment(result.times[k])] if dated else []) + [figure(result.times[k])]
        for name in names:
            low, _, median, _, high = (figure(round(band[k])) for band in quantiles[name])
            row.append(f"{median} ({low}-{high})")
        rows.append(row)
    return table(rows)


def describe(result: StochasticRuns) -> str:
    return page(
        result._model.name,
        paragraph(
            f"{quantified(result.runs, 'simulated run')} with seed {result.seed}.",
            fates(result),
        ),
        "The median over all runs, and the range that holds 95% of them:",
        bands(result),
        "For each run's curve, with every compartment and flow, use --out or --json.",
        notes=result.notes,
    )
