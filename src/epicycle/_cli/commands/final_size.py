import epicycle

from ..options import JsonOption, ModelArgument, PlotOption, SetOption, loaded
from ..output import check_destinations, show


def command(
    model: ModelArgument, settings: SetOption = None, plot: PlotOption = None, as_json: JsonOption = False
) -> None:
    """The share infected by the very end of the epidemic, and its waves."""
    check_destinations(plot=plot)
    show(epicycle.final_size(loaded(model, settings)), as_json, plot=plot)
