"""The words and the units of what a sweep reports, for pictures and NetCDF files."""

from .._calendar.clock import Clock
from .._model.naming import explained, worded
from .._model.structure import Structure

SHARES = {
    "final_size": "Final size",
    "mean_risk": "Mean risk",
    "peak_risk": "Peak risk",
    "import_risk": "Risk from imported cases",
}
THRESHOLDS = {
    "r0": "R0",
    "r0_per_step": "R0 per step",
    "r0_averaged": "R0 of averaged F and V",
    "r0_without_seasons": "R0 without seasons",
    "peak_case_r": "Peak case reproduction number",
    "invasion_r0": "Invasion number",
    "coexistence": "Lesser of the two invasion numbers",
}
_RATES = ("growth_rate", "invasion_growth_rate")
_WORDS = {
    **SHARES,
    **THRESHOLDS,
    "growth_rate": "Growth rate",
    "invasion_growth_rate": "Growth rate of the invader",
    "season_length": "Length of the season",
    "r0_error": "Error of R0",
    "final_size_error": "Error of the final size",
    "cycle_length": "Steps in the cycle of transmission",
    "cycle": "Periods in the long-run cycle",
    "mean_infections": "Mean infections in a period",
}


def words_of(key: str) -> str:
    return _WORDS.get(key, key.replace("_", " ").capitalize())


def subject_of(key: str, structure: Structure) -> str:
    """A key as a sentence names it."""
    words = words_of(key)
    if key in structure.outcomes:
        return explained(structure, key)
    return words if words.startswith("R0") else f"the {words[0].lower()}{words[1:]}"


def heading_of(key: str, structure: Structure) -> str:
    return worded(structure, key) if key in structure.outcomes else words_of(key)


def label_of(key: str, clock: Clock) -> str:
    """The words, with the units in brackets."""
    unit = {
        **dict.fromkeys(_RATES, f" (per {clock.unit or 'unit of time'})"),
        "season_length": f" ({clock.unit}s)" if clock.unit else " (units of time)",
    }
    return words_of(key) + unit.get(key, "")


def cf_units(key: str, clock: Clock) -> str | None:
    """In the singular, since xarray would turn "days" into dates' differences."""
    if key in (*_RATES, "season_length"):
        return clock.unit and clock.unit + ("-1" if key in _RATES else "")
    return "1" if key in _WORDS else None
