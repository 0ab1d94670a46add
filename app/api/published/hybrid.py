"""Bada (Gelchu et al. 2023) and the village near Quetta (Rana 2024, section 4.5)."""

from typing import Any

import numpy as np

from wattbazaar.api.published import Row
from wattbazaar.planning.hybrid import costs
from wattbazaar.planning.hybrid.sizing import cheapest, size, systems
from wattbazaar.planning.hybrid.system import System
from wattbazaar.planning.hybrid.variants import with_flexibility
from wattbazaar.planning.hybrid.year import Year, build_year
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.studies.hybrid import SIZE_KEYS, HybridStudy

_GELCHU = "Gelchu 2023, section 4.1"
# With no diesel: the saving in percent, and the paper's kW of PV and kWh of battery.
_RIGID = (491.8, 1584.0)
_SHIFTED = {
    "C-1": (45.8, 410.3, 360.0),
    "C-3": (20.7, 395.4, 1237.1),
    "C-4": (13.0, 392.0, 1500.0),
    "C-2": (1.6, 491.8, 1525.4),
    "all": (58.7, 391.6, 0.0),
}
_AS_THE_PAPER = {
    "pv.mean_day": True,
    "converter.capital_per_kw": 0,
    "converter.replacement_per_kw": 0,
    "converter.kw": 1000,
}
_FIGURES = {
    "npc": "NPC, USD", "lcoe": "LCOE, USD/kWh", "lcoe_with_exports": "LCOE over energy served and sold, USD/kWh",
    "renewable_share": "renewable share", "spilt_kwh": "excess, kWh a year", "sold_kwh": "sold, kWh a year",
    "co2_kg": "CO2, kg a year",
}  # fmt: skip
_NPC_BY_PV_LIFE = {
    0.035: {20: 1_747_692, 25: 1_731_551, 30: 1_727_112},
    0.0617: {20: 2_113_633, 25: 2_091_285, 30: 2_082_894},
    0.1: {20: 2_860_783, 25: 2_830_255, 30: 2_809_903},
}


def _study(name: str, **changes: Any) -> HybridStudy:
    return read_document(name).changed(changes).validate(HybridStudy)


def _best(study: HybridStudy, year: Year) -> dict[str, Any]:
    best = cheapest([size(system, study.name) for system in systems(study, year)])
    return best.system.figures(best.found.sizes)


def _savings(study: HybridStudy, year: Year) -> tuple[dict[str, Any], dict[str, float]]:
    rigid = _best(with_flexibility(study, [], 0.0, diesel=False), year)
    savings = {}
    for name in _SHIFTED:
        shifted = with_flexibility(study, study.categories if name == "all" else [name], 0.0, diesel=False)
        savings[name] = 100 * (1 - _best(shifted, year)["lcoe"] / rigid["lcoe"])
    return rigid, savings


def _cost_of(system: System, pv_kw: float, battery_kwh: float) -> float:
    return float(system.evaluate(np.array([[pv_kw, 0.0, battery_kwh, 0.0, 0.0]]))[0][0])


def _bada() -> list[Row]:
    study = _study("bada")
    year = build_year(study, "bada")
    rigid, savings = _savings(study, year)
    theirs = _study("bada", **_AS_THE_PAPER)
    even, even_savings = _savings(theirs, build_year(theirs, "bada"))
    rows = []
    for key, part, published in zip(("pv_kw", "battery_kwh"), ("PV, kW", "battery, kWh"), _RIGID, strict=True):
        note = f"synthetic loads, and sized for a year's darkest days; with the mean sun every day, {even[key]:,.0f}"
        rows.append(Row(f"Bada, nothing shifted: {part}", _GELCHU, published, rigid[key], "differs", note=note))
    priced = systems(with_flexibility(study, [], 0.0, diesel=False), year)[0]
    for name, (published, pv_kw, battery_kwh) in _SHIFTED.items():
        note = (
            f"synthetic loads, cloudy spells, and the inverter's cost; without the last two, {even_savings[name]:.1f}"
        )
        rows.append(Row(f"Bada, {name} shifted: saving, %", _GELCHU, published, savings[name], "differs", note=note))
        on_its_sizes = 100 * (1 - _cost_of(priced, pv_kw, battery_kwh) / _cost_of(priced, *_RIGID))
        note = "our costs on its PV and battery sizes; the paper does not say what else it counted"
        rows.append(
            Row(f"Bada, {name} shifted: saving on its sizes, %", _GELCHU, published, on_its_sizes, "differs", note=note)
        )
    return rows


def _quetta() -> list[Row]:
    rows = []
    source = "Rana 2024, Table 40"
    note = "its design in our simulation; its hourly weather and loads, fuel curve and battery model are not published"
    case_3 = _study("quetta-sizing", **{"export": None, "pv.max_kw": None})
    year = build_year(case_3, "quetta-sizing")
    for case, study, published in (
        (
            "case 3",
            case_3,
            {"npc": 2.68e6, "lcoe": 0.301, "renewable_share": 0.754, "spilt_kwh": 627_447, "co2_kg": 102_911},
        ),
        ("case 4", _study("quetta-sizing"), {"npc": 2_091_285, "lcoe_with_exports": 0.1092, "sold_kwh": 627_546}),
    ):
        given = next(design for design in study.designs if design.name.endswith(case))
        sizes = np.array([getattr(given, key) for key in SIZE_KEYS.values()])
        theirs = min((system.figures(sizes) for system in systems(study, year)), key=lambda run: run["npc"])
        capital = 702_177 if case == "case 3" else 671_571
        rows.append(
            Row(f"Quetta {case}: capital cost, USD", source, capital, theirs["capital"], tolerance=0.001 * capital)
        )
        rows += [
            Row(f"Quetta {case}: {_FIGURES[key]}", source, value, theirs[key], "differs", note=note)
            for key, value in published.items()
        ]
        figure = f"Quetta {case}: our optimum's NPC against its design's on our inputs, USD"
        rows.append(Row(figure, source, theirs["npc"], _best(study, year)["npc"], "at most"))
    return rows


def _table_43() -> list[Row]:
    """Its rows for one design differ only by money, so they test our discounting exactly."""
    source = "Rana 2024, Table 43"
    nothing = np.zeros(1)
    base = _study("quetta-sizing")
    npc = 671_571 + base.economics.annuity * 87_147.05
    rows = [Row("Quetta: NPC from its first and yearly costs, USD", source, 2_091_285, npc, tolerance=25)]
    for inflation, npcs in _NPC_BY_PV_LIFE.items():
        studies = {
            life: _study("quetta-sizing", **{"economics.inflation": inflation, "pv.life_years": life}) for life in npcs
        }
        ours = {
            life: 636 * costs.later_cost(each.components["pv"], each.economics, nothing)[0]
            for life, each in studies.items()
        }
        for life in (20, 30):
            figure = f"Quetta: change in NPC if PV lasts {life} years, not 25, at {inflation:.2%} inflation, USD"
            rows.append(Row(figure, source, npcs[life] - npcs[25], ours[life] - ours[25], tolerance=25))
    return rows


def rows() -> list[Row]:
    return _bada() + _quetta() + _table_43()
