"""The report of a hybrid sizing plan."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from wattbazaar.results.report import charts
from wattbazaar.results.report.page import Block, Card, Section, number
from wattbazaar.results.report.studies.labels import cost_label
from wattbazaar.results.storage.plan_folder import PlanFolder

_NAMES = {"pv": "PV", "wind": "Wind", "battery": "Battery", "converter": "Converter", "diesel": "Diesel"}
_ITEMS = {
    "capital": charts.BLUE, "replacement": charts.ORANGE, "upkeep": charts.SKY, "fuel": charts.GREY,
    "sales": charts.GREEN, "salvage": charts.PURPLE,
}  # fmt: skip
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def sections(plan: PlanFolder) -> list[Section]:
    tables = plan.summary["tables"]
    hours = plan.table("hours")
    made = [_plant(plan), _operation(plan, hours), _money(plan)]
    if "categories" in tables or "shares" in tables:
        made.append(_flexibility(plan))
    if "break_even_km" in plan.details:
        made.append(_grid_extension(plan))
    if "sensitivity" in tables:
        made.append(_sensitivity(plan))
    if "searches" in tables:
        made.append(_search(plan))
    return made


def _readable(table: pd.DataFrame, money: str, lead: list[str]) -> pd.DataFrame:
    """The columns of a table of designs that a reader wants, with their units."""
    headings = {
        "npc": f"NPC ({money})", "lcoe": f"LCOE ({money}/kWh)", "saving": "Saving (%)", "pv_kw": "PV (kW)",
        "wind_kw": "Wind (kW)", "battery_kwh": "Battery (kWh)", "converter_kw": "Converter (kW)",
        "diesel_kw": "Diesel (kW)", "dispatch": "Dispatch", "unserved_share": "Unserved (%)",
        "renewable_share": "Renewable (%)", "co2_kg": "CO2 (kg a year)",
    }  # fmt: skip
    table = table.assign(
        **{key: (100 * table[key]).round(2) for key in headings if key in table and "%" in headings[key]}
    )
    if "dispatch" in table and table["dispatch"].nunique() == 1:
        del headings["dispatch"]
    if not table["meets_limit"].all():
        headings = {"meets_limit": "Meets the limits"} | headings
    shown = table[lead + [key for key in headings if key in table]]
    return shown.rename(
        columns=headings | {key: key.replace(".", ". ") if "." in key else key.capitalize() for key in lead}
    )


def _plant(plan: PlanFolder) -> Section:
    details = plan.details
    money = plan.summary["currency"]
    cards = []
    for key, size in plan.assets.items():
        name, unit = key.split("_")
        life = f", lasts {details['life_years'][name]:.3g} years" if size else ""
        cards.append(Card(_NAMES[name], number(size), unit.replace("kw", "kW") + life))
    cards.append(Card("Capital cost", number(details["capital"]), money))
    cards.append(Card("All later costs", number(details["operating_per_year"]), f"{money} a year, levelled"))
    blocks: list[Block] = [cards]
    if len(designs := plan.table("designs")) > 1:
        blocks += ["Other designs, on the same demand, weather and prices:", _readable(designs, money, ["design"])]
    return Section("The plant", blocks)


def _supply(x: Any, flows: pd.DataFrame, figure: go.Figure, bars: bool) -> go.Figure:
    """Sources above the axis, uses other than demand below it, and demand as a line."""
    colours = charts.SOURCE_COLOURS
    parts = [
        ("PV", "pv", 1, colours["pv"]), ("Wind", "wind", 1, colours["wind"]),
        ("From battery", "discharge", 1, colours["battery"]), ("Diesel", "diesel", 1, colours["diesel"]),
        ("Unserved", "unserved", 1, colours["unserved"]), ("To battery", "charge", -1, "#8fd3bf"),
        ("Converter loss", "conversion_loss", -1, charts.PURPLE), ("Sold", "sold", -1, colours["grid"]),
        ("Curtailed", "spilt", -1, "#d9d9d2"),
    ]  # fmt: skip
    for name, key, sign, colour in parts:
        if (values := flows[f"{key}_kwh"]).max() > 1e-3:
            if bars:
                figure.add_bar(x=x, y=sign * values, name=name, marker_color=colour)
            else:
                area = {"stackgroup": str(sign), "fillcolor": colour, "line": {"width": 0, "shape": "hv"}}
                figure.add_scatter(x=x, y=sign * values, name=name, mode="lines", **area)
    line = {"color": "black", "width": 1.5, "shape": "linear" if bars else "hv"}
    figure.add_scatter(x=x, y=flows["demand_kwh"], name="Demand", mode="lines", line=line)
    if not bars and flows["waiting_kwh"].max() > 1e-3:
        figure.add_scatter(x=x, y=flows["served_kwh"], name="Served", mode="lines", line=line | {"dash": "dot"})
    return figure.update_layout(barmode="relative", legend_traceorder="normal")


def _operation(plan: PlanFolder, hours: pd.DataFrame) -> Section:
    details = plan.details
    local = hours["time"].str[:16]
    demand = charts.figure("Hour of the day", "Mean demand (kW)", 280)
    for name, rows in plan.table("demand").groupby("category", sort=False):
        demand.add_bar(x=rows["hour"], y=rows["kw"], name=charts.text(name), showlegend=True)
    monthly = hours.drop(columns="time").groupby(local.str[5:7]).sum()
    # The hardest week has the most diesel and shortage or, with none, the least stored and renewable energy.
    strain = hours["diesel_kwh"] + hours["unserved_kwh"]
    strain = strain if strain.max() > 0 else -hours["stored_kwh"] - hours["pv_kwh"] - hours["wind_kwh"]
    end = (int(strain.rolling(168).sum().iloc[167::24].idxmax())) + 1
    week = slice(end - 168, end)
    return Section(
        "How it runs",
        [
            f"Demand is {details['demand_kwh']:,.0f} kWh a year and peaks at {number(details['peak_kw'])} kW. The "
            f"plant burns {details['fuel_litres']:,.0f} litres of fuel, sells {details['sold_kwh']:,.0f} kWh and "
            f"curtails {details['spilt_kwh']:,.0f} kWh.",
            demand.update_layout(barmode="stack"),
            "Where energy comes from (above the axis), and where all but the demand goes (below):",
            _supply(_MONTHS, monthly, charts.figure("Month", "Energy (kWh)"), bars=True),
            "The hardest week:",
            _supply(local[week], hours[week], charts.figure("Local time", "Power (kW)"), bars=False),
        ],
    )


def _money(plan: PlanFolder) -> Section:
    cash = plan.table("cash_flow")
    money = plan.summary["currency"]
    figure = charts.figure("Year of the project", f"Cash flow ({money} of today)")
    items = [item for item in _ITEMS if item in set(cash["item"])]
    for item in items:
        yearly = cash[cash["item"] == item].groupby("year")["amount"].sum()
        figure.add_bar(x=yearly.index, y=-yearly, name=cost_label(item), marker_color=_ITEMS[item])
    table = cash.groupby(["component", "item"])["present_value"].sum().unstack(fill_value=0.0).reindex(columns=items)
    table["total"] = table.sum(axis=1)
    table.loc["All"] = table.sum()
    table = table.rename(index=_NAMES | {"export": "Surplus"}, columns=lambda item: f"{cost_label(item)} ({money})")
    return Section(
        "What it costs",
        [
            "Payments are below the axis, and receipts above.",
            figure.update_layout(barmode="relative"),
            f"Their present values, at a real discount rate of {plan.details['real_discount_rate']:.2%}:",
            table.round().rename_axis("Component").reset_index(),
        ],
    )


def _flexibility(plan: PlanFolder) -> Section:
    money = plan.summary["currency"]
    blocks: list[Block] = ["The plant is sized anew for each case. Savings are on LCOE, against no flexible load."]
    for name, title in (("categories", "Categories that may wait"), ("shares", "Share of demand that may wait (%)")):
        if name not in plan.summary["tables"]:
            continue
        table = plan.table(name)
        if name == "shares":
            table["flexible"] *= 100
        if "saving" in table:
            figure = charts.figure(title, "Saving on LCOE (%)", 380 if name == "categories" else 320)
            for plant, rows in table.groupby("plant", sort=False):
                if name == "shares":
                    figure.add_scatter(x=rows["flexible"], y=100 * rows["saving"], name=plant, mode="lines+markers")
                else:
                    figure.add_bar(x=rows["flexible"].map(charts.text), y=100 * rows["saving"], name=plant)
                    figure.update_xaxes(type="category", categoryorder="total ascending")
            blocks.append(figure)
        for plant, rows in table.groupby("plant", sort=False):
            shown = _readable(rows.dropna(axis="columns", how="all"), money, ["flexible"])
            blocks += [
                f"{plant.capitalize()}:",
                shown.rename(columns={"Flexible": "Flexible (%)"} if name == "shares" else {}),
            ]
    return Section("What flexible load is worth", blocks)


def _grid_extension(plan: PlanFolder) -> Section:
    details = plan.details
    money = plan.summary["currency"]
    even = details["break_even_km"]
    line = details["grid_extension"]
    npc = details["npc"]
    km = np.array([0.0, max(2 * even, 1.2 * (line["distance_km"] or 0.0), 5.0)])
    figure = charts.figure("Distance to the grid (km)", f"Net present cost ({money})", 300)
    figure.add_scatter(x=km, y=[npc, npc], name="This plant", mode="lines")
    figure.add_scatter(x=km, y=npc + (km - even) * line["npc_per_km"], name="Grid extension", mode="lines")
    verdict = (
        f"The two cost the same at {number(even)} km."
        if even > 0
        else f"The plant's energy costs less than the grid's {line['price']:g} {money}/kWh, so no line pays."
    )
    return Section("Or extend the grid?", [verdict, figure.update_yaxes(rangemode="tozero")])


def _sensitivity(plan: PlanFolder) -> Section:
    table = plan.table("sensitivity")
    money = plan.summary["currency"]
    keys = list(table.columns[: table.columns.get_loc("meets_limit")])
    blocks: list[Block] = ["The plant is sized anew for each row. A point is the mean over the other keys' values."]
    if "npc" in table:
        figure = charts.figure(f"Net present cost ({money})", "", 110 + 60 * len(keys))
        for key in keys:
            means = table.groupby(key)["npc"].mean()
            figure.add_scatter(
                x=means,
                y=[charts.text(key)] * len(means),
                text=[f"{value:g}" for value in means.index],
                mode="lines+markers+text",
                textposition=["top center", "bottom center"] * len(means),
                showlegend=False,
            )
        blocks.append(figure.update_yaxes(range=[-0.6, len(keys) - 0.4]))
    return Section("Sensitivity", [*blocks, _readable(table, money, keys)])


def _search(plan: PlanFolder) -> Section:
    money = plan.summary["currency"]
    steps = plan.table("convergence")
    bound = plan.details.get("lower_bound")
    figure = charts.figure("Iteration of the swarm", f"Least NPC ({money})", 300)
    figure.add_scatter(x=steps["iteration"], y=steps["npc"], name="Particle swarm", mode="lines")
    searches = plan.table("searches")
    if bound is not None:
        figure.add_scatter(x=[1, len(steps)], y=[bound] * 2, name="Lower bound", mode="lines", line_dash="dash")
        searches.loc[len(searches)] = ["any, with foresight", "lower bound", bound]
    searches.columns = ["Dispatch", "Method", f"NPC ({money})"]
    return Section("How sure the search is", ["Each method works without the others' results.", searches, figure])
