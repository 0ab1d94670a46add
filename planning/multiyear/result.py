"""One plant as a design."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Floats
from wattbazaar.planning.common.design import Design
from wattbazaar.planning.common.summary_text import plant
from wattbazaar.planning.multiyear.accounts import DIESEL, LAMPS, WIND, Accounts
from wattbazaar.planning.multiyear.life import Life, hour_table, year_table
from wattbazaar.planning.multiyear.scenario import planned, scenario_of


def assets_of(accounts: Accounts, decisions: Floats | Sequence[float]) -> dict[str, float]:
    """The size of each technology on offer."""
    return {
        f"{name}_{'kwh' if name == 'battery' else 'kw'}": round(float(decisions[place] * unit), 6)
        for place, name, _, unit in accounts.built()
    }


def _counts(accounts: Accounts, decisions: Floats) -> dict[str, float]:
    study = accounts.study
    offered = (("generators", DIESEL, study.diesel), ("turbines", WIND, study.wind), ("lamps", LAMPS, study.lighting))
    return {name: round(decisions[place]) for name, place, table in offered if table}


def _cost_table(accounts: Accounts, life: Life) -> pd.DataFrame:
    """Present cost by technology and kind."""
    spent = {part: prices * life.decisions for part, prices in accounts.costs(life.wear).items()}
    return pd.DataFrame(
        {"technology": name} | {part: costs[accounts.owner == place].sum() for part, costs in spent.items()}
        for place, name, _, _ in accounts.built()
    )


def _finding(accounts: Accounts, assets: dict[str, float], cost: float, lcoe: float, years: pd.DataFrame) -> str:
    currency = accounts.study.currency
    text = (
        f"Build {plant(assets)}, for a net present cost of {cost:,.0f} {currency} over {accounts.years} "
        f"year{'s' * (accounts.years > 1)}, or {lcoe:,.3f} {currency} a kWh served."
    )
    share = (
        years["diesel_kwh"] / (years["diesel_kwh"] + years["pv_kwh"] + years["wind_kwh"]).clip(lower=1e-9)
    ).tolist()
    if assets.get("diesel_kw") and accounts.years > 1:
        text += f" Diesel makes {share[0]:.0%} of the energy in the first year and {share[-1]:.0%} in the last."
    return text


def _notes(accounts: Accounts, life: Life, years: pd.DataFrame) -> list[str]:
    study = accounts.study
    notes = []
    if study.pv or study.wind:
        notes.append(
            "The plan sees mean days, with no dull spell, and knows each in advance. Its scenario meets every day's "
            "weather without foresight, so it burns more fuel or sheds more: run it before relying on the design."
        )
    if study.site and study.site.weather is None:
        notes.append("The site's weather is synthetic.")
    if years["battery_kwh"].any() and (error := np.abs(life.capacity - life.wear.capacity).max()) > study.accuracy.wear:
        notes.append(f"The wear loop did not settle: the battery's capacity is off by up to {error:.1%}.")
    return notes


def design_of(accounts: Accounts, life: Life, gap: float | None, year: int) -> Design:
    """The design, with the scenario of a year counted from 1."""
    study = accounts.study
    years = pd.DataFrame(year_table(accounts, life))
    objectives = {name: float(row @ life.decisions) for name, row in accounts.objectives(life.wear).items()}
    objectives["unserved"] = float(years["unserved_kwh"].mean())
    if study.lighting is None:
        del objectives["lighting"]
    units = {
        "cost": study.currency, "emissions": "t CO2", "land": "m²", "jobs": "jobs", "lighting": "%",
        "unserved": "kWh a year",
    }  # fmt: skip
    served_kwh = (years["demand_kwh"] + years["lighting_kwh"] - years["unserved_kwh"]).to_numpy()
    lcoe = objectives["cost"] / float(accounts.discount @ served_kwh)
    assets = assets_of(accounts, life.decisions) | _counts(accounts, life.decisions)
    return Design(
        status="feasible",
        gap=gap,
        objectives=objectives,
        units={name: units[name] for name in objectives},
        assets=assets,
        finding=_finding(accounts, assets, objectives["cost"], lcoe, years),
        public_cost=float(accounts.subsidy() @ life.decisions),
        details={"lcoe": lcoe, "scenario_year": year, "planned": planned(accounts, life, year - 1)},
        notes=_notes(accounts, life, years),
        tables={"years": years, "costs": _cost_table(accounts, life), "dispatch": hour_table(accounts, life)},
        scenario=scenario_of(accounts, life, year - 1, lcoe),
    )
