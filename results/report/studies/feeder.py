"""The report of a feeder study."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from wattbazaar.assets.places import flat_km
from wattbazaar.results.report.charts import BLUE, GREY, PALETTE, RED, SEQUENTIAL, SOURCE_COLOURS, figure, text
from wattbazaar.results.report.page import Block, Card, Section, number
from wattbazaar.results.storage.plan_folder import PlanFolder

_SOURCES = {
    "pv": "PV",
    "wind": "Wind",
    "diesel": "Diesel",
    "battery": "Battery",
    "grid": "Grid",
    "unserved": "Unserved",
}
_MODELS = {"linear": "LinDistFlow", "cone": "Cone DistFlow", "cone_shunts": "Cone DistFlow with shunts"}
_MOST_DAYS = 12
_PALE_GREEN = "#8CD3C0"


def sections(plan: PlanFolder) -> list[Section]:
    found = [_plant(plan), _feeder(plan), _operation(plan), _security(plan), _unseen(plan)]
    return [section for section in found if section.blocks]


def _titled(table: pd.DataFrame, **titles: str) -> pd.DataFrame:
    return table[list(titles)].dropna(axis=1, how="all").rename(columns=titles)


def _plant(plan: PlanFolder) -> Section:
    details = plan.details
    yearly = plan.summary["units"]["cost"]
    parts = {
        "Plant": details["investment"] - details["line_cost"],
        "Lines": details["line_cost"],
        "Fuel and trade": details["operation"],
        "Penalties": details["penalties"],
    }
    plant = plan.table("plant")
    table = _titled(
        plant, name="Name", bus="Bus", existing_units="Existing units", new_units="New units", kw="kW", kwh="kWh",
        cost_per_year=f"Cost of new units ({yearly})", kwh_per_year="Output (kWh a year)",
    )  # fmt: skip
    cards = [Card(name, number(cost), yearly) for name, cost in parts.items()]
    return Section("Plant and cost", [cards, table] if len(plant) else [cards])


def _feeder(plan: PlanFolder) -> Section:
    buses = plan.table("buses")
    lines = plan.table("lines").fillna({"conductor": ""})
    if lines.empty:
        return Section("The feeder", [])
    network = plan.details["network"]
    flow = plan.details["power_flow"]
    lowest = buses.loc[buses["min_voltage_pu"].idxmin()]
    paragraph = f"The lowest voltage is {lowest['min_voltage_pu']:.3f} pu, at bus {lowest['bus']}."
    if lines["loading"].notna().any():
        paragraph += f" The busiest line reaches {lines['loading'].max():.0%} of its rating."
    if "tight" in flow:
        paragraph += " The cone relaxation is " + ("tight: its flows are real ones." if flow["tight"] else "not tight.")
    cards = [
        Card(label, number(network[key]), "m")
        for label, key in (("Length of the lines", "length_m"), ("Shortest tree", "shortest_tree_m"))
        if network[key] is not None
    ]
    cards = cards[:1] if len({card.value for card in cards}) == 1 else cards
    check = pd.DataFrame(
        {
            "Power flow": [_MODELS[flow["model"]], "AC power flow of the same dispatch"],
            "Losses (kWh a year)": [flow["loss_kwh"], flow["ac_loss_kwh"]],
            "Lowest voltage (pu)": [flow["min_voltage_pu"], flow["ac_min_voltage_pu"]],
        }
    )
    blocks: list[Block] = [paragraph, *([cards] if cards else [])]
    if network["shortest_tree_m"] is not None:
        blocks.append(_map(buses, lines, network["source"]))
    blocks += [_voltages(buses, lines, network["voltage_limits_pu"]), check]
    if (lines["conductor"] != "").any():
        used = lines.groupby(["work", "conductor"], as_index=False).agg(
            count=("km", "size"), km=("km", "sum"), loading=("loading", "max"), cost=("cost_per_year", "sum")
        )
        cost = f"Cost ({plan.summary['units']['cost']})"
        blocks.append(
            _titled(
                used, work="Work", conductor="Conductor", count="Lines", km="km", loading="Peak / rating", cost=cost
            )
        )
    return Section("The feeder", blocks)


def _segments(lines: pd.DataFrame, values: pd.Series) -> list[float | None]:
    """One coordinate of every line's ends, with breaks between lines."""
    return [point for a, b in zip(lines["from"], lines["to"], strict=True) for point in (values[a], values[b], None)]


def _map(buses: pd.DataFrame, lines: pd.DataFrame, source: str) -> go.Figure:
    buses = buses.set_index("bus")
    if "latitude" in buses:
        origin = (buses["latitude"][source], buses["longitude"][source])
        x, y = (1000 * km for km in flat_km(buses["latitude"], buses["longitude"], origin))
    else:
        x = 1000 * (buses["x_km"] - buses.loc[source, "x_km"])
        y = 1000 * (buses["y_km"] - buses.loc[source, "y_km"])
    chart = figure("East of the source (m)", "North of the source (m)", 560)
    thinnest_first = (lines["r_ohm"] / lines["km"]).groupby(lines["conductor"]).median().sort_values(ascending=False)
    for rank, conductor in enumerate(thinnest_first.index):
        own = lines[lines["conductor"] == conductor]
        style = {"width": 1.5 + 0.6 * rank, "color": PALETTE[rank % len(PALETTE)] if conductor else GREY}
        name = text(conductor or "Existing line")
        chart.add_scatter(
            x=_segments(own, x), y=_segments(own, y), mode="lines", line=style, name=name, hoverinfo="name"
        )
    marker = {
        "size": 5 + 11 * np.sqrt(buses["peak_kw"] / buses["peak_kw"].max()),
        "color": buses["min_voltage_pu"],
        "colorscale": SEQUENTIAL,
        "colorbar": {"title": {"text": "Lowest voltage (pu)", "side": "right"}, "thickness": 12},
    }
    labels = [f"{text(name)}: peak {kw:.1f} kW" for name, kw in buses["peak_kw"].items()]
    chart.add_scatter(x=x, y=y, mode="markers", marker=marker, name="Bus", text=labels, hoverinfo="text")
    chart.add_scatter(x=[0], y=[0], mode="markers", marker={"symbol": "star", "size": 16, "color": RED}, name="Source")
    return chart.update_yaxes(scaleanchor="x")


def _voltages(buses: pd.DataFrame, lines: pd.DataFrame, limits: list[float]) -> go.Figure:
    buses = buses.set_index("bus")
    away = buses["km_from_source"]
    title = "Distance along the feeder (km)"
    if away.isna().any():
        away = pd.Series(0.0, buses.index)
        title = "Resistance from the source (ohm)"
        for near, far, ohm in zip(lines["from"], lines["to"], lines["r_ohm"], strict=True):
            away[far] = away[near] + ohm
    chart = figure(title, "Voltage (pu)")
    for name, column, colour in (("Lowest", "min_voltage_pu", BLUE), ("Highest", "max_voltage_pu", GREY)):
        x = _segments(lines, away)
        y = _segments(lines, buses[column])
        chart.add_scatter(x=x, y=y, mode="lines+markers", name=name, line={"color": colour, "width": 1}, marker_size=4)
    for limit in limits if buses["max_voltage_pu"].max() > 1.001 else limits[:1]:
        chart.add_hline(y=limit, line={"color": RED, "dash": "dash", "width": 1}, annotation_text="limit")
    return chart


def _operation(plan: PlanFolder) -> Section:
    days = plan.table("days")
    dispatch = plan.table("dispatch")
    shown = days if len(days) <= _MOST_DAYS else days.nlargest(_MOST_DAYS, "cost").sort_index()
    dispatch = dispatch[dispatch["day"].isin(shown["day"])].reset_index(drop=True)
    chart = figure("Hour of the day" if len(days) == 1 else "Day, each from midnight to midnight", "Power (kW)", 400)
    for key, name in _SOURCES.items():
        if dispatch[f"{key}_kw"].abs().max() > 0:
            chart.add_bar(y=dispatch[f"{key}_kw"], name=name, marker={"color": SOURCE_COLOURS[key], "line_width": 0})
    if dispatch["charge_kw"].max() > 0:
        marker = {"color": _PALE_GREEN, "line_width": 0}
        chart.add_bar(y=-dispatch["charge_kw"], name="Charging", marker=marker)
    chart.add_scatter(y=dispatch["demand_kw"], name="Demand", line={"color": "black", "width": 1.5, "shape": "hvh"})
    chart.update_layout(barmode="relative", bargap=0)
    if len(days) > 1:
        hours = len(dispatch) // len(shown)
        names = [text(name).replace(" (", "<br>(") for name in shown["day"]]
        chart.update_xaxes(tickvals=[hours * (day + 0.5) for day in range(len(shown))], ticktext=names)
    details = plan.details
    paragraph = (
        f"Demand is {details['demand_kwh']:,.0f} kWh a year, of which {details['unserved_kwh']:,.0f} are shed; "
        f"{details['curtailed_kwh']:,.0f} kWh of sun and wind go unused."
    )
    if len(shown) < len(days):
        paragraph += f" The chart shows the {len(shown)} dearest of the {len(days)} days."
    cost = f"Operation and penalties ({plan.summary['currency']}/day)"
    table = _titled(shown, day="Day", weight_days="Days a year", demand_kwh="Demand (kWh/day)", cost=cost)
    return Section("Operation", [paragraph, chart, table] if len(dispatch) > 1 else [paragraph, table])


def _security(plan: PlanFolder) -> Section:
    security = plan.details["security"]
    blocks: list[Block] = []
    if security["faults"]:
        blocks.append(
            f"Whenever it strikes, {security['critical_share']:.0%} of demand is met for {security['hours']} h, within "
            f"the feeder's limits, after any one of these: {'; '.join(security['faults'])}."
        )
    if limits := security["frequency"]:
        blocks.append(
            f"Simulating the swing equation for every event in every hour confirms that frequency changes by at most "
            f"{limits['rocof_hz_per_s']:g} Hz/s, strays by at most {limits['nadir_hz']:g} Hz and settles within "
            f"{limits['steady_hz']:g} Hz. The search took {security['rounds']} rounds; cuts were needed on: "
            f"{', '.join(security['cuts']) or 'nothing'}."
        )
        if not (worst := plan.table("frequency")).empty:
            table = _titled(
                worst, event="Event", day="Deepest on", hour="At hour", lost_kw="Imbalance (kW)",
                rocof_hz_per_s="Fastest change (Hz/s)", nadir_hz="Nadir (Hz)", steady_hz="Steady state (Hz)",
            )  # fmt: skip
            blocks += [_swing(plan.table("swing"), limits), table]
    return Section("Security", blocks)


def _swing(courses: pd.DataFrame, limits: dict[str, float]) -> go.Figure:
    chart = figure("Time after the event (s)", "Frequency (Hz)")
    for event, course in courses.groupby("event", sort=False):
        chart.add_scatter(x=course["seconds"], y=course["hz"], mode="lines", name=text(event), showlegend=True)
    for sign in (-1, 1):
        line = {"color": RED, "dash": "dash", "width": 1}
        chart.add_hline(y=limits["nominal_hz"] + sign * limits["nadir_hz"], line=line, annotation_text="nadir limit")
    return chart.update_xaxes(range=[0, courses["seconds"].max() / 3])


def _unseen(plan: PlanFolder) -> Section:
    if "unseen" not in plan.summary["tables"]:
        return Section("On days that the design did not see", [])
    trials = plan.table("unseen")
    money = plan.summary["currency"]
    trials["method"] = trials["method"].str.replace("_", " ")
    best = trials.loc[trials["unseen_cost"].round(2).idxmin()]
    safest = trials.loc[trials["unseen_worst_day_cost"].round(2).idxmin()]
    paragraph = (
        f"On {plan.details['uncertainty']['unseen_days']} days that were held back, scaled to a year, the "
        f"{best['method']} design costs least ({best['unseen_cost']:,.0f} {money}), and the {safest['method']} design "
        f"has the mildest worst day ({safest['unseen_worst_day_cost']:,.0f} {money} of operation and penalties)."
    )
    chart = figure("Method", f"Cost with penalties ({money}/year)")
    chart.add_bar(x=trials["method"], y=trials["expected_cost"], name="Expected, from its own days", marker_color=GREY)
    chart.add_bar(x=trials["method"], y=trials["unseen_cost"], name="On the unseen days", marker_color=BLUE)
    sizes = {f"{key}_kw": f"{name} (kW)" for key, name in _SOURCES.items() if np.any(trials.get(f"{key}_kw", 0))}
    table = _titled(
        trials, method="Method", **sizes, expected_cost=f"Expected ({money}/year)",
        unseen_cost=f"Unseen ({money}/year)",
        unseen_unserved_kwh="Unserved (kWh a year)", unseen_co2_kg="CO2 (kg/year)",
        unseen_worst_day_cost=f"Worst day ({money})",
    )  # fmt: skip
    return Section("On days that the design did not see", [paragraph, chart, table])
