"""The report of an electrification plan: the map, who supplies whom, the trucks' day and the costs."""

from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from wattbazaar.results.report import charts
from wattbazaar.results.report.charts import SOURCE_COLOURS, text
from wattbazaar.results.report.page import Block, Section
from wattbazaar.results.report.studies.fronts import front_sections
from wattbazaar.results.storage.plan_folder import PlanFolder

_COLOURS = SOURCE_COLOURS | {"microgrid": charts.GREEN, "area": "#1f2328"}
_SUPPLY = {"microgrid": "Microgrids", "grid": "Grid", "truck": "Trucks", "unserved": "Unserved"}
_PLACES = {"area": ("Area", "circle"), "microgrid": ("Microgrid site", "diamond"), "grid": ("Grid node", "square")}


def sections(plan: PlanFolder) -> list[Section]:
    found = [*front_sections(plan), _where(plan), _supply(plan)]
    if plan.assets["trucks"]:
        found.append(_trucks(plan))
    found.append(_costs(plan))
    if "targets" in plan.details:
        found.append(_goals(plan))
    return found


def _where(plan: PlanFolder) -> Section:
    places = plan.table("places").set_index("place")
    paragraph = (
        "Lines are drawn straight. An area's circle grows with its demand, and a hollow mark is a site left unused."
    )
    if len(inferred := places.index[places["position_inferred"]]):
        paragraph += f" Placed from their distances, for want of coordinates: {', '.join(inferred)}."
    blocks: list[Block] = [paragraph, _map(plan, places)]
    local = places.loc[places["kind"] != "grid", ["east_km", "north_km"]]
    if (
        0
        < (extent_km := np.ptp(local.to_numpy(), axis=0).max())
        < np.ptp(places[local.columns].to_numpy(), axis=0).max() / 2
    ):
        east, north = ([km.min() - extent_km / 12, km.max() + extent_km / 12] for _, km in local.items())
        close = _map(plan, places).update_layout(height=440, xaxis_range=east, yaxis_range=north, showlegend=False)
        blocks += ["The areas, closer:", close]
    if plan.assets["lines"]:
        names = {"from": "From", "to": "To", "km": "Length (km)", "peak_kw": "Peak (kW)", "kwh_per_day": "kWh a day"}
        blocks.append(pd.DataFrame(plan.assets["lines"])[list(names)].rename(columns=names))
    return Section("Lines and routes", blocks)


def _map(plan: PlanFolder, places: pd.DataFrame) -> go.Figure:
    chart = charts.figure("East (km)", "North (km)", height=520)
    chart.update_yaxes(scaleanchor="x", zeroline=False).update_xaxes(zeroline=False)
    for kind, name in (("grid", "Grid line"), ("microgrid", "Microgrid line")):
        if legs := [(line["from"], line["to"]) for line in plan.assets["lines"] if line["kind"] == kind]:
            chart.add_trace(_legs(places, legs, name, {"color": _COLOURS[kind], "width": 2}))
    if drives := _drives(plan):
        chart.add_trace(_legs(places, drives, "Truck route", {"color": _COLOURS["truck"], "width": 3, "dash": "dot"}))
        for one, other in drives:
            start = places.loc[one, ["east_km", "north_km"]].to_numpy(float)
            end = places.loc[other, ["east_km", "north_km"]].to_numpy(float)
            ax, ay = start + 0.5 * (end - start)
            x, y = start + 0.6 * (end - start)
            arrow = {"arrowhead": 2, "arrowwidth": 2, "arrowcolor": _COLOURS["truck"], "axref": "x", "ayref": "y"}
            chart.add_annotation(x=x, y=y, ax=ax, ay=ay, text="", **arrow)
    demand_kwh = plan.table("areas").set_index("area")["demand_kwh"]
    for kind, group in places.groupby("kind", sort=False):
        name, symbol = _PLACES[kind]
        size = 7 + 13 * np.sqrt(demand_kwh[group.index] / demand_kwh.max()) if kind == "area" else 12
        symbols = [symbol if used else f"{symbol}-open" for used in group["used"]]
        chart.add_scatter(
            x=group["east_km"],
            y=group["north_km"],
            name=name,
            mode="markers+text",
            text=[text(place) for place in group.index],
            textposition="top center" if kind == "area" else "bottom center",
            hoverinfo="text+name",
            marker={"symbol": symbols, "size": size, "color": _COLOURS[kind], "opacity": 1},
        )
    return chart


def _legs(places: pd.DataFrame, legs: list[tuple[str, str]], name: str, line: dict[str, Any]) -> go.Scatter:
    x, y = (
        [value for one, other in legs for value in (places.loc[one, axis], places.loc[other, axis], None)]
        for axis in ("east_km", "north_km")
    )
    return go.Scatter(x=x, y=y, name=name, mode="lines", line=line, hoverinfo="skip")


def _drives(plan: PlanFolder) -> list[tuple[str, str]]:
    """Each drive of any truck in any demand scenario, once."""
    if not plan.assets["trucks"]:
        return []
    stations = {truck["name"]: truck["station"] for truck in plan.assets["trucks"]}
    legs: list[tuple[str, str]] = []
    for (_, truck), route in plan.table("routes").groupby(["scenario", "truck"], sort=False):
        legs += pairwise(place for place, _ in groupby([stations[truck], *route["place"].dropna()]))
    return list(dict.fromkeys(legs))


def _stacked(table: pd.DataFrame, x_title: str, y_title: str) -> go.Figure:
    chart = charts.figure(x_title, y_title).update_layout(barmode="stack", showlegend=True, legend_traceorder="normal")
    for kind, name in _SUPPLY.items():
        if kind in table:
            chart.add_bar(x=[text(x) for x in table.index], y=table[kind], name=name, marker_color=_COLOURS[kind])
    return chart.update_xaxes(type="category")


def _supply(plan: PlanFolder) -> Section:
    supply = plan.table("supply")
    areas = plan.table("areas")
    odds = plan.details["probabilities"]
    supply["expected_kw"] = supply["kw"] * supply["scenario"].map(odds)
    by_time, by_area = (
        supply.pivot_table("expected_kw", key, "kind", "sum", fill_value=0.0, sort=False) for key in ("time", "area")
    )
    hours = areas["demand_kwh"].sum() / supply["expected_kw"].sum()
    share = (areas["unserved_kwh"] / areas["demand_kwh"]).fillna(0.0)
    worst = areas["area"][share.idxmax()]
    paragraph = f"{worst} fares worst, with {share.max():.1%} of its demand unserved."
    names = ["Area", "Homes", "Vulnerability", "Demand (kWh a day)", "Unserved (kWh a day)"]
    blocks: list[Block] = [
        paragraph if share.max() > 0 else "Every area's demand is met in every step.",
        _stacked(by_time, "Start of step (local time)", "Power (kW)"),
        _stacked(by_area * hours, "Area", "Energy (kWh a day)"),
        areas.set_axis(names, axis=1),
    ]
    if len(odds) > 1:
        by_case = supply.pivot_table("kw", "scenario", "kind", "sum", fill_value=0.0, sort=False) * hours
        blocks += [
            "The charts above are means over the demand scenarios. In each of them:",
            _stacked(by_case, "Demand scenario", "Energy (kWh a day)"),
        ]
    return Section("Who supplies whom", blocks)


def _trucks(plan: PlanFolder) -> Section:
    paragraph = " ".join(
        f"{truck['name']} starts full at {truck['station']}, drives {truck['km_per_day']:,.0f} km and delivers "
        f"{truck['kwh_per_day']:,.0f} kWh a day."
        for truck in plan.assets["trucks"]
    )
    names = ["Demand scenario", "Truck", "Time", "Place", "Charge (kW)", "Discharge (kW)", "Stored after (kWh)"]
    routes = (
        plan.table("routes").round(2).astype({"place": object}).fillna({"place": "on the road"}).set_axis(names, axis=1)
    )
    return Section(
        "The trucks' day", [paragraph, routes if len(plan.details["probabilities"]) > 1 else routes[names[1:]]]
    )


def _costs(plan: PlanFolder) -> Section:
    costs = {f"{name.capitalize()}s (capital)": cost for name, cost in plan.details["capital_per_day"].items()}
    costs |= {name.capitalize(): cost for name, cost in plan.details["running_per_day"].items()}
    table = pd.Series({name: cost for name, cost in costs.items() if cost}, dtype=float).sort_values()
    if table.empty:
        return Section("Cost", ["Nothing is spent."])
    unit = plan.summary["units"]["cost"]
    paragraph = f"The largest item, at {table.iloc[-1] / table.sum():.0%}, is {table.index[-1].lower()}."
    planned = plan.details["planned"]
    if (served_kwh := planned["demand_kwh_per_day"] - planned["unserved_kwh_per_day"]) > 1e-3:
        paragraph += (
            f" Before any subsidy, each kWh served costs {table.sum() / served_kwh:,.3f} {plan.summary['currency']}."
        )
    chart = charts.figure(f"Cost before subsidy ({unit})", "", height=120 + 36 * len(table))
    chart.add_bar(x=table, y=table.index, orientation="h", text=[f"{cost:,.1f}" for cost in table])
    return Section("Cost", [paragraph, chart])


def _goals(plan: PlanFolder) -> Section:
    rows = {f"With {name} first": row for name, row in plan.details["payoff"].items()}
    table = pd.DataFrame(rows | {"Target": plan.details["targets"], "This design": plan.objectives}).T
    table.columns = [f"{name.capitalize()} ({plan.summary['units'][name]})" for name in table.columns]
    paragraph = "Each miss of a target counts as a share of that objective's range over the first three rows."
    return Section("Goals", [paragraph, table.round(3).reset_index(names="Design")])
