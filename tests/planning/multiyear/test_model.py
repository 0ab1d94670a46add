"""The decomposed model against the paper's equations, written out again here."""

import math

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from wattbazaar.planning.multiyear.days import Days, representative_days
from wattbazaar.planning.multiyear.microgrid import Microgrid
from wattbazaar.planning.multiyear.result import design_of
from wattbazaar.planning.multiyear.wear import life_used, wear_from
from wattbazaar.planning.pareto.model import Request

INF = math.inf
RATE = 0.06 / 1.02
TABLE_7 = {"pv.kw": 156, "battery.kwh": 462, "diesel.units": 1, "wind.units": 0}


def designed(study, days, limits=(INF,) * 4):
    model = Microgrid(study, days)
    relaxed = model.solve(Request((1.0, 0.0, 0.0, 0.0, 0.0), (INF, *limits)), ())
    repaired = model.repair(relaxed, relaxed.cuts)
    life = model.operate(repaired.data["decisions"])
    return design_of(model.accounts, life, repaired.gap, 1)


def check_integer_model(study, days, design):
    """Equations 20-41 on the hourly table."""
    size, years = design.assets, design.tables["years"].set_index("year")
    nominal, spent, age, replaced = size.get("battery_kwh", 0), 0.0, 0, 0
    for year, hours in design.tables["dispatch"].groupby("year"):
        h = {name: column.to_numpy() for name, column in hours.items()}
        demand = days.demand_kw * (1 + study.economics.demand_growth) ** (year - 1)
        supply = h["pv_kw"] + h["wind_kw"] + h["diesel_kw"] + h["discharge_kw"] - h["charge_kw"] + h["unserved_kw"]
        assert supply == pytest.approx(demand + size["lamps"] / 100 * days.lighting_kw, abs=1e-4)
        assert h["unserved_kw"].sum() <= study.limits.max_unserved_share * demand.sum() + 1e-3
        pv, wind = size.get("pv_kw", 0) * days.pv_per_kw, size.get("wind_kw", 0) * days.wind_per_kw
        units, left = h["generators_running"], years["battery_kwh"][year]
        moved = h["stored_kwh"] - np.roll(h["stored_kwh"], 1)
        efficiency = np.where(np.abs(moved) <= 0.2 * nominal + 1e-5, 0.949, 0.9)
        into, out = h["charge_kw"] * efficiency, h["discharge_kw"] / efficiency
        assert moved == pytest.approx(into - out, abs=1e-3)
        converter = size.get("converter_kw", INF)
        in_store = np.minimum(h["stored_kwh"] - 0.1 * nominal, left - out) * efficiency
        reserve = 16 * units - h["diesel_kw"] + np.minimum(in_store, converter - h["discharge_kw"])
        for name, (low, high) in {
            "shed": (h["unserved_kw"], demand),
            "pv": (h["pv_kw"], pv * (1 - 0.01 * ((year - 0.5) % 20))),
            "wind": (h["wind_kw"], wind * (1 - 0.0053 * ((year - 0.5) % 20))),
            "rating": (h["diesel_kw"], 16 * units),
            "minimum load": (4.8 * units, h["diesel_kw"]),
            "units": (units, size.get("generators", 0)),
            "full": (h["stored_kwh"], left),
            "empty": (0.1 * nominal, h["stored_kwh"]),
            "one way": (np.minimum(into, out), 0),
            "converter": (h["charge_kw"] + h["discharge_kw"], converter),
            "reserve": (0.1 * demand + 0.1 * pv + 0.25 * wind, reserve),
        }.items():
            assert np.all(low <= high + 2e-3), (name, year)
        capacity = []
        for kw, eta in zip(into + out, efficiency, strict=True) if nominal else ():
            if spent >= 1 or age >= study.battery.life_years * len(hours):
                spent, age, replaced = 0.0, 0, replaced + 1
            spent, age = spent + days.weight * kw / (2 * (3500 if eta > 0.9 else 3000) * 0.9 * nominal), age + 1
            capacity.append(nominal * (1 - 0.2 * min(spent, 1)))
        assert left == pytest.approx(np.mean(capacity or 0), abs=study.accuracy.wear * nominal + 1e-3)
    assert years["battery_replacements"].sum() == replaced
    return spent


CASES = {
    "least cost": ({}, (INF,) * 4),
    "little land, all lit": ({}, (INF, 300, INF, -100)),
    "diesel run for jobs": ({}, (INF, INF, -6, INF)),
    "no diesel": ({"diesel": None, "limits.max_unserved_share": 0, "pv.max_kw": 500}, (INF,) * 4),
    "no battery": ({"battery": None, "converter": None}, (INF,) * 4),
    "no converter": ({"converter": None, "wind": None}, (INF,) * 4),
    "replacements": ({"economics.years": 22, "economics.demand_growth": 0.01, "wind": None}, (INF,) * 4),
    "old age": ({"battery.life_years": 2, "battery.capital_per_kwh": 100}, (INF,) * 4),
}


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_every_design_obeys_the_integer_model(seed, case, soroti, small, random_days):
    overrides, limits = CASES[case]
    study, days = soroti(small | overrides), random_days(seed)
    design = designed(study, days, limits)
    check_integer_model(study, days, design)
    assert 0 <= design.gap < (0.1 if case == "no battery" else 0.06)
    assert design.tables["costs"].drop(columns="technology").to_numpy().sum() == pytest.approx(
        design.objectives["cost"]
    )
    reached = [design.objectives[name] for name in ("emissions", "land", "jobs", "lighting")] * np.array([1, 1, -1, -1])
    assert np.all(reached <= np.array(limits) + 0.02 * np.abs(reached))
    if case in ("replacements", "old age"):
        assert design.tables["years"]["battery_replacements"].sum() >= 1


def test_the_objectives_are_the_papers_sums(soroti, small, random_days):
    study, days = soroti(small | {"wind.units": 1, "policy.capital_subsidy.pv": 0.25}), random_days(20)
    design = designed(study, days, (INF, 3300, INF, -40))
    spent = check_integer_model(study, days, design)
    pv, kwh, kw, units = (design.assets[key] for key in ("pv_kw", "battery_kwh", "converter_kw", "generators"))
    yearly = design.tables["dispatch"].groupby("year")[["generators_running", "diesel_kw"]].sum() * days.weight
    hours, made = yearly.to_numpy().T
    litres, d = 0.4672 * hours + 0.3 * made, (1 + RATE) ** -np.arange(1, 4)
    lasting = 825 * pv + 27_000 + 300 * kw
    cost = lasting + 400 * kwh + 11_000 * units + (10 * pv + 810 + 10 * kwh) * d.sum()
    cost += d @ (0.75 * litres + (0.208 + 11_000 / 15_000) * hours) - d[-1] * (lasting * 0.85 + 400 * kwh * (1 - spent))
    engines_kw = 16 * (units + hours.sum() / 15_000)
    expected = {
        "cost": cost,
        "emissions": (2472.07 * pv + 9355.7 + 56.45 * kwh + 192.17 * engines_kw + 3.15 * litres.sum()) / 1000,
        "land": 7.1 * pv + 2677 + 2.35 * units,
        "jobs": (20.8 * pv + 79.6 + 4.04 * engines_kw) / 1000 + 2.94 * made.sum() / 1e6,
        "lighting": 40,
    }
    assert {name: design.objectives[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert design.public_cost == pytest.approx(275 * pv)


def test_the_gap_brackets_the_optimum_of_the_whole_milp(soroti, random_days):
    """One year of one day, with one power step: small enough for HiGHS to solve the paper's MILP in one piece."""
    overrides = {"economics.years": 1, "economics.representative_days": 1, "wind": None, "converter": None}
    steps = [{"up_to_kw_per_kwh": 1, "efficiency": 0.9, "cycles": 3000}]
    study, days = soroti(overrides | {"battery.steps": steps, "pv.max_kw": 70}), random_days(3, 1)
    design = designed(study, days)

    pv, kwh, units = cp.Variable(bounds=[0, 70]), cp.Variable(nonneg=True), cp.Variable(integer=True)
    into, out, stored, held, made, sun, shed = (cp.Variable(24, nonneg=True) for _ in range(7))
    running, giving = cp.Variable(24, integer=True), cp.Variable(24, boolean=True)
    worn = 360 * cp.sum(into + out) / (2 * 3000 * 0.9)
    left, d = kwh - 0.2 * worn / 2, 1 / (1 + RATE)
    yearly = 10 * pv + 10 * kwh + 360 * cp.sum((0.75 * 0.4672 + 0.208 + 11 / 15) * running + 0.225 * made)
    cost = 1100 * pv + 400 * kwh + 11_000 * units + d * (yearly - 1100 * 0.95 * pv - 400 * (kwh - worn))
    constraints = [
        0.9 * out - into / 0.9 + sun + made + shed == days.demand_kw,
        *(shed <= days.demand_kw, cp.sum(shed) <= 0.05 * days.demand_kw.sum(), sun <= 0.995 * pv * days.pv_per_kw),
        *(made <= 16 * running, made >= 4.8 * running, running >= 0, running <= units),
        *(stored == stored[np.roll(range(24), 1)] + into - out, stored <= left, stored >= 0.1 * kwh + held),
        *(out + held <= left, into <= left, out <= 100 * giving, into <= 100 * (1 - giving)),
        0.1 * days.demand_kw + 0.1 * pv * days.pv_per_kw <= 16 * running - made + 0.9 * held,
    ]
    optimum = cp.Problem(cp.Minimize(cost), constraints).solve(solver=cp.HIGHS, mip_rel_gap=2e-3)
    ours = design.objectives["cost"]
    assert ours * (1 - design.gap) <= optimum <= ours * 1.002
    assert ours <= optimum * 1.03


def test_wear_follows_equation_41(soroti):
    battery = soroti({}).battery
    # 2,000 cycles a year at low power: worn out after 1.75 years, and again after 3.5.
    cell_kw = np.full((4, 100), 10.0)
    wear = wear_from(battery, life_used(battery, 100, cell_kw, 2000 * 2 * 90 / 1000))
    assert wear.replacements.tolist() == [0, 1, 0, 1]
    assert wear.capacity[0] == pytest.approx(1 - 0.2 * 0.5 / 1.75, abs=1e-3)
    assert wear.life_left == pytest.approx(1 - 0.5 / 1.75, abs=0.02)
    assert life_used(battery, 100, np.array([20.0, 21.0]), 1) == pytest.approx([20 / 630_000, 21 / 540_000])


@pytest.fixture(scope="module")
def real_days(shared_data):
    table = pd.read_csv(shared_data / "soroti" / "representative_days.csv")
    columns = table[["load_kw", "lighting_kw", "pv_kw_per_kw", "wind_kw_per_10kw_turbine"]] / [1, 1, 1, 10]
    return Days(*columns.to_numpy().T, 30.0)


@pytest.mark.slow
def test_table_7_shows_the_confirmed_dispatch_and_ours_costs_less(soroti, real_days):
    theirs, ours = designed(soroti(TABLE_7), real_days), designed(soroti({}), real_days)
    years = theirs.tables["years"]
    share = (years["diesel_kwh"] / years["demand_kwh"]).tolist()
    assert max(share[:5]) < 0.005
    assert share[9] == pytest.approx(0.12, abs=0.015)
    assert ours.objectives["cost"] < theirs.objectives["cost"]
    assert ours.gap < 0.015
    check_integer_model(soroti(TABLE_7), real_days, theirs)
    check_integer_model(soroti({}), real_days, ours)


def test_the_shipped_series_have_the_real_totals(soroti, real_days):
    shipped = representative_days(soroti({}), "soroti")
    for name in ("demand_kw", "lighting_kw", "pv_per_kw", "wind_per_kw"):
        assert getattr(shipped, name).sum() == pytest.approx(getattr(real_days, name).sum(), rel=0.005)
    assert shipped.demand_kw.max() == pytest.approx(real_days.demand_kw.max(), rel=0.005)
