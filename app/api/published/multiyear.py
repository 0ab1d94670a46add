"""Soroti's designs (Petrelli et al. 2021), on the shipped synthetic series."""

import math
from typing import Any

from wattbazaar.api.plan import plan
from wattbazaar.api.published import Row
from wattbazaar.experiments.plan import read_study
from wattbazaar.planning.multiyear.days import representative_days
from wattbazaar.planning.multiyear.microgrid import Microgrid
from wattbazaar.planning.pareto.model import Request
from wattbazaar.scenarios.schema.studies.multiyear import MultiyearStudy

_PAPER = "Petrelli et al. 2021"
_TABLE_7 = {"objectives": "cost", "lighting": None, "pv.kw": 156, "battery.kwh": 462, "diesel.units": 1, "wind": None}


def _extremes() -> dict[str, float]:
    """The best that cost, emissions, land and jobs can each reach, with whole generators."""
    study = read_study("soroti").validate(MultiyearStudy)
    model = Microgrid(study, representative_days(study, "soroti"))
    best: dict[str, float] = {}
    cuts: list[Any] = []
    limits = (math.inf, math.inf, study.pareto.worst["land"], math.inf, math.inf)
    for k, name in enumerate(study.goals[:4]):
        relaxed = model.solve(Request(tuple(float(other == k) for other in range(5)), limits), cuts)
        cuts += relaxed.cuts
        best[name] = abs(model.repair(relaxed, cuts).losses[k])
    return best


def rows() -> list[Row]:
    theirs = plan("soroti", overrides=_TABLE_7, report=False)
    years = theirs.table("years")
    best = _extremes()
    share = (100 * years["diesel_kwh"] / years["demand_kwh"]).tolist()
    dispatch = f"{_PAPER}, section 5.2"
    ends = f"{_PAPER}, Figure 7 (preprint)"
    price = "The series differ, and PV costs Table 3's 1,100 EUR/kW; the authors' model has 1,400, adding 33.6."
    weather = "The synthetic series match in their totals, not hour by hour. The authors' series give 11.3."
    bound = "Table 7 is a design to beat: the figure beside ours is its cost in our model."
    land = "Two generators take 4.7; the paper's design has a quarter of a kW of PV besides."
    jobs = "Diesel energy beyond demand, which the battery loses, earns no jobs in our model."
    cost = best["cost"] / 1000
    their_cost = theirs.objectives["cost"] / 1000
    return [
        Row("Table 7's design: most diesel in years 1 to 5, % of demand", dispatch, 0.0, max(share[:5]), tolerance=0.5),
        Row("Table 7's design: diesel in year 10, % of demand", dispatch, 12.0, share[9], tolerance=2.0, note=weather),
        Row("Table 7's design: net present cost, kEUR", ends, 410.7, their_cost, "differs", note=price),
        Row("Least net present cost, kEUR", f"{_PAPER}, Table 7", their_cost, cost, "at most", note=bound),
        Row("Least life-cycle emissions, t CO2", ends, 477.2, best["emissions"], "at most"),
        Row("Least land, m2", ends, 6.5, best["land"], "at most", note=land),
        Row("Most jobs", ends, 14.2, best["jobs"], tolerance=0.03 * 14.2, note=jobs),
    ]
