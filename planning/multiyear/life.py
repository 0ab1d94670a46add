"""A plant's operation over the project, and its tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Floats
from wattbazaar.planning.multiyear.accounts import Accounts
from wattbazaar.planning.multiyear.operation import Given, Hourly, givens
from wattbazaar.planning.multiyear.wear import Wear


@dataclass(frozen=True)
class Life:
    """A plant and every hour of its operation."""

    decisions: Floats
    years: list[Hourly]
    capacity: Floats
    """The battery's, as each year was run."""
    wear: Wear
    """What that operation does to it."""

    def given(self, accounts: Accounts, year: int) -> Given:
        """The demand and the plant in a year, counted from 0."""
        return Given(*(givens(accounts, self.capacity)[year] @ np.append(self.decisions, 1.0)).tolist())


def powers_kw(accounts: Accounts, life: Life, year: int) -> dict[str, Floats]:
    """A year's flows at the AC bus. PV and wind are curtailed in proportion to what each could give."""
    days = accounts.days
    hourly = life.years[year]
    given = life.given(accounts, year)
    efficiency = np.array([step.efficiency for step in accounts.battery.steps])
    pv = given.aged_pv_kw * days.pv_per_kw
    wind = given.aged_wind_kw * days.wind_per_kw
    used = hourly.renewable_kw / (pv + wind).clip(min=1e-12)
    return {
        "demand": given.growth * days.demand_kw,
        "lighting": given.coverage * days.lighting_kw,
        "pv": used * pv,
        "wind": used * wind,
        "diesel": hourly.diesel_kw,
        "charge": (1 / efficiency) @ hourly.charge_kw,
        "discharge": efficiency @ hourly.discharge_kw,
        "unserved": hourly.unserved_kw,
        "curtailed": (pv + wind - hourly.renewable_kw).clip(min=0.0),
    }


def hour_table(accounts: Accounts, life: Life) -> pd.DataFrame:
    day, hour = np.divmod(np.arange(len(accounts.days.demand_kw)), 24)
    years = [
        pd.DataFrame(
            {"year": year + 1, "day": day + 1, "hour": hour}
            | {f"{name}_kw": kw for name, kw in powers_kw(accounts, life, year).items()}
            | {"stored_kwh": hourly.stored_kwh, "generators_running": hourly.running.astype(int)}
        )
        for year, hourly in enumerate(life.years)
    ]
    return pd.concat(years, ignore_index=True).round(6)


def year_table(accounts: Accounts, life: Life) -> dict[str, Any]:
    """The columns of a table with a row for each year."""
    weight = accounts.days.weight
    years = range(accounts.years)
    flows = [powers_kw(accounts, life, year) for year in years]
    totals: dict[str, Any] = {f"{name}_kwh": [weight * flow[name].sum() for flow in flows] for name in flows[0]} | {
        "running_hours": weight * life.decisions[accounts.running],
        "fuel_litres": accounts.litres() @ life.decisions,
        "battery_kwh": [life.given(accounts, year).aged_battery_kwh for year in years],
    }
    replaced = life.wear.replacements.astype(int) * (totals["battery_kwh"][0] > 0)
    rounded = {name: np.round(values, 3) for name, values in totals.items()}
    return {"year": [year + 1 for year in years]} | rounded | {"battery_replacements": replaced}
