"""The report of a national plan."""

import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup

from wattbazaar.results.report import charts
from wattbazaar.results.report.page import Card, Section, number
from wattbazaar.results.report.studies.labels import cost_label
from wattbazaar.results.storage.plan_folder import PlanFolder

_SUPPLY = {
    "nuclear": charts.PURPLE, "hydro": charts.BLUE, "wind": charts.SKY, "solar": charts.ORANGE, "thermal": charts.GREY,
    "unserved": charts.RED,
}  # fmt: skip
_COSTS = {
    "capital": charts.BLUE, "upkeep": charts.SKY, "fuel": charts.GREY, "carbon": charts.GREEN, "unserved": charts.RED,
    "reinforcement": charts.ORANGE,
}  # fmt: skip
_SURPLUS = "#d9d9d2"


def sections(plan: PlanFolder) -> list[Section]:
    cases = plan.table("cases")
    made = [_cases(plan, cases)]
    if "curves" in plan.summary["tables"]:
        made.append(_curves(plan))
    made.append(_hours(plan))
    if "hydrogen_mt" in cases:
        made.append(_hydrogen(cases))
    return [*made, _village(plan)]


def _stacked(cases: pd.DataFrame, colours: dict[str, str], unit: str, y_title: str) -> go.Figure:
    figure = charts.figure("Case", y_title)
    names = cases["case"].map(charts.text)
    for item, colour in colours.items():
        if (column := f"{item}_{unit}") in cases and cases[column].max() > 0:
            sign = -1 if item == "surplus" else 1
            figure.add_bar(x=names, y=sign * cases[column], name=cost_label(item), marker_color=colour)
    return figure.update_layout(barmode="relative", showlegend=True).update_xaxes(type="category")


def _cases(plan: PlanFolder, cases: pd.DataFrame) -> Section:
    money = plan.summary["currency"]
    plants = plan.table("plants")
    headings = {
        "case": "Case", "cost_before_reinforcement_million": f"Cost before reinforcement (million {money})",
        "cost_million": f"Cost (million {money})", "cost_per_mwh": f"Cost ({money}/MWh)", "co2_mt": "CO2 (Mt)",
        "demand_twh": "Demand (TWh)", "unserved_twh": "Unserved (TWh)", "unserved_hours": "Hours short",
        "surplus_twh": "Surplus (TWh)",
    }  # fmt: skip
    capacity = pd.DataFrame({"Plant (MW)": plants["plant"].unique()})
    for name, rows in plants.groupby("case", sort=False):
        capacity[name] = rows["mw"].round().to_numpy()
    return Section(
        "The cases, a year each",
        [
            cases[list(headings)].round(3).rename(columns=headings),
            _stacked(cases, _COSTS, "million", f"Cost (million {money} a year)"),
            _stacked(cases, _SUPPLY | {"surplus": _SURPLUS}, "twh", "Energy (TWh a year)"),
            capacity,
        ],
    )


def _curves(plan: PlanFolder) -> Section:
    details = plan.details
    figure = charts.figure("Installed capacity (MW)", f"Cost (million {plan.summary['currency']} a year)", 400)
    curves = plan.table("curves")
    for colour, (name, rows) in zip(charts.PALETTE, curves.groupby("plant", sort=False), strict=False):
        label = charts.text(name)
        figure.add_scatter(x=rows["mw"], y=rows["cost_million"], name=label, line_color=colour, mode="lines+markers")
        if rows["reinforcement_million"].max() > 0:
            before = {"y": rows["cost_before_reinforcement_million"], "name": f"{label}, before reinforcement"}
            figure.add_scatter(x=rows["mw"], line={"color": colour, "dash": "dot"}, mode="lines", **before)
    # Reinforcement can grow as the cube of capacity, which would flatten the part of the curves that matters.
    top = min(curves["cost_million"].max(), 1.5 * curves["cost_before_reinforcement_million"].max())
    figure.update_yaxes(range=[0, 1.05 * max(top, curves["cost_million"].min())])
    alone = ", or ".join(f"{mw:,.0f} MW of {name}" for name, mw in details["best_alone_mw"].items())
    paragraph = (
        f"With all else as in {details['search_case']}, and one plant varied at a time, cost is least at {alone}."
    )
    return Section("How much to build", [paragraph, figure])


def _supply(x: pd.Series, mw: pd.DataFrame, x_title: str, y_title: str) -> go.Figure:
    figure = charts.figure(x_title, y_title)
    for item, colour in _SUPPLY.items():
        if (column := f"{item}_mw") in mw and mw[column].max() > 0:
            area = {"stackgroup": "supply", "fillcolor": colour, "line_width": 0, "mode": "lines"}
            figure.add_scatter(x=x, y=mw[column], name=cost_label(item), **area)
    figure.add_scatter(x=x, y=mw["demand_mw"], name="Demand", mode="lines", line={"color": "black", "width": 1.5})
    return figure.update_layout(legend_traceorder="normal")


def _hours(plan: PlanFolder) -> Section:
    hours = plan.table("hours")
    daily = hours.drop(columns="time").groupby(hours["time"].str[:10]).mean()
    peak = (hours["unserved_mw"] if hours["unserved_mw"].max() > 0 else hours["demand_mw"]).idxmax()
    first = min(max(int(peak) // 24 - 3, 0) * 24, len(hours) - 168)
    week = hours.iloc[first : first + 168]
    return Section(
        f"The year of '{plan.details['case']}'",
        [
            "Supply above the demand line is surplus.",
            _supply(daily.index, daily, "Day", "Daily mean (MW)"),
            "The week of the tightest hour:",
            _supply(week["time"].str[:16], week, "Local time", "Power (MW)"),
        ],
    )


def _hydrogen(cases: pd.DataFrame) -> Section:
    headings = {
        "case": "Case", "surplus_twh": "Surplus (TWh)", "hydrogen_mt": "Hydrogen (Mt)",
        "electrolyser_mw": "Electrolysers (MW)", "electrolyser_full_load_hours": "Full-load hours",
        "diesel_replaced_mt": "Diesel replaced (Mt)", "transport_co2_avoided_mt": "CO2 avoided (Mt)",
    }  # fmt: skip
    paragraph = (
        "A year's surplus as transport fuel. Neither the electrolysers' cost nor this CO2 is in the figures above."
    )
    return Section("Surplus to hydrogen", [paragraph, cases[list(headings)].round(3).rename(columns=headings)])


def _village(plan: PlanFolder) -> Section:
    grid = plan.table("grid")
    details = plan.details
    money = plan.summary["currency"]
    cards = [
        Card("Mean price", number(grid["import_price"].mean()), f"{money}/kWh"),
        Card("Mean CO2", number(grid["co2_kg_per_kwh"].mean()), "kg/kWh"),
        Card("Supply", f"{grid['availability'].mean():.1%}", "of hours, expected"),
    ]
    hour = grid["time"].str[11:13].astype(int)
    date = grid["time"].str[:10]
    by_hour = grid.groupby([hour, date])["import_price"].mean().unstack()
    figure = charts.figure("Day", "Hour of the day", 300)
    figure.add_heatmap(
        x=by_hour.columns,
        y=by_hour.index,
        z=by_hour.to_numpy(),
        colorscale=charts.SEQUENTIAL,
        colorbar_title=charts.text(f"Price ({money}/kWh)"),
    )
    return Section(
        "As a village's grid",
        [
            f"The grid of '{details['village_case']}', hour by hour:",
            cards,
            figure,
            "To run a village on it, copy grid.csv beside its scenario, and paste in:",
            Markup("<pre>{}</pre>").format(details["grid_lines"]),
        ],
    )
