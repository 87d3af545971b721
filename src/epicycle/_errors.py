"""The two ways in which epicycle declines to answer."""

import difflib
from collections.abc import Iterable, Sequence


class EpicycleError(Exception):
    """Base of the errors that epicycle raises on purpose."""


class InputError(EpicycleError, ValueError):
    """The input is refused; the message gives the place, the cause and the likely fix. Exit status 2."""


class AccuracyError(EpicycleError, ArithmeticError):
    """No answer of the asked accuracy was reached. Exit status 3."""


def near_name(name: str, known: Iterable[str]) -> str | None:
    """The known name that was most likely meant."""
    by_folded_case = {_folded(candidate): candidate for candidate in known}
    folded = _folded(name)
    close = difflib.get_close_matches(folded, by_folded_case, n=1, cutoff=0.7)
    close += [key for key in by_folded_case if min(len(key), len(folded)) > 2 and _shares_start(key, folded)]
    return by_folded_case[close[0]] if close else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence to end an error with: the near name, or else the names that would do."""
    names = list(known)
    if near := near_name(name, names):
        return f"Did you mean {near!r}?"
    shown = listed(names, 20)
    return f"The choices are: {shown}." if names else ""


def _folded(name: str) -> str:
    return name.casefold().replace("0", "o")


def _shares_start(first: str, second: str) -> bool:
    return first.startswith(second) or second.startswith(first)


def listed(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")
