from functools import partial
from typing import Any

import epicycle

from ..question import question


@partial(question, has_tidy=True)
def command(model: Any) -> epicycle.Result:
    """The share infected by the very end of the epidemic, and its waves."""
    return epicycle.final_size(model)
