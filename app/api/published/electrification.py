"""The five cases of Loralai (Mughal 2023, chapter 4)."""

from wattbazaar.api.plan import plan
from wattbazaar.api.published import Row
from wattbazaar.core.progress import silent
from wattbazaar.experiments.plan import read_study
from wattbazaar.planning.electrification.model import Model
from wattbazaar.planning.electrification.region import Region
from wattbazaar.planning.electrification.search import Search
from wattbazaar.scenarios.schema.studies.electrification import ElectrificationStudy

# Case: tables, then weighted unserved kWh, USD, kg CO2, and kW at m1 and m2. The thesis's unserved energy in cases 3
# and 4, 0.01 and 0.02, is the slack of its goal programme.
_CASES = {
    1: ("4.8-4.9", 0.0, 5190.0, 0.0, 180.90, 423.90),
    2: ("4.11-4.12", 0.0, 9936.0, 0.0, 604.82, 0.0),
    3: ("4.14-4.15", 0.014, 6766.0, 96.5, 220.67, 200.0),
    4: ("4.18-4.19", 0.0216, 10426.0, 546.42, 180.90, 105.51),
    5: ("4.22-4.23", 334.60, 25594.0, 211.46, 100.0, 149.38),
}


def _alone(name: str, objective: str) -> float:
    region = Region(read_study(name).validate(ElectrificationStudy), name)
    return Search(Model(region), silent).in_order([objective], {})[objective]


def rows() -> list[Row]:
    found = []
    for case, (tables, unserved, cost, emissions, m1_kw, m2_kw) in _CASES.items():
        result = plan(f"loralai-{case}", report=False)
        source = f"Mughal 2023, Tables {tables}"
        sizes = {site["name"]: site["kw"] for site in result.assets["microgrids"]}
        figures = {
            "weighted unserved kWh": (unserved, result.objectives["unserved"]),
            "cost, USD a day": (cost, result.objectives["cost"]),
            "kg CO2 a day": (emissions, result.objectives["emissions"]),
        }
        if case == 5:  # d7 draws on both sites, so capacity moves between them at no cost
            figures["kW at m1 and m2 together"] = (m1_kw + m2_kw, sum(sizes.values()))
        else:
            figures |= {"kW at m1": (m1_kw, sizes["m1"]), "kW at m2": (m2_kw, sizes["m2"])}
        for figure, (published, computed) in figures.items():
            note = "This is a cap, taken from the table." if case == 5 and figure.endswith(("kWh", "CO2 a day")) else ""
            allowed = max(0.001 * published, 0.025)
            found.append(Row(f"Case {case}: {figure}", source, published, computed, tolerance=allowed, note=note))
    least = _alone("loralai-5", "unserved")
    cheapest = _alone("loralai-1", "cost")
    why = "By the thesis's equations, building nothing and serving nobody is feasible and costs nothing."
    return [
        *found,
        Row("Case 5: least weighted unserved kWh", "Mughal 2023, Table 4.22", 63.02, least, tolerance=0.063),
        Row("Case 1: least cost alone, USD a day", "Mughal 2023, Table 4.8", 4820.0, cheapest, "differs", note=why),
    ]
