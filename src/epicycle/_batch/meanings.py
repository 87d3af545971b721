"""The words and the units of what a sweep reports, for pictures and NetCDF files."""

from .._calendar.clock import Clock

SHARES = {"final_size": "Final size", "mean_risk": "Mean risk", "peak_risk": "Peak risk"}
THRESHOLDS = {
    "r0": "R0",
    "r0_per_step": "R0 per step",
    "r0_averaged": "R0 of averaged rates",
    "peak_case_r": "Peak case reproduction number",
}
_WORDS = {
    **SHARES,
    **THRESHOLDS,
    "growth_rate": "Growth rate",
    "season_length": "Length of the season",
    "r0_error": "Error of R0",
    "final_size_error": "Error of the final size",
    "cycle_length": "Steps in the cycle of transmission",
    "cycle": "Periods in the long-run cycle",
    "mean_infections": "Mean infections in a period",
}


def words_of(key: str) -> str:
    return _WORDS.get(key, key.replace("_", " ").capitalize())


def label_of(key: str, clock: Clock) -> str:
    """The words, with the units in brackets."""
    unit = {
        "growth_rate": f" (per {clock.unit or 'unit of time'})",
        "season_length": f" ({clock.unit}s)" if clock.unit else " (units of time)",
    }
    return words_of(key) + unit.get(key, "")


def cf_units(key: str, clock: Clock) -> str | None:
    """In the singular, since xarray would turn "days" into dates' differences."""
    if key in ("growth_rate", "season_length"):
        return clock.unit and clock.unit + ("-1" if key == "growth_rate" else "")
    return "1" if key in _WORDS else None
