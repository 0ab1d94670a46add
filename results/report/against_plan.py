"""A run set against the plan that built its community."""

from typing import Any

import pandas as pd

from wattbazaar.results.report.page import Section, number
from wattbazaar.results.storage.run_folder import RunFolder


def realised(planned: dict[str, Any], summary: dict[str, Any], participants: pd.DataFrame) -> dict[str, Any]:
    """The plan's figures as the run found them. Capital is the plan's own, since a run spends none."""
    days = summary["days"]
    running = participants["energy_value"].sum() - summary["welfare"]
    return {
        "cost_per_day": planned["capital_per_day"] + float(running) / days,
        "demand_kwh_per_day": summary["demand_kwh"] / days,
        "unserved_kwh_per_day": summary["unserved_kwh"] / days,
        "co2_kg_per_day": summary["co2_kg"] / days,
        "homes_paid_per_day": summary["household_bills"] / days,
    }


def against_plan(planned: dict[str, Any], summary: dict[str, Any], participants: pd.DataFrame) -> dict[str, Any]:
    """The `plan` entry of a run's summary. Cost recovery is what homes paid over the whole cost."""
    found = realised(planned, summary, participants)
    recovery = found["homes_paid_per_day"] / found["cost_per_day"] if found["cost_per_day"] > 0 else None
    return {"planned": planned, "realised": found, "cost_recovery": recovery}


def sections(run: RunFolder) -> list[Section]:
    if not (plan := run.summary.get("plan")):
        return []
    currency = run.summary["currency"]
    sides = (plan["planned"], plan["realised"])

    def per_kwh(side: dict[str, float], key: str) -> float | None:
        served = side["demand_kwh_per_day"] - side["unserved_kwh_per_day"]
        return side[key] / served if served > 0 else None

    labels = {
        "cost_per_day": f"Cost ({currency} a day)",
        "demand_kwh_per_day": "Demand (kWh a day)",
        "unserved_kwh_per_day": "Unserved (kWh a day)",
        "co2_kg_per_day": "CO2 (kg a day)",
    }
    rows = [(label, *(side[key] for side in sides)) for key, label in labels.items()]
    rows.append((f"Cost of a kWh served ({currency})", *(per_kwh(side, "cost_per_day") for side in sides)))
    paid = per_kwh(plan["realised"], "homes_paid_per_day")
    rows.append((f"Paid by homes for a kWh ({currency})", per_kwh(plan["planned"], "cost_per_day"), paid))
    text = (
        f"The plan, {plan['planned']['name']}, expected a cost of {number(sides[0]['cost_per_day'])} {currency} a day, "
        f"and the run came to {number(sides[1]['cost_per_day'])}."
    )
    if plan["cost_recovery"] is not None:
        rows.append(("Cost recovery (%)", 100.0, 100 * plan["cost_recovery"]))
        text += f" What homes paid recovered {plan['cost_recovery']:.0%} of that."
    how = (
        "Both costs include the plan's capital, and the planned price is the one that would recover the whole cost. "
        "The plan is a mean over its own horizon, with foresight; the run covers only its own days, and its agents "
        "learn as they go."
    )
    table = pd.DataFrame(rows, columns=["Figure", "Planned", "Realised"]).astype({"Planned": float, "Realised": float})
    return [Section("Planned and realised", [text, table, how])]
