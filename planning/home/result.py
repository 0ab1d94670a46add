"""A home's year as tables and money."""

import math
from typing import Any

import pandas as pd

from wattbazaar.planning.common.design import Design
from wattbazaar.planning.home.cases import House
from wattbazaar.planning.home.economics import Investment, payback_years

_ENERGIES = ("demand", "pv", "spilled", "chp", "bought", "sold", "gas")


def totals(flows: pd.DataFrame, hours: float) -> dict[str, float]:
    """Energy, running cost and emissions over all the steps."""
    summed = {f"{name}_kwh": flows[f"{name}_kw"].sum() * hours for name in _ENERGIES}
    summed |= {name: flows[name].sum() for name in ("power_cost", "gas_cost", "co2_kg")}
    summed["running_cost"] = summed["power_cost"] + summed["gas_cost"]
    return {name: round(float(value), 6) for name, value in summed.items()}


def add_year(design: Design, house: House) -> None:
    """Cost the year, and state the design's objectives for its mean day."""
    study = house.study
    terms = house.study.economics
    flows = house.whole_year()
    year = {name: totals(steps, house.hours) for name, steps in flows.items()}
    pv_only = Investment(study, house.pv_kw, 0.0)
    whole = Investment(study, house.pv_kw, house.battery_kwh)
    pv_kwh = year["PV only"]["pv_kwh"] + year["PV only"]["spilled_kwh"]
    rows = [{"case": "I"} | year["I"]]
    cash = {}
    for name, investment in (("PV only", pv_only), ("II", whole), ("III", whole)):
        saving = year["I"]["running_cost"] - year[name]["running_cost"]
        cash[name] = investment.cash_flow(saving)
        avoided_kg = year["I"]["co2_kg"] - year[name]["co2_kg"] - pv_kwh * terms.pv_co2_kg_per_kwh
        gains = {"saving": saving, "avoided_co2_kg": avoided_kg, "first_cost": investment.costs()[0]}
        gains |= {
            "net_present_value": cash[name] @ investment.discount,
            "payback_years": payback_years(cash[name]),
            "discounted_payback_years": payback_years(cash[name] * investment.discount),
        }
        rows.append({"case": name} | year[name] | gains)
    pv: dict[str, Any] = {
        "kwh_per_year": pv_kwh,
        "first_cost": pv_only.costs()[0],
        "levelised_cost_per_kwh": pv_only.levelised_cost(pv_kwh),
        "undiscounted_cost_per_kwh": pv_only.simple_cost(pv_kwh),
        "displaced_co2_kg_per_year": pv_only.avoided_co2_kg(pv_kwh),
        "value_per_kwh": terms.pv_value_per_kwh,
    }
    if terms.pv_value_per_kwh is not None:
        cash["PV, all output valued"] = sold = pv_only.cash_flow(pv_kwh * terms.pv_value_per_kwh)
        pv["payback_years"] = payback_years(sold)
    design.details["pv"] = pv
    design.tables |= {
        "year": pd.DataFrame(rows),
        "months": _months(house, flows["III"]),
        "cash_flow": pd.DataFrame(cash).reset_index(names="year"),
    }
    design.objectives |= {
        "cost": year["III"]["running_cost"] / 365 + whole.per_day(float(whole.costs() @ whole.discount)),
        "emissions": (year["III"]["co2_kg"] + pv_kwh * terms.pv_co2_kg_per_kwh) / 365,
    }
    design.units |= {"cost": f"{study.currency} a day, with equipment", "emissions": "kg CO2 a day"}
    design.public_cost = whole.per_day(whole.subsidy)
    if house.pv_kw or house.battery_kwh:
        design.finding += _verdict(rows[-1], pv, terms.years, study.currency)


def _months(house: House, flows: pd.DataFrame) -> pd.DataFrame:
    months = flows.groupby(house.year.month)
    return pd.DataFrame({"month": month} | totals(steps, house.hours) for month, steps in months)


def _verdict(best: dict[str, Any], pv: dict[str, Any], years: int, currency: str) -> str:
    payback = best["payback_years"]
    when = f"does not pay back within {years} years" if math.isnan(payback) else f"pays back in {payback:.1f} years"
    text = f" The system saves {best['saving']:,.0f} {currency} a year and costs {best['first_cost']:,.0f} to buy"
    text += f"; after upkeep it {when}."
    if not math.isnan(pv.get("payback_years", math.nan)):
        price = f"{pv['value_per_kwh']:g} {currency}"
        text += f" The PV alone pays back in {pv['payback_years']:.1f} years if each kWh it makes is worth {price}."
    return text
