"""The report of a home plan: its sizes, the three cases, load management and the year."""

import calendar

import pandas as pd
import plotly.graph_objects as go

from wattbazaar.results.report import charts
from wattbazaar.results.report.charts import SOURCE_COLOURS, text
from wattbazaar.results.report.page import Block, Card, Section, number
from wattbazaar.results.storage.plan_folder import PlanFolder

_CASES = {"I": "no PV or battery", "II": "PV and battery", "III": "PV, battery and managed appliances"}
_BARS = (
    ("bought_kw", "Grid", 1, SOURCE_COLOURS["grid"]),
    ("chp_kw", "CHP", 1, charts.GREY),
    ("pv_kw", "PV", 1, SOURCE_COLOURS["pv"]),
    ("discharge_kw", "From battery", 1, SOURCE_COLOURS["battery"]),
    ("spilled_kw", "PV curtailed", 1, "#F7E2B2"),
    ("charge_kw", "To battery", -1, "#99D8C7"),
    ("sold_kw", "Sold", -1, charts.SKY),
)
_INK = {"color": "#1f2328", "width": 2}


def sections(plan: PlanFolder) -> list[Section]:
    found = [_sizing(plan), _day(plan)]
    if "management" in plan.summary["tables"]:
        found.append(_management(plan))
    if "year" in plan.summary["tables"]:
        found.append(_year(plan))
    return found


def _by_time(y_title: str, height: int) -> go.Figure:
    return charts.figure("Start of step (local time)", y_title, height).update_xaxes(nticks=10, showgrid=False)


def _shown(table: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    return table[list(names)].rename(columns=names)


def _sizing(plan: PlanFolder) -> Section:
    rule = plan.details["sizing"]
    built = plan.assets
    cards = [
        Card("PV needed", f"{number(rule['pv_kw'])} kW", f"{rule['panels']} whole panels"),
        Card("PV used here", f"{number(built['pv_kw'])} kW"),
        Card("Battery needed", f"{number(rule['battery_kwh'])} kWh", f"{rule['battery_ah']:,.0f} Ah"),
        Card("Battery used here", f"{number(built['battery_kwh'])} kWh", "when new"),
    ]
    paragraph = f"Sized for {number(rule['daily_kwh'])} kWh a day and {number(rule['peak_sun_hours'])} peak sun hours."
    return Section("Sizing", [paragraph, cards])


def _day(plan: PlanFolder) -> Section:
    currency = plan.summary["currency"]
    day = plan.table("day")
    names = {"case": "Case", "bought_kwh": "Bought (kWh)", "sold_kwh": "Sold (kWh)", "gas_kwh": "Gas (kWh)"}
    names |= {"power_cost": f"Electricity ({currency})", "gas_cost": f"Gas ({currency})", "co2_kg": "CO2 (kg)"}
    blocks: list[Block] = [_shown(plan.table("cases"), names)]
    for case, flows in day.groupby("case", sort=False):
        blocks += [f"Case {case}: {_CASES[case]}.", _electricity(flows)]
    last = day[day["case"] == "III"]
    if last["stored_kwh"].any():
        chart = _by_time("Stored (kWh)", height=260).update_yaxes(rangemode="tozero")
        for case, flows in day[day["case"] != "I"].groupby("case"):
            chart.add_scatter(x=flows["time"], y=flows["stored_kwh"], name=f"Case {case}")
        blocks += ["The battery ends the day with what it began with.", chart]
    if last["gas_kw"].any():
        chart = _by_time("Power (kW)", height=280).update_layout(barmode="stack")
        to_chp = last["gas_kw"] * last["dispatch_factor"]
        if to_chp.any():
            chart.add_bar(x=last["time"], y=to_chp, name="Gas to CHP", marker_color=charts.GREY)
        chart.add_bar(x=last["time"], y=last["gas_kw"] - to_chp, name="Gas to boiler", marker_color=charts.RED)
        chart.add_scatter(x=last["time"], y=last["heat_kw"], name="Heat demand", mode="lines", line=_INK)
        blocks += ["Heat and gas in case III.", chart]
    return Section("The sample day", blocks)


def _electricity(flows: pd.DataFrame) -> go.Figure:
    chart = _by_time("Power (kW)", height=290).update_layout(barmode="relative")
    for column, name, sign, colour in _BARS:
        if flows[column].max() > 1e-6:
            chart.add_bar(x=flows["time"], y=sign * flows[column], name=name, marker_color=colour)
    return chart.add_scatter(
        x=flows["time"], y=flows["demand_kw"], name="Demand", mode="lines", line=_INK | {"shape": "hvh"}
    )


def _management(plan: PlanFolder) -> Section:
    currency = plan.summary["currency"]
    table = plan.table("management")
    appliances = plan.table("appliances")
    first = table.iloc[0]
    paragraph = (
        f"For a home that buys all its electricity, scheduling alone takes the day's bill from "
        f"{first['unmanaged_cost']:,.3f} to {first['managed_cost']:,.3f} {currency}."
    )
    names = {"comparison": "Tariff and rule", "unmanaged_cost": f"Unmanaged ({currency})"}
    names |= {"managed_cost": f"Managed ({currency})", "saving": "Saving (%)"}
    names |= {"unmanaged_peak_kw": "Peak unmanaged (kW)", "managed_peak_kw": "Peak managed (kW)"}
    blocks: list[Block] = [paragraph, _shown(table.assign(saving=100 * table["saving"]), names)]
    prices = plan.table("day").drop_duplicates("time")
    for case, caption in (("II", "The flexible appliances, unmanaged."), ("III", "As managed in case III.")):
        chart = _by_time("Power (kW)", height=280).update_layout(barmode="stack", legend_traceorder="normal")
        for name, rows in appliances[appliances["case"] == case].groupby("appliance", sort=False):
            chart.add_bar(x=rows["time"], y=rows["kw"], name=text(name))
        line = _INK | {"shape": "hvh", "dash": "dot", "width": 1}
        chart.add_scatter(
            x=prices["time"], y=prices["import_price"], name="Grid price", yaxis="y2", mode="lines", line=line
        )
        axis = {"title": text(f"Price ({currency}/kWh)"), "overlaying": "y", "side": "right", "rangemode": "tozero"}
        blocks += [
            caption,
            chart.update_layout(yaxis2=axis | {"showgrid": False, "automargin": True, "tickmode": "auto"}),
        ]
    return Section("Load management", blocks)


def _year(plan: PlanFolder) -> Section:
    currency = plan.summary["currency"]
    pv = plan.details["pv"]
    months = plan.table("months")
    cash = plan.table("cash_flow")
    cards = [
        Card("PV output", number(pv["kwh_per_year"]), "kWh a year"),
        Card("Cost of PV energy", number(pv["levelised_cost_per_kwh"]), f"{currency}/kWh, if none is curtailed"),
    ]
    if pv["value_per_kwh"] is not None:
        cards.append(Card("PV payback", number(pv["payback_years"]), f"years, all output at {pv['value_per_kwh']:g}"))
    if pv["displaced_co2_kg_per_year"] is not None:
        cards.append(
            Card("CO2 it could avoid", number(pv["displaced_co2_kg_per_year"]), "kg a year, if none is curtailed")
        )
    names = {"case": "Case", "running_cost": f"Bills ({currency} a year)", "first_cost": f"Capital cost ({currency})"}
    names |= {"net_present_value": f"Net present value ({currency})", "payback_years": "Payback (years)"}
    names |= {"discounted_payback_years": "Discounted (years)", "avoided_co2_kg": "CO2 avoided (kg a year)"}
    energy = charts.figure("Month", "Energy in case III (kWh)").update_layout(
        barmode="stack", legend_traceorder="normal"
    )
    labels = [calendar.month_abbr[month] for month in months["month"]]
    for column, name, _, colour in _BARS:
        if f"{column}h" in months and column != "sold_kw" and months[f"{column}h"].any():
            energy.add_bar(x=labels, y=months[f"{column}h"], name=name, marker_color=colour)
    energy.add_scatter(x=labels, y=months["demand_kwh"], name="Demand", line=_INK)
    money = charts.figure("Year", f"Gain so far ({currency})")
    for name in cash.columns[1:]:
        label = f"Case {name}" if name in _CASES else name
        dash = "dash" if name == "III" else "solid"
        money.add_scatter(x=cash["year"], y=cash[name].cumsum(), name=label, line_dash=dash)
    paragraph = "Each case against case I, in today's money. A dash under payback means not within the project's life."
    paragraph += " Avoided CO2 is net of making the panels, so PV that is mostly curtailed can add to it."
    return Section("The year and the payback", [cards, paragraph, _shown(plan.table("year"), names), energy, money])
