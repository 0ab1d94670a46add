"""The home near Quetta (Rana 2024, sections 4.2-4.4)."""

from wattbazaar.api.plan import plan
from wattbazaar.api.published import Row
from wattbazaar.experiments.plan import read_study
from wattbazaar.planning.home.economics import Investment
from wattbazaar.results.plan import PlanResult
from wattbazaar.scenarios.schema.studies.home import HomeStudy

_NAME = "quetta-home"
_THEIR_KWH_A_DAY = 12.0


def rows() -> list[Row]:
    result = plan(_NAME, report=False)
    return [*_sizing(result), *_management(result), *_year(result)]


def _sizing(result: PlanResult) -> list[Row]:
    sizes = result.details["sizing"]
    day_kwh = result.table("cases")["demand_kwh"][0]
    rounded = "The thesis rounds 7.3 panels down to seven; its section 4.3.1 takes 3.5 kW for the same demand."
    return [
        Row("Winter demand, kWh a day", "Rana 2024, Table 28", 6.4341, day_kwh, tolerance=5e-5),
        Row("PV by peak sun hours, kW", "Rana 2024, section 4.4.1", 2.8, sizes["pv_kw"], "differs", note=rounded),
        Row("Battery for a day's autonomy, Ah", "Rana 2024, section 4.3.1", 500, sizes["battery_ah"], tolerance=5),
    ]


def _management(result: PlanResult) -> list[Row]:
    table = result.table("management")
    source = "Rana 2024, Table 32"
    one = table.iloc[0]
    assumed = "The unmanaged hours are not published. Ours are assumed from this figure, so it is no check."
    rounded = "The thesis divides its rounded costs, 0.46 by 0.53."
    longer = "Counting the hours from 10:00 and 21:00 as peak too gives the published figure."
    found = [
        Row("One peak, managed, USD a day", source, 0.46, one["managed_cost"], tolerance=0.005),
        Row("One peak, unmanaged, USD a day", source, 0.53, one["unmanaged_cost"], tolerance=0.005, note=assumed),
        Row("One peak, saving, %", source, 13.2, 100 * one["saving"], "differs", note=rounded),
    ]
    for _, row in table.iloc[1:].iterrows():
        for how, published in (("managed", 0.49), ("unmanaged", 0.57)):
            figure = f"{row['comparison']}, {how}, USD a day"
            found.append(Row(figure, source, published, row[f"{how}_cost"], "differs", note=longer))
    return found


def _year(result: PlanResult) -> list[Row]:
    study = read_study(_NAME).validate(HomeStudy)
    source = "Rana 2024, Table 31"
    pv = Investment(study, result.assets["pv_kw"], 0.0)
    theirs_kwh = 365 * _THEIR_KWH_A_DAY
    ours = result.details["pv"]
    co2 = "Rana 2024, eq. 4.23"
    day_kg = pv.avoided_co2_kg(_THEIR_KWH_A_DAY) or 0.0
    sunnier = "Our synthetic year has the 5.97 kWh/m2 a day of section 4.5; the thesis's figure is from PVGIS."
    slip = "The thesis's own daily figure times 365 is ours."
    return [
        Row("PV capital cost, USD", source, 1260, ours["first_cost"], tolerance=0.5),
        Row("PV output, kWh a year", source, 4380, ours["kwh_per_year"], "differs", note=sunnier),
        Row(
            "PV energy at their output, undiscounted, USD/kWh",
            source,
            0.021,
            pv.simple_cost(theirs_kwh),
            tolerance=5e-4,
        ),
        Row("CO2 avoided at their output, kg a day", co2, 7.104, day_kg, tolerance=5e-4),
        Row("CO2 avoided at their output, kg a year", co2, 2160, 365 * day_kg, "differs", note=slip),
    ]
