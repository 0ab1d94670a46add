"""The supply and demand curves of one slot."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.results.report import charts
from wattbazaar.results.report.page import Block, Note, Section, number
from wattbazaar.results.storage.run_folder import RunFolder

_MOST_ISLANDS = 4
_MOST_STEPS_NAMED = 300
_AT_THE_CROSSING = ("uniform",)


@dataclass(frozen=True)
class SlotBook:
    orders: pd.DataFrame
    """A row an order: participant, kind, zone, is_buy, kwh, price and filled_kwh."""
    zones: pd.DataFrame
    """By zone: its price, and the island of zones that lines join it to."""


def curve(orders: pd.DataFrame, buying: bool) -> pd.DataFrame:
    """One side's steps in merit order: a row a price, with its `kwh`, where it `ends`, and `who` is in it."""
    side = orders[orders["is_buy"] == buying]
    steps = side.groupby("price").agg(kwh=("kwh", "sum"), first=("participant", "first"), n=("participant", "nunique"))
    steps = steps.sort_index(ascending=not buying)
    who = [name + (f" and {n - 1:,} more" if n > 1 else "") for name, n in zip(steps["first"], steps["n"], strict=True)]
    return steps.assign(ends=steps["kwh"].cumsum(), who=who)[["kwh", "ends", "who"]].reset_index()


def _reach_kwh(orders: pd.DataFrame) -> float:
    """How far to draw. The grid's orders may have no end, and a plant may offer many times what is wanted."""
    local = orders[orders["kind"] != "grid"]
    demand = local.loc[local["is_buy"], "kwh"].sum()
    supply = local.loc[~local["is_buy"], "kwh"].sum()
    filled = orders.groupby("is_buy")["filled_kwh"].sum().max()
    shown_supply = min(supply, 2 * demand) if demand else supply
    return float(1.15 * max(filled, demand, shown_supply) or 1.0)


def chart(orders: pd.DataFrame, prices: list[float], currency: str) -> go.Figure:
    figure = charts.figure("Energy in the slot (kWh)", f"Price ({currency}/kWh)", 320)
    reach = _reach_kwh(orders)
    for buying, name, colour in ((True, "demand", charts.BLUE), (False, "supply", charts.ORANGE)):
        steps = curve(orders, buying)
        steps = steps[steps["ends"] - steps["kwh"] < reach]
        ends = np.column_stack([steps["ends"] - steps["kwh"], steps["ends"].clip(upper=reach)])
        named = [charts.text(who) for who in steps["who"].repeat(2)] if len(steps) <= _MOST_STEPS_NAMED else None
        figure.add_scatter(
            x=ends.ravel(),
            y=steps["price"].repeat(2),
            name=name,
            mode="lines",
            line={"color": colour, "width": 3},
            hovertext=named,
        )
    if prices:
        figure.add_scatter(
            x=[0, reach, None] * len(prices),
            y=[price for price in prices for _ in range(3)],
            name="price" if len(prices) == 1 else "lowest and highest price",
            mode="lines",
            line={"color": "black", "width": 1.2, "dash": "dot"},
        )
    return figure.update_layout(showlegend=True).update_xaxes(range=[0, reach]).update_yaxes(rangemode="tozero")


def _named(zones: list[str]) -> str:
    if len(zones) > 4:
        return f"{len(zones)} zones"
    *others, last = zones
    return f"{', '.join(others)} and {last}" if others else last


def _market(book: SlotBook, zones: list[str], currency: str) -> list[Block]:
    orders = book.orders[book.orders["zone"].isin(zones)]
    where = _named(zones)
    if orders.empty:
        return [f"In {where}, nobody bid or offered."]
    formed = book.zones.loc[zones, "price"].dropna().round(6)
    prices = sorted({formed.min(), formed.max()}) if len(formed) else []
    bought = orders.loc[orders["is_buy"], "filled_kwh"].sum()
    sold = orders.loc[~orders["is_buy"], "filled_kwh"].sum()
    amounts = f"{number(bought)} kWh were bought" + (
        f" and {number(sold)} kWh sold" if number(bought) != number(sold) else ""
    )
    at = f" at {' to '.join(map(number, prices))} {currency}/kWh" if prices else ""
    paragraph = f"In {where}, {amounts}{at}." if bought or sold else f"In {where}, nothing was traded."
    if len(prices) > 1:
        paragraph += " Prices differ between these zones, so they need not lie where the joint curves cross."
    elif len(zones) == 1 and number(bought) != number(sold):
        paragraph += f" Lines {'brought in' if bought > sold else 'took away'} the difference."
    return [paragraph, chart(orders, prices, currency)]


def _caveats(run: RunFolder, slot: int, book: SlotBook) -> list[Block]:
    notes = []
    mechanism = run.summary["mechanism"]
    recorded = run.prices["price"].to_numpy(dtype=float).reshape(run.summary["slots"], -1)[slot]
    same = recorded.shape == book.zones["price"].shape
    if not (same and np.allclose(recorded, book.zones["price"], rtol=0, atol=2e-6, equal_nan=True)):
        notes.append(
            "These curves come from repeating the run, which did not give the prices that it recorded. Its folder was "
            "changed, or another release made it: run it again."
        )
    if mechanism not in _AT_THE_CROSSING:
        notes.append(f"Under the mechanism {mechanism}, prices and amounts need not lie where the curves cross.")
    return [Note(note) for note in notes]


def section(run: RunFolder, slot: int, book: SlotBook, zone: str | None = None) -> Section:
    """The curves of one zone or, by default, of each island of joined zones."""
    if zone is not None and zone not in book.zones.index:
        raise InputError(f"there is no zone '{zone}'; {suggestion(zone, book.zones.index)}")
    sizes = book.orders["zone"].map(book.zones["island"]).value_counts()
    islands = [book.zones.index[book.zones["island"] == island].tolist() for island in sizes.index]
    markets = [[zone]] if zone is not None else islands[:_MOST_ISLANDS] or [book.zones.index.tolist()]
    blocks = [block for zones in markets for block in _market(book, zones, run.summary["currency"])]
    if zone is None and len(islands) > _MOST_ISLANDS:
        blocks.append(f"{len(islands) - _MOST_ISLANDS} smaller markets are left out; choose a zone to see its own.")
    title = f"Supply and demand at {run.community['time'].iloc[slot]:%H:%M on %Y-%m-%d}"
    return Section(title, [*blocks, *_caveats(run, slot, book)])
