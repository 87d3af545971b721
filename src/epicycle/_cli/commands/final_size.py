import epicycle

from ..options import JsonOption, ModelArgument, OutOption, PlotOption, SetOption, loaded
from ..output import check_destinations, show


def command(
    model: ModelArgument,
    settings: SetOption = None,
    out: OutOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """The share infected by the very end of the epidemic, and its waves."""
    base = loaded(model, settings)
    check_destinations(base.files, out, plot)
    show(epicycle.final_size(base), as_json, out=out, plot=plot)
