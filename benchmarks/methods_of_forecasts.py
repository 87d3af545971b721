"""What each method adds to the forecast of a weekly series.

    python benchmarks/methods_of_forecasts.py FILE [NAME=VALUE ...]

Each NAME=VALUE is an option of `epicycle.data`; for `where`, write where=COLUMN=LABEL. The scores are those
of the record, from every second week of the last five years. The `winters` model is tried as a further
method, with the share reported that the first three years suggest and no other fitting.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import numpy as np

import epicycle
from epicycle._analysis.fit.laws import LAWS
from epicycle._analysis.forecast.backtest import earlier_dates, record_of
from epicycle._analysis.forecast.making import make
from epicycle._analysis.forecast.model import Mechanism, medians_ahead
from epicycle._analysis.forecast.reading import read_reports
from epicycle._forecast.methods import Methods
from epicycle._model.model import setup_of
from epicycle._model.observed import Observed
from epicycle._tables.options import ReadOptions

INFECTED_A_YEAR = 0.12  # in that model, roughly


def winters(known, wander):
    """The filter looks only back, so one pass serves every date."""
    values, calendar = known.latest()[0], known.calendar
    model = epicycle.load("winters").with_values(wander=wander, start=calendar.time(0).timetuple().tm_yday)
    model = setup_of(model)
    reporting = np.nanmean(values[:156]) * 52 / (INFECTED_A_YEAR * model.numbers["N"])
    times = calendar.time(0).timetuple().tm_yday + calendar.starts - calendar.starts[0]
    law = LAWS["negative-binomial"]
    mechanism = Mechanism(model, Observed(None, "S -> I"), law, reporting, 15, 1.0, 1024, times)
    with ThreadPoolExecutor(1) as pool:
        logs = np.log1p(medians_ahead(mechanism, values, np.arange(values.size), [1, 2, 3, 4], 0, pool, 1))

    def guest(methods, horizons):
        return [{"model": methods.recent(x[None, : methods.history.size])} for x in logs]

    return lambda *_: guest


def main(file, *options):
    given = dict(x.split("=", 1) for x in options if not x.startswith("where="))
    given["where"] = dict(x.split("=", 2)[1:] for x in options if x.startswith("where="))
    given["missing"] = float(given["missing"]) if "missing" in given else None
    known = read_reports(file, ReadOptions(**given), None, None)
    dates, every = earlier_dates(known, 1, 130), Methods.predictions

    def show(what, guest_for=None):
        record = record_of(known, dates, 4, lambda then: make(then, 4, guest_for))
        print(f"  {what:<44} {record.relative_score:.3f}", flush=True)

    show("all methods")
    for name in ("growth", "usual year", "season", "analogues"):

        def fewer(self, ahead, name=name):
            return {key: x for key, x in every(self, ahead).items() if key != name}

        with patch.object(Methods, "predictions", fewer):
            show(f"without {name}")
    for wander in (0.05, 0.15):
        show(f"with the winters model, wander = {wander}", winters(known, wander))


if __name__ == "__main__":
    main(*sys.argv[1:])
