"""The report of a run."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.results.metrics.figures import is_home
from wattbazaar.results.report import against_plan, day_map, explorer, feeder_check, run_charts
from wattbazaar.results.report import efficiency as benchmark
from wattbazaar.results.report.findings import NOTICEABLE, comparison, counted, gains, opening, subtitle
from wattbazaar.results.report.page import Block, Section, number, write_page
from wattbazaar.results.storage.run_folder import RunFolder

_MOST_BARS = 30
_MOST_TRUCK_CHARTS = 4


def _lines(run: RunFolder) -> list[Block]:
    if run.lines.empty:
        return []
    limits = {line.get("name", f"{line['from']}-{line['to']}"): line.get("limit_kw") for line in run.scenario["lines"]}
    slots, hours = run.summary["slots"], run.summary["step_minutes"] / 60
    names = run.lines["line"][: len(run.lines) // slots].tolist()
    flow_wh = np.abs(run.lines["flow_wh"].to_numpy()).reshape(slots, -1)
    limit_kw = np.array([limits.get(name) for name in names], dtype=float)
    table = pd.DataFrame(
        {
            "Line": names,
            "Limit (kW)": limit_kw,
            "Peak (kW)": flow_wh.max(axis=0) / 1000 / hours,
            "Carried (kWh)": flow_wh.sum(axis=0) / 1000,
            "Hours full": (flow_wh >= limit_kw * 1000 * hours - 1).sum(axis=0) * hours,
        }
    )
    rent = -run.bills.loc[
        (run.bills["kind"] == "collector") & (run.bills["participant"] == "congestion rent"), "net_cost"
    ]
    return [
        "A line that is full, or a feeder's voltage limit, separates prices. The difference, "
        f"{number(rent.sum())} {run.summary['currency']} in all, goes to the congestion rent account.",
        table.sort_values(["Hours full", "Peak (kW)"], ascending=False).head(10),
    ]


def _prices(run: RunFolder) -> list[Section]:
    prices, summary, currency = run_charts.zone_prices(run), run.summary, run.summary["currency"]
    if prices.empty:
        return [Section("Prices", ["Nothing was traded, so no price formed."])]
    paid = (
        ""
        if summary["mean_price"] is None
        else f"Buyers paid {number(summary['mean_price'])} {currency}/kWh on average. "
    )
    text = (
        f"{paid}Prices ranged from {number(prices.min().min())} to {number(prices.max().max())} {currency}/kWh. "
        "A gap in a line means that no price formed."
    )
    figures = [run_charts.prices_over_time(prices, currency), run_charts.prices_by_hour(prices, currency)]
    return [Section("Prices", [text, *figures, *_lines(run)])]


def _energy(run: RunFolder) -> list[Section]:
    summary = run.summary
    sources = {"PV": "pv_kwh", "wind": "wind_kwh", "generators": "generator_kwh", "the grid": "imported_kwh"}
    made = [f"{number(summary[key])} kWh from {name}" for name, key in sources.items() if summary[key]]
    text = (
        f"There was {', '.join(made) or 'no energy'}, of which {number(summary['curtailed_kwh'])} kWh was curtailed. "
        "Above the axis is what met demand, charged batteries or was curtailed; below it, what was stored or "
        "exported."
    )
    return [Section("Energy", [text, run_charts.mix_by_hour(run), run_charts.mix_over_time(run)])]


def _service_by_zone(run: RunFolder) -> pd.DataFrame:
    def by_zone(participants: pd.DataFrame) -> pd.api.typing.DataFrameGroupBy:
        return participants[is_home(participants)].groupby("zone", sort=False)

    def unserved_percent(participants: pd.DataFrame) -> pd.Series:
        return 100 * by_zone(participants)["unserved_kwh"].sum() / by_zone(participants)["demand_kwh"].sum()

    zones = by_zone(run.participants)
    table = {"Homes": zones.size(), "Unserved (%)": unserved_percent(run.participants).round(2)}
    if run.baseline:
        table["With no trade (%)"] = unserved_percent(run.baseline.participants).round(2)
    table["Essential unserved (kWh)"] = zones["essential_unserved_kwh"].sum()
    table["Hours of supply a day"] = zones["hours_of_supply"].mean().round(1)
    table["Median access tier (0 to 5)"] = zones["access_tier"].median()
    return pd.DataFrame(table).rename_axis("Zone").reset_index().sort_values("Unserved (%)", ascending=False).head(15)


def _unserved(run: RunFolder) -> list[Section]:
    summary = run.summary
    if not summary["unserved_kwh"] and not (run.baseline and run.baseline.summary["unserved_kwh"]):
        return [Section("Unserved energy", ["Every home got all the energy it wanted."])]
    short = run.participants["essential_unserved_kwh"] > 0
    text = (
        f"{number(summary['unserved_kwh'])} kWh went unserved, because none could reach a home or its price was more "
        f"than the home would or could pay. {counted(int(short.sum()), 'home')} went without essential energy at some "
        f"time: {number(summary['essential_unserved_kwh'])} kWh in all."
    )
    figures = [run_charts.unserved(run, by_day) for by_day in (False, True)[: 1 + (summary["days"] > 2)]]
    return [Section("Unserved energy", [text, *figures, _service_by_zone(run)])]


def _people(run: RunFolder) -> list[Section]:
    currency = run.summary["currency"]
    everyone = gains(run) if run.baseline else run.participants
    groups = everyone[everyone["kind"] != "grid"].groupby(["kind", "group"], sort=False)
    columns = {"net_cost": f"Bill ({currency})", "unserved_kwh": "Unserved (kWh)"}
    if run.baseline:
        columns |= {"bill_change": f"Change in bill ({currency})", "gain": f"Gain ({currency})"}
    table = groups[list(columns)].mean().round(2).rename(columns=columns)
    table.insert(0, "Members", groups.size())
    table = table.rename_axis(["Kind", "Group"]).reset_index()
    if not run.baseline:
        return [Section("Bills", ["The mean for a member of each group. A negative bill is income.", table])]

    blocks: list[Block] = [
        "A gain is the change, against no trade, in what the energy received was worth to its user, less the bill and "
        "the cost of fuel, wear and driving. A bill can rise while its payer gains, by getting more energy. The table "
        "gives the mean for a member of each group; a negative bill is income."
    ]
    homes = everyone[is_home(everyone)].groupby("group", sort=False)["gain"].mean().sort_values()
    if len(homes) > _MOST_BARS:
        homes = pd.concat([homes.head(_MOST_BARS // 2), homes.tail(_MOST_BARS // 2)])
    if (homes.abs() > NOTICEABLE).any():
        blocks.append(run_charts.gains_by_group(homes, f"Gain for each home ({currency})"))
    return [Section("Who gained and lost", [*blocks, table.sort_values(f"Gain ({currency})", ascending=False)])]


def _trucks(run: RunFolder) -> list[Section]:
    trucks, currency = run.participants[run.participants["kind"] == "truck"], run.summary["currency"]
    if trucks.empty:
        return []
    table = pd.DataFrame(
        {
            "Truck": trucks["participant"],
            "Driven (km)": trucks["driven_km"],
            "Bought (kWh)": trucks["bought_kwh"],
            "Sold (kWh)": trucks["sold_kwh"],
            f"Earned, net ({currency})": -trucks["net_cost"],
            f"Running cost ({currency})": trucks["running_cost"],
            f"Fixed cost ({currency})": trucks["fixed_cost"],
            f"Profit ({currency})": trucks["surplus"] - trucks["fixed_cost"],
        }
    )
    text = f"Trucks drove {number(trucks['driven_km'].sum())} km and sold {number(trucks['sold_kwh'].sum())} kWh."
    blocks: list[Block] = [text, table]
    zones = run.trucks["zone"].dropna().unique().tolist()
    for name in trucks["participant"][:_MOST_TRUCK_CHARTS]:
        log = run.trucks[run.trucks["truck"] == name]
        places = log["zone"].set_axis(run_charts.local(log["time"]))
        blocks += [f"Where {name} was:", run_charts.truck_movements(places, zones)]
    return [Section("Trucks", blocks)]


def _own_devices(run: RunFolder) -> list[Section]:
    if not (devices := run.summary.get("devices")):
        return []
    currency = run.summary["currency"]
    headings = {
        "drawn_kwh": "Drawn (kWh)",
        "supplied_kwh": "Supplied (kWh)",
        "unserved_kwh": "Unserved (kWh)",
        "value": f"Value ({currency})",
        "cost": f"Cost ({currency})",
        "co2_kg": "CO2 (kg)",
    }
    table = pd.DataFrame(devices).assign(run="Market" if run.baseline else "This run")
    if run.baseline:
        table = pd.concat([pd.DataFrame(run.baseline.summary["devices"]).assign(run="No trade"), table])
    shown = {key: heading for key, heading in headings.items() if table[key].any()}
    columns = {"group": "Group", "name": "Device", "class": "Class", "count": "Members", "run": "Run"} | shown
    text = (
        "Totals over the members of each group. They are part of every other figure in this report. Value is what a "
        "device's service was worth to its owner, and cost is what it spent outside the market."
    )
    return [Section("Your own devices", [text, table.sort_index(kind="stable")[list(columns)].rename(columns=columns)])]


def _all_figures(run: RunFolder) -> list[Section]:
    solved = run.summary["slots_by_solver"]
    text = (
        "With no trade, everyone has only their own assets and the grid or an operator at a fixed tariff, and trucks "
        "stay parked. Welfare is the value of the energy served, at willingness to pay, less what the grid, fuel, wear "
        f"and driving cost. Profits are after fixed costs. Sorting cleared {counted(solved['sort'], 'slot')} and cvxpy "
        f"{solved['cvxpy']:,}. To repeat this run, give the scenario.toml beside this page to `wattbazaar run`, "
        "with any classes that were passed from Python."
    )
    return [Section("All figures", [text, comparison(run)])]


_PARTS: list[Callable[[RunFolder], list[Section]]] = [
    against_plan.sections,
    day_map.sections,
    _prices,
    _energy,
    _unserved,
    _people,
    _trucks,
    _own_devices,
    benchmark.sections,
    feeder_check.sections,
]


def run_sections(run: RunFolder, chain: Mapping[str, Any] | None = None) -> list[Section]:
    """`chain` is the chain explorer's data."""
    findings = [section for part in _PARTS for section in part(run)]
    return [opening(run), *findings, *explorer.sections(run, chain), *_all_figures(run)]


def write_run_report(run: RunFolder, chain: Mapping[str, Any] | None = None) -> Path:
    path, summary = run.folder / "report.html", run.summary
    about = ". ".join(filter(None, [summary["description"].rstrip("."), subtitle(run)]))
    write_page(path, summary["name"], about + ".", run_sections(run, chain))
    return path
