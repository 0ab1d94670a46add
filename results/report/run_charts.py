"""The charts of a run. Long runs are shown by day, so that a page's size does not grow with them."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from wattbazaar.results.report import charts
from wattbazaar.results.report.charts import SOURCE_COLOURS, figure, text
from wattbazaar.results.storage.run_folder import RunFolder, Totals

_MOST_SLOTS = 1500
_MOST_SLOTS_STACKED = 400
_MOST_SERIES = 5
_DASHES = ("solid", "dot", "dash", "dashdot", "longdash")


def local(times: pd.Series) -> pd.DatetimeIndex:
    """Times as the local clock shows them."""
    return pd.DatetimeIndex(times).tz_localize(None)


def _hour(times: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(times.hour + times.minute / 60)


def _by_hour_of_day(y_title: str) -> go.Figure:
    return figure("Time of day (hour)", y_title, 300).update_xaxes(range=[0, 24], dtick=3)


def _steps(table: pd.DataFrame) -> pd.DataFrame:
    """Repeat the last row at the end of its step, so that a stepped line shows it."""
    last = table.index[-1]
    end = last + (last - table.index[-2]) if len(table) > 1 else last
    return pd.concat([table, table.iloc[-1:].set_axis([end])])


def zone_prices(run: RunFolder) -> pd.DataFrame:
    """A column for each zone that ever had a price or, with many zones, the highest, median and lowest."""
    times = local(run.community["time"])
    prices = run.prices
    zones = prices["zone"][: len(prices) // len(times)].tolist()
    table = pd.DataFrame(prices["price"].to_numpy(dtype=float).reshape(len(times), -1), times, zones)
    table = table.dropna(axis=1, how="all")
    if table.shape[1] <= _MOST_SERIES:
        return table
    return pd.DataFrame(
        {"dearest zone": table.max(axis=1), "median zone": table.median(axis=1), "cheapest zone": table.min(axis=1)}
    )


def _add_lines(chart: go.Figure, table: pd.DataFrame) -> go.Figure:
    table = _steps(table)
    for place, (name, values) in enumerate(table.items()):
        line = {"shape": "hv", "width": 1.6 if place or table.shape[1] == 1 else 3.4}
        if len(table) < 200:
            line["dash"] = _DASHES[place % len(_DASHES)]
        chart.add_scatter(x=table.index, y=values.astype(np.float32), name=text(name), mode="lines", line=line)
    return chart.update_layout(showlegend=table.shape[1] > 1, hovermode="x unified").update_yaxes(rangemode="tozero")


def prices_over_time(prices: pd.DataFrame, currency: str) -> go.Figure:
    if len(prices) <= _MOST_SLOTS:
        return _add_lines(figure("Local time", f"Price ({currency}/kWh)"), prices)
    return _add_lines(figure("Date", f"Daily mean price ({currency}/kWh)"), prices.resample("D").mean())


def prices_by_hour(prices: pd.DataFrame, currency: str) -> go.Figure:
    return _add_lines(_by_hour_of_day(f"Mean price ({currency}/kWh)"), prices.groupby(_hour(prices.index)).mean())


def _mix_kwh(run: RunFolder) -> pd.DataFrame:
    """By slot: what met demand and charging, and as negative amounts where the rest went."""
    wh = run.community.set_index(local(run.community["time"]))
    renewable = wh["pv_wh"] + wh["wind_wh"]
    used = (1 - wh["curtailed_wh"] / renewable.clip(lower=1)).clip(lower=0)
    mix = {
        "pv": wh["pv_wh"] * used,
        "wind": wh["wind_wh"] * used,
        "diesel": wh["generator_wh"] - (wh["curtailed_wh"] - renewable).clip(lower=0),
        "grid": wh["imported_wh"],
        "battery": wh["discharge_wh"],
        "unserved": wh["unserved_wh"],
        "curtailed": wh["curtailed_wh"],
        "charging": -wh["charge_wh"],
        "export": -wh["exported_wh"],
        "demand": wh["demand_wh"],
    }
    return pd.DataFrame(mix) / 1000


def _stack(chart: go.Figure, mix: pd.DataFrame, run: RunFolder) -> go.Figure:
    names = {"pv": "PV", "diesel": "diesel" if run.summary["fuel_litres"] else "generator", "grid": "grid import"}
    colours = SOURCE_COLOURS | {"charging": "#99D8C7", "export": "#99C7E0", "curtailed": "#F9E9C4"}
    mix = _steps(mix).astype(np.float32)
    for name, values in mix.drop(columns="demand").items():
        if values.any():
            chart.add_scatter(
                x=mix.index,
                y=values,
                name=names.get(name, name),
                stackgroup="out" if name in ("charging", "export") else "in",
                line={"width": 0, "shape": "hv", "color": colours[name]},
                fillcolor=colours[name],
            )
    chart.add_scatter(
        x=mix.index, y=mix["demand"], name="demand", mode="lines", line={"color": "black", "width": 1.5, "shape": "hv"}
    )
    return chart.update_layout(hovermode="x unified", legend_traceorder="normal")


def mix_by_hour(run: RunFolder) -> go.Figure:
    mix = _mix_kwh(run) * 60 / run.summary["step_minutes"]
    return _stack(_by_hour_of_day("Mean power (kW)"), mix.groupby(_hour(mix.index)).mean(), run)


def mix_over_time(run: RunFolder) -> go.Figure:
    mix = _mix_kwh(run)
    if len(mix) <= _MOST_SLOTS_STACKED:
        return _stack(figure("Local time", "Power (kW)"), mix * 60 / run.summary["step_minutes"], run)
    return _stack(figure("Date", "Energy (kWh a day)"), mix.resample("D").sum(), run)


def _unserved_kwh(totals: Totals, by_day: bool) -> pd.DataFrame:
    kwh = totals.community[["unserved_wh", "essential_unserved_wh"]].set_index(local(totals.community["time"])) / 1000
    return kwh.resample("D").sum() if by_day else kwh.groupby(_hour(kwh.index)).sum()


def unserved(run: RunFolder, by_day: bool) -> go.Figure:
    chart = figure("Date", "Unserved (kWh a day)", 300) if by_day else _by_hour_of_day("Unserved in the run (kWh)")
    kwh = _steps(_unserved_kwh(run, by_day))
    essential = kwh["essential_unserved_wh"]
    for name, values, colour in (
        ("essential", essential, charts.RED),
        ("comfort", kwh["unserved_wh"] - essential, charts.ORANGE),
    ):
        line = {"width": 0, "shape": "hv", "color": colour}
        chart.add_scatter(x=kwh.index, y=values, name=name, stackgroup="tiers", line=line, fillcolor=colour)
    if run.baseline:
        before = _steps(_unserved_kwh(run.baseline, by_day))["unserved_wh"]
        line = {"color": "black", "width": 1.5, "shape": "hv", "dash": "dot"}
        chart.add_scatter(x=before.index, y=before, name="both, with no trade", mode="lines", line=line)
    return chart.update_layout(hovermode="x unified", legend_traceorder="normal")


def gains_by_group(gains: pd.Series, x_title: str) -> go.Figure:
    """Bars for a series of gains by group, from the greatest down."""
    gains = gains.sort_values()
    chart = figure(x_title, "", 90 + 24 * len(gains))
    chart.add_bar(
        x=gains.to_numpy(),
        y=[text(name) for name in gains.index],
        orientation="h",
        marker_color=[charts.BLUE if gain >= 0 else charts.RED for gain in gains],
    )
    return chart.update_yaxes(type="category", dtick=1)


def truck_movements(places: pd.Series, zones: list[str]) -> go.Figure:
    """Where one truck was, by day and time of day. `places` has local times as its index."""
    names = [*zones, "driving"]
    codes = pd.Categorical(places.fillna("driving"), list(dict.fromkeys(names))).codes
    days = places.index.normalize()
    hours = _hour(places.index)
    table = pd.Series(codes, [hours, days]).groupby(level=[0, 1]).first().unstack()
    chart = figure("Date", "Time of day (hour)", 320)
    usable = [colour for colour in charts.PALETTE if colour != charts.GREY]
    colours = [usable[place % len(usable)] for place in range(len(zones))] + ["#333333"]
    scale = [[(place + edge) / len(names), colour] for place, colour in enumerate(colours) for edge in (0, 1)]
    half_step = 12 / len(table)
    chart.add_heatmap(
        x=table.columns,
        y=table.index + half_step,
        z=table.to_numpy(dtype=np.float32),
        zmin=-0.5,
        zmax=len(names) - 0.5,
        colorscale=scale,
        showscale=False,
        hoverinfo="x+y",
    )
    for name, colour in zip(names, colours, strict=True):
        marker = {"color": colour, "symbol": "square", "size": 12}
        chart.add_scatter(x=[None], y=[None], name=text(name), mode="markers", marker=marker)
    return chart.update_yaxes(range=[0, 24], dtick=6).update_xaxes(type="date")
