from typing import Any

import epicycle

from ..question import question


@question
def command(model: Any) -> epicycle.Result:
    """The share infected by the very end of the epidemic, and its waves."""
    return epicycle.final_size(model)
