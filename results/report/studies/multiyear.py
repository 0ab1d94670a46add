"""The report of a multi-year study."""

import pandas as pd
import plotly.graph_objects as go

from wattbazaar.results.report.charts import GREEN, PALETTE, SOURCE_COLOURS, figure, text
from wattbazaar.results.report.page import Block, Section
from wattbazaar.results.report.studies.fronts import front_sections
from wattbazaar.results.report.studies.labels import cost_label
from wattbazaar.results.storage.plan_folder import PlanFolder

_NAMES = {"pv": "PV", "wind": "Wind", "diesel": "Diesel", "unserved": "Unserved"}
_BLACK = "#1f2328"


def sections(plan: PlanFolder) -> list[Section]:
    years = plan.table("years")
    front = front_sections(plan, years=len(years))
    if front:
        front[0] = Section(front[0].title, [*front[0].blocks, *_extremes(plan)])
        gaps = plan.front()["gap"]
        bound = (
            "Every design can be run with whole generators. Its gap is the most by which a design at least as good in "
            f"the other objectives, with the same battery replacements, could cost less: {gaps.median():.1%} at the "
            f"median, {gaps.max():.1%} at worst."
        )
        front[1] = Section(front[1].title, [*front[1].blocks, bound])
    return [*front, _years(years), _days(plan, len(years)), _costs(plan)]


def _supply(chart: go.Figure, years: pd.DataFrame, x: object) -> go.Figure:
    for source, name in _NAMES.items():
        if years[f"{source}_kwh"].sum() > 1e-3:
            chart.add_bar(x=x, y=years[f"{source}_kwh"] / 1000, name=name, marker_color=SOURCE_COLOURS[source])
    return chart.update_layout(barmode="stack", showlegend=True, legend_traceorder="normal")


def _extremes(plan: PlanFolder) -> list[Block]:
    years = plan.table("payoff_years")
    groups = [[f"Best in<br>{name}" for name in years["best_in"]], years["year"].tolist()]
    chart = _supply(figure("Year of the project", "Energy (MWh a year)"), years, groups)
    chart.update_xaxes(tickangle=0, tickfont_size=11)
    return ["Where each of those designs gets its energy, year by year:", chart]


def _years(years: pd.DataFrame) -> Section:
    chart = _supply(figure("Year of the project", "Energy (MWh a year)"), years, years["year"])
    wanted = (years["demand_kwh"] + years["lighting_kwh"]) / 1000
    chart.add_scatter(x=years["year"], y=wanted, name="Demand and lighting", line_color=_BLACK)
    chart.update_xaxes(dtick=1 + len(years) // 20)
    blocks: list[Block] = ["The design at the top of the page. Supply above the line is lost in the battery.", chart]
    columns = {
        "year": "Year", "demand_kwh": "Demand (kWh)", "lighting_kwh": "Lighting (kWh)",
        "unserved_kwh": "Unserved (kWh)", "curtailed_kwh": "Curtailed (kWh)", "fuel_litres": "Fuel (L)",
        "running_hours": "Generator hours", "battery_kwh": "Battery capacity (kWh)",
        "battery_replacements": "Battery replacements",
    }  # fmt: skip
    shown = years[[key for key in columns if years[key].any()]].rename(columns=columns)
    return Section("Yearly dispatch", [*blocks, shown])


def _days(plan: PlanFolder, last: int) -> Section:
    """The representative day with the least renewable energy, in the scenario's year and in the last."""
    dispatch = plan.table("dispatch")
    blocks = list[Block]()
    for year in sorted({plan.details["scenario_year"], last}):
        hours = dispatch[dispatch["year"] == year]
        dullest = hours.groupby("day")[["pv_kw", "wind_kw", "curtailed_kw"]].sum().sum(axis=1).idxmin()
        day = hours[hours["day"] == dullest]
        chart = figure("Hour of the day", "Power (kW)", 300).update_layout(barmode="relative", bargap=0.1)
        bars = [(name, day[f"{key}_kw"], SOURCE_COLOURS[key]) for key, name in _NAMES.items()]
        for name, kw, colour in [*bars, ("Battery", day["discharge_kw"] - day["charge_kw"], GREEN)]:
            if kw.abs().max() > 1e-3:
                chart.add_bar(x=day["hour"], y=kw, name=name, marker_color=colour)
        wanted = day["demand_kw"] + day["lighting_kw"]
        chart.add_scatter(x=day["hour"], y=wanted, name="Demand and lighting", line_color=_BLACK, line_shape="hvh")
        blocks += [f"Year {year}, representative day {dullest}. Below zero the battery charges.", chart]
    return Section("The dullest day", blocks)


def _costs(plan: PlanFolder) -> Section:
    costs = plan.table("costs").set_index("technology")
    currency = plan.summary["currency"]
    costs = costs[costs.abs().sum(axis=1) > 0].rename(index=lambda name: _NAMES.get(name, name.capitalize()))
    chart = figure(f"Present cost ({currency})", "", 120 + 40 * len(costs)).update_layout(barmode="relative")
    for part, colour in zip(costs, PALETTE, strict=False):
        chart.add_bar(y=costs.index, x=costs[part], name=text(cost_label(part)), orientation="h", marker_color=colour)
    table = costs.assign(total=costs.sum(axis=1)).reset_index()
    table.columns = ["Technology", *(f"{cost_label(part)} ({currency})" for part in table.columns[1:])]
    return Section("What it costs", [chart, table])
