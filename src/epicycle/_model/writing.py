"""A model as the text of a file that loads to the same model."""

import math
from datetime import date

import tomli_w

from .._plain import plain
from .setup import Setup


def toml_of(model: Setup) -> str | None:
    """With its forcings' values inside; None for a model that holds a Python function."""
    written = plain(model.source) | {key: x for key, x in model.source.items() if isinstance(x, date)}
    for entry in written.get("kernel", {}).values():
        if isinstance(entry, dict) and None in entry.get("ages", ()):
            entry["ages"][-1] = math.inf  # which JSON lacks and TOML has
    try:
        return tomli_w.dumps(written)
    except TypeError:
        return None
