"""The figures of `summary.json`, from a run's totals. docs/results.md defines each."""

from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Floats
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import ACCOUNTS

HOMES = ("household", "prosumer")
COLLECTOR = "collector"
"""The kind of an account that is no participant."""


def gini(values: Floats) -> float | None:
    """The mean absolute difference over twice the mean size; with no negative values, the usual coefficient."""
    count, total = len(values), np.abs(values).sum()
    if not count:
        return None
    ranks = 2 * np.arange(1, count + 1) - count - 1
    return float(ranks @ np.sort(values) / (count * total)) if total else 0.0


def concentration(sales: Floats) -> float | None:
    """The Herfindahl-Hirschman index, from 0 to 10,000."""
    return float(((100 * sales / sales.sum()) ** 2).sum()) if sales.sum() else None


def efficiency(welfare: float, no_trade: float, optimum: float) -> dict[str, Any]:
    """The market's share of the central optimum's gain over no trade; None where that gain is only rounding."""
    gain = optimum - no_trade
    return {
        "efficiency": round((welfare - no_trade) / gain, 6) if gain > 1e-5 * max(abs(optimum), 1.0) else None,
        "optimum": {"welfare": round(optimum, 6), "no_trade_welfare": no_trade},
    }


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def _energy(community: pd.DataFrame) -> dict[str, Any]:
    kwh = {
        column.removesuffix("wh") + "kwh": int(community[column].sum()) / 1000
        for column in community
        if column.endswith("_wh") and column != "stored_wh"
    }
    made = kwh["pv_kwh"] + kwh["wind_kwh"] + kwh["generator_kwh"]
    # Imports that went to charging count against self-sufficiency too, so it is never below 0.
    self_sufficiency = _ratio(max(kwh["demand_kwh"] - kwh["unserved_kwh"] - kwh["imported_kwh"], 0), kwh["demand_kwh"])
    self_consumption = _ratio(max(made - kwh["curtailed_kwh"] - kwh["exported_kwh"], 0), made)
    return kwh | {
        "unserved_share": _ratio(kwh["unserved_kwh"], kwh["demand_kwh"]),
        "essential_unserved_share": _ratio(kwh["essential_unserved_kwh"], kwh["essential_kwh"]),
        "self_sufficiency": self_sufficiency,
        "self_consumption": self_consumption,
    }


def _prices(community: pd.DataFrame) -> dict[str, Any]:
    priced = community.dropna(subset="price")
    bought_wh = priced["local_wh"] + priced["imported_wh"]
    return {
        "mean_price": _ratio((priced["price"] * bought_wh).sum(), bought_wh.sum()),
        "price_volatility": float(priced["price"].std(ddof=0)) if len(priced) else None,
    }


def is_home(participants: pd.DataFrame) -> pd.Series:
    """Which rows are homes that took part. Folders of format 1 may lack `days`."""
    return participants["kind"].isin(HOMES) & (participants.get("days", 1) > 0)


def _people(participants: pd.DataFrame) -> dict[str, Any]:
    homes = participants[is_home(participants)]
    wanting = homes[homes["demand_kwh"] > 0]
    tiers = homes["access_tier"].to_numpy(dtype=np.int64)
    poorest = homes[(homes["income_fifth"] == 1).fillna(False)]
    of_poorest = {"bills": "net_cost", "unserved_kwh": "unserved_kwh", "surplus": "surplus"}
    return {
        **{
            f"poorest_fifth_{key}": float(poorest[of].sum()) if len(poorest) else None for key, of in of_poorest.items()
        },
        "household_surplus": float(homes["surplus"].sum()),
        "prosumer_bills": float(homes.loc[homes["kind"] == "prosumer", "net_cost"].sum()),
        "weighted_unserved_kwh": float(homes["unserved_kwh"] @ homes["vulnerability"]),
        "household_bills": float(homes["net_cost"].sum()),
        "gini_bills": gini(homes["net_cost"].to_numpy()),
        "gini_service": gini((1 - wanting["unserved_kwh"] / wanting["demand_kwh"]).to_numpy()),
        "homes_by_access_tier": dict(enumerate(np.bincount(tiers, minlength=6).tolist())),
    }


def _money(participants: pd.DataFrame, bills: pd.DataFrame) -> dict[str, Any]:
    kind = participants["kind"]
    profit = participants["surplus"] - participants["fixed_cost"]
    # What the grid keeps is what its energy costs the community; every other payment only changes hands within it.
    paid_to_grid = -participants.loc[kind == "grid", "net_cost"].sum()
    public = (bills["kind"] == COLLECTOR) & ~bills["participant"].isin(ACCOUNTS)
    return {
        "welfare": float(participants["energy_value"].sum() - participants["running_cost"].sum() - paid_to_grid),
        "public_cost": int(bills.loc[public, "net_cost"].sum()) / MICRO,
        "operator_profit": float(profit[kind == "operator"].sum()),
        "truck_profit": float(profit[kind == "truck"].sum()),
        "concentration": concentration(participants.loc[kind != "grid", "sold_kwh"].to_numpy()),
    }


def figures(participants: pd.DataFrame, community: pd.DataFrame, bills: pd.DataFrame) -> dict[str, Any]:
    """The tables are those of a `Tally`."""
    burnt = {key: float(participants[key].sum()) for key in ("fuel_litres", "co2_kg")}
    found = _energy(community) | _prices(community) | _people(participants) | _money(participants, bills) | burnt
    return {key: round(value, 6) if isinstance(value, float) else value for key, value in found.items()}
