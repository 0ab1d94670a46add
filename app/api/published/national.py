"""Pakistan's national system (Rana 2024, chapter 3)."""

import numpy as np

from wattbazaar.api.published import Row
from wattbazaar.planning.national.balance import reinforcement_cost
from wattbazaar.planning.national.country import Country
from wattbazaar.planning.national.search import least_cost_mw
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.studies.national import Case, NationalStudy

_TABLE_10 = {
    "Ref2019": (15_001, 70), "BaU2040": (55_018, 206), "HW2040": (33_943, 61), "HS2040": (46_745, 145),
    "RE2040": (47_181, 139),
}  # fmt: skip
# For each capacity in GW: the cost before reinforcement, and the additional cost, in million USD.
_TABLES_11_12 = {
    "wind": {25: (51_057, 269), 50: (44_449, 2_042), 75: (39_733, 7_397), 100: (36_347, 18_716)},
    "solar": {50: (52_197, 583), 75: (48_889, 1_729), 100: (47_230, 3_153), 125: (46_745, 4_961), 150: (46_248, 7_260)},
}
_BEST_GW = {"wind": 57.86, "solar": 95.3}
_COST = "cost_before_reinforcement_million"
_OTHER_ASSUMPTIONS = {
    "if hydro cannot follow the day's peak": {"plants.hydro.flexible_share": 0},
    "at 800 USD/MWh": {"unserved_cost_per_mwh": 800},
}
_UNPUBLISHED = "the hourly series, plant efficiency and hydro output are not published, so ours are assumed"


def _scenarios(country: Country) -> list[Row]:
    rows = []
    source = "Rana 2024, Table 10"
    others = {
        words: Country(read_document("pakistan").changed(changes).validate(NationalStudy), "pakistan")
        for words, changes in _OTHER_ASSUMPTIONS.items()
    }
    for case in country.study.cases:
        ours = country.figures(case)
        cost, co2 = _TABLE_10[case.name]
        note = _UNPUBLISHED
        if ours["unserved_twh"] > 0.1:
            costs = (f"{other.figures(case)[_COST]:,.0f} {words}" for words, other in others.items())
            note = f"its shortage and price of imports are not published; ours is {', or '.join(costs)}"
        rows.append(Row(f"{case.name}: cost, million USD a year", source, cost, ours[_COST], "differs", note=note))
        rows.append(Row(f"{case.name}: CO2, Mt a year", source, co2, ours["co2_mt"], "differs", note=_UNPUBLISHED))
    return rows


def _reinforcement(country: Country, base: Case) -> list[Row]:
    rows = []
    for plant in country.study.plants:
        if plant.reinforcement is None:
            continue
        name = plant.name
        table = _TABLES_11_12[plant.name]
        source = f"Rana 2024, Table {11 if name == 'wind' else 12}"
        year = float(country.per_mw[name].sum()), float(country.demand_mw.sum())
        added = {gw: reinforcement_cost(plant.reinforcement, gw * 1000, *year) / 1e6 for gw in table}
        for gw, (_, published) in table.items():
            figure = f"reinforcement for {gw} GW of {name}, million USD a year"
            note = "equation 3.1 times the 3.1 that the table implies"
            rows.append(Row(figure, source, published, added[gw], tolerance=0.01 * published, note=note))
        square, linear, _ = np.polyfit(list(table), [before + added[gw] for gw, (before, _) in table.items()], 2)
        figure = f"best {name}, GW: a parabola through its system costs and our reinforcement"
        rows.append(Row(figure, source, _BEST_GW[name], -linear / (2 * square), tolerance=0.3))
        best_gw = least_cost_mw(country, base, {name: 275_000}, 11)[name] / 1000
        note = "the minimum of our own cost curve, in which shortage weighs less, rather than of a parabola"
        rows.append(Row(f"best {name}, GW: our model", source, _BEST_GW[name], best_gw, "differs", note=note))
    return rows


def rows() -> list[Row]:
    study = read_document("pakistan").validate(NationalStudy)
    country = Country(study, "pakistan")
    base = next(case for case in study.cases if case.name == "BaU2040")
    windy = country.figures(next(case for case in study.cases if case.name == "HW2040"))
    from_50_twh = 50 * windy["hydrogen_mt"] / windy["surplus_twh"]
    source = "Rana 2024, section 3.3.6"
    return [
        Row("mean demand in 2040, MW", "Rana 2024, Table 7", 79_690, float(country.demand_mw.mean()), tolerance=80),
        *_scenarios(country),
        *_reinforcement(country, base),
        Row("hydrogen from 50 TWh of surplus, Mt", source, 1.0, from_50_twh, tolerance=1e-6),
        Row(
            "CO2 avoided by 1 Mt of hydrogen, Mt",
            source,
            0.72,
            windy["transport_co2_avoided_mt"] / windy["hydrogen_mt"],
            "differs",
            note="its figure is 0.25 kg for each kg of diesel replaced; burning a kg of diesel gives 3.19",
        ),
    ]
