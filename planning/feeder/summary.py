"""A feeder design in words, and what a reader must know before quoting it."""

import math
from collections.abc import Iterator

from wattbazaar.planning.common.design import Design
from wattbazaar.planning.common.summary_text import figure, listed
from wattbazaar.planning.feeder.search import Solution, two_way_kw
from wattbazaar.scenarios.schema.studies.feeder import FeederStudy
from wattbazaar.scenarios.schema.studies.feeder.network import standard_conductors
from wattbazaar.scenarios.schema.studies.feeder.plant import BatteryUnits
from wattbazaar.scenarios.schema.studies.feeder.rules import Operation

_NAMES = {"pv": "PV", "wind": "wind", "battery": "battery", "diesel": "diesel"}
# Below a 2,500 mm2 copper cable's, so that no real line has it.
_IMPLAUSIBLE_OHM_PER_KM = 0.007


def finding(design: Design, study: FeederStudy) -> str:
    plant = design.tables["plant"]
    parts = []
    for technology, units in study.plant():
        new = float(plant["new_units"][plant["name"] == units.name].sum())
        if new > 0:
            where = f" at {units.bus or study.source}" if len(getattr(study, technology)) > 1 else ""
            size = f"{figure(new * units.kw)} kW"
            if isinstance(units, BatteryUnits):
                size = f"{figure(new * units.kwh)} kWh ({size})"
            parts.append(f"{size} of {_NAMES[technology]}{where}")
    for work in ("new", "upgraded"):
        if km := design.assets[f"{work}_line_km"]:
            parts.append(f"{km:,.2f} km of {work} line")
    cost = design.objectives["cost"]
    lcoe = design.objectives["lcoe"]
    penalties = design.details["penalties"]
    text = f"Build {listed(parts) or 'nothing new'}. The system costs {cost:,.2f} {study.currency} a year"
    if penalties >= 0.005:
        text += f", of which {penalties:,.2f} is penalties; the rest is"
    elif not math.isnan(lcoe):
        text += ", or"
    if math.isnan(lcoe):
        return f"{text} spent without serving anyone."
    return f"{text} {figure(lcoe)} {study.currency} for each kWh served."


def notes(design: Design, solution: Solution) -> list[str]:
    return [*_on_penalties(design, solution), *_on_the_feeder(design, solution), *_on_the_method(design, solution)]


def _on_penalties(design: Design, solution: Solution) -> Iterator[str]:
    model = solution.model
    study = model.task.case.study
    details = design.details
    operation = study.operation
    money = study.currency
    if operation.curtailment_cost_per_kwh:
        yield (
            f"Curtailment is penalised at {operation.curtailment_cost_per_kwh:,g} {money}/kWh and shedding at "
            f"{operation.unserved_cost_per_kwh:,.10g} (PyEPLAN's defaults are 500 and 1,000,000). The first can buy "
            "storage that no customer needs; compare with --set operation.curtailment_cost_per_kwh=0."
        )
    if (burnt := model.yearly(two_way_kw(model))) > 1:
        yield (
            f"The batteries charge and discharge {burnt:,.0f} kWh a year at the same time, to lose surplus as heat. "
            "operation.one_way_batteries = true bars that."
        )
    if details["unserved_kwh"] > 1e-3 * details["demand_kwh"]:
        default = operation.unserved_cost_per_kwh == Operation().unserved_cost_per_kwh and money != "USD"
        yield (
            f"{details['unserved_kwh'] / details['demand_kwh']:.1%} of demand is shed, at a penalty of "
            f"{operation.unserved_cost_per_kwh:,.10g} {money}/kWh{', a default meant for dollars' if default else ''}. "
            "Raise operation.unserved_cost_per_kwh, set limits.max_unserved_share, or allow more units or upgrades."
        )


def _on_the_feeder(design: Design, solution: Solution) -> Iterator[str]:
    study = solution.model.task.case.study
    flow = design.details["power_flow"]
    lines = design.tables["lines"]
    measured = lines[(lines["km"] > 0) & (lines["r_ohm"] > 0)]
    if len(measured) and (ohm := (measured["r_ohm"] / measured["km"]).median()) < _IMPLAUSIBLE_OHM_PER_KM:
        yield (
            f"The lines have about {ohm:.2g} ohm/km, far less than any cable, so voltage limits cannot bind. Their "
            "per-unit base is probably not the one assumed; network.impedance_scale corrects it (3000 for a PyEPLAN "
            "folder on a base of 1 VA)."
        )
    if flow["model"] == "linear" and math.isnan(flow["ac_min_voltage_pu"]):
        yield 'An AC power flow of this dispatch collapses. Plan with network.power_flow = "cone".'
    elif flow["model"] == "linear" and (
        not flow["ac_within_limits"] or flow["ac_loss_kwh"] > 0.005 * design.details["demand_kwh"]
    ):
        yield (
            f"LinDistFlow has no losses. An AC power flow of this dispatch loses {flow['ac_loss_kwh']:,.0f} kWh a year "
            f"({flow['ac_loss_kwh'] / design.details['demand_kwh']:.1%} of demand), which the design does not supply, "
            f"and its lowest voltage is {flow['ac_min_voltage_pu']:.3f} pu"
            f"{'' if flow['ac_within_limits'] else '; it breaks a voltage or thermal limit'}. "
            'network.power_flow = "cone" plans with the losses.'
        )
    if flow.get("tight") is False:
        yield (
            f"The cone relaxation is not tight: the model loses up to {flow['relaxation_gap']:.2%} of peak demand more "
            "than real lines would, so its cost is only a lower bound. A curtailment penalty, a minimum load or a "
            "binding upper voltage limit can cause this."
        )
    if study.currency != "USD" and design.details["line_cost"] and study.conductors == standard_conductors():
        yield f"The standard conductors are priced in USD, not {study.currency}; list your own under [[conductors]]."


def _on_the_method(design: Design, solution: Solution) -> Iterator[str]:
    study = solution.model.task.case.study
    days = solution.model.task.days
    if solution.status == "time_limit":
        yield "The search stopped at its time limit, so a cheaper design may exist; raise solver.time_limit_seconds."
    if not 8600 <= (hours := days.hour_weight.sum()) <= 8800:
        yield f"The days and their weights cover {hours:,.0f} h, not a year's 8,760; every yearly figure is for those."
    if len(days.names) == 1 and (study.pv or study.wind):
        yield "The design has met one day only, so it knows nothing of cloudy spells or seasons."
    if study.site and study.site.weather is None and any(units.from_weather for units in [*study.pv, *study.wind]):
        yield "The weather is synthetic, made from the site's means."
    if study.uncertainty.method != "stochastic":
        yield (
            f"The cost shown is that of an expected year. The {study.uncertainty.method.replace('_', ' ')} objective, "
            f"to which the gap refers, is {solution.value:,.0f} {study.currency} a year."
        )
    if solution.status == "feasible" and "nadir" in design.details["security"]["cuts"]:
        yield "Cuts on the nadir may bar a secure design, so the gap is measured from the optimum without them."
    if study.security.frequency and design.assets["diesel_kw"] and not all(units.committed for units in study.diesel):
        yield "Diesel units may spin unloaded at no cost to steady the frequency; give them a cost_per_running_hour."
    if design.scenario is None:
        yield f"No scenario is written, because a market needs days of 24 hours, not {days.hours}."
