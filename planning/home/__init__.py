"""Size a home's PV and battery, run it as an energy hub and schedule its appliances (Rana 2024, sections 4.2-4.4)."""

from dataclasses import asdict

import pandas as pd

from wattbazaar.planning.common.design import Context, Design
from wattbazaar.planning.common.solving import overall
from wattbazaar.planning.common.summary_text import plant
from wattbazaar.planning.home import community
from wattbazaar.planning.home.cases import House
from wattbazaar.planning.home.result import add_year, totals
from wattbazaar.scenarios.schema.studies.home import HomeStudy


def plan(study: HomeStudy, context: Context) -> Design:
    context.progress("Sizing", 0, None)
    house = House(study, context)
    flows, appliances = house.sample_day()
    cases = {str(name): totals(steps, house.hours) for name, steps in flows.groupby("case", sort=False)}
    before = cases["I"]["running_cost"]
    after = cases["III"]["running_cost"]
    assets = {"pv_kw": house.pv_kw, "battery_kwh": house.battery_kwh}
    design = Design(
        "evaluated",
        0.0,
        {"cost": after, "unserved": 0.0, "emissions": cases["III"]["co2_kg"]},
        {"cost": f"{study.currency} on the sample day", "unserved": "kWh a day", "emissions": "kg CO2 on that day"},
        assets,
        f"With {plant(assets) if any(assets.values()) else 'no equipment'}"
        f"{', and its appliances managed' if study.flexible else ''}, the home's energy bill on {study.time.start} "
        f"goes from {before:,.2f} to {after:,.2f} {study.currency}.",
        details={"sizing": asdict(house.sizes), "planned": community.planned(house)},
        notes=_notes(study),
        tables={"cases": pd.DataFrame({"case": name} | row for name, row in cases.items()), "day": flows},
        scenario=community.scenario(house),
    )
    if study.flexible:
        design.tables |= {"appliances": appliances, "management": house.management()}
    if study.offered:
        add_year(design, house)
    status, design.gap = overall(house.operator.outcomes)
    if status == "time_limit":
        design.status = status
    return design


def _notes(study: HomeStudy) -> list[str]:
    notes = [
        "Operation is optimised, with foresight. The sizes are given or follow a rule; a hybrid study optimises them."
    ]
    if study.site.weather is None:
        notes.append("The weather is synthetic, made from the site's means; so is the sample day's.")
    if study.heat:
        notes.append("The scenario trades electricity only: it has no gas, heat or CHP.")
    return notes
