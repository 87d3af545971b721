"""Epidemics under seasons: describe a model once, and ask for its R0, final size, risk, fit and control."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import AccuracyError, EpicycleError, InputError

if TYPE_CHECKING:
    from ._analysis.compare import compare
    from ._analysis.control import control
    from ._analysis.data import data
    from ._analysis.endemic import endemic
    from ._analysis.examples import examples
    from ._analysis.explain import explain
    from ._analysis.final_size import final_size
    from ._analysis.fit import fit
    from ._analysis.forecast import forecast
    from ._analysis.invert import invert
    from ._analysis.r0 import r0
    from ._analysis.report import report
    from ._analysis.result import Result
    from ._analysis.risk import risk
    from ._analysis.sensitivity import sensitivity
    from ._analysis.simulate import simulate
    from ._analysis.sweep import sweep
    from ._model.model import Model, load

__version__ = "0.3.0"
__all__ = [
    "AccuracyError",
    "EpicycleError",
    "InputError",
    "Model",
    "Result",
    "compare",
    "control",
    "data",
    "endemic",
    "examples",
    "explain",
    "final_size",
    "fit",
    "forecast",
    "invert",
    "load",
    "r0",
    "report",
    "risk",
    "sensitivity",
    "simulate",
    "sweep",
]

# Every other name lives in the analysis module of the same name.
_HOMES = {
    "Model": "_model.model",
    "load": "_model.model",
    "Result": "_analysis.result",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import a name at its first use, so that a command loads only the libraries that it needs."""
        if name not in __all__:
            raise AttributeError(f"module 'epicycle' has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES.get(name, f'_analysis.{name}')}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
