import copy
import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

import wattbazaar
from wattbazaar.api.published import national as published
from wattbazaar.core.errors import InputError
from wattbazaar.core.timeline import Timeline
from wattbazaar.planning.national.balance import balance, reinforcement_per_mwh, shave_peaks
from wattbazaar.planning.national.country import Country
from wattbazaar.planning.national.profiles import demand_mw
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.studies import validate_study
from wattbazaar.scenarios.schema.studies.national import Demand

FREE = {"capital_per_kw": 0, "life_years": 10}


@pytest.fixture(scope="module")
def island(tmp_path_factory):
    """100 MW all year. Coal costs 20 and gas 50 a MWh; a MW of solar gives 1 MW from 06:00 to 18:00."""
    path, times = tmp_path_factory.mktemp("sun") / "sun.csv", pd.date_range("2025-01-01", periods=8760, freq="h")
    sun = np.tile([0.0] * 6 + [1.0] * 12 + [0.0] * 6, 365)
    pd.DataFrame({"time": times, "sun": sun, "load": 100.0 + sun}).to_csv(path, index=False)
    thermal = FREE | {"kind": "thermal", "efficiency": 0.36}
    data = {
        "study": "national",
        "economics": {"discount_rate": 0},
        "unserved_cost_per_mwh": 200,
        "demand": {"monthly_mw": [100] * 12},
        "plants": [
            thermal | {"name": "gas", "mw": 30, "fuel_price_per_gj": 5, "co2_kg_per_gj": 50},
            thermal | {"name": "coal", "mw": 60, "fuel_price_per_gj": 2, "co2_kg_per_gj": 100},
            FREE | {"name": "solar", "kind": "solar", "mw": 50, "output": {"file": str(path), "column": "sun"}},
        ],
    }
    return lambda changes=None: read_document(copy.deepcopy(data)).changed(changes).data


@pytest.fixture(scope="module")
def pakistan():
    return Country(validate_study(read_document("pakistan")), "pakistan")


def plan(data, **options):
    return wattbazaar.plan(data, **{"report": False} | options)


@pytest.mark.parametrize(("year", "days", "zone"), [(2024, 366, "Europe/Berlin"), (2025, 365, "Asia/Karachi")])
def test_the_load_year_meets_every_month_and_keeps_the_day_shapes(year, days, zone):
    timeline, totals = Timeline(dt.date(year, 1, 1), days, 60, zone), np.linspace(500, 900, 12).tolist()
    workday = [1.0] * 12 + [2.0] * 12
    season = {"months": list(range(1, 13)), "workday": workday, "day_off": [0.5] * 24}
    demand = Demand(monthly_gwh=totals, seasons=[season], weekend=[5], holidays=[dt.date(year, 7, 1)])
    load = pd.Series(demand_mw(demand, timeline, "x"), timeline.times)
    assert load.groupby(timeline.month).sum().tolist() == pytest.approx(np.array(totals) * 1000)
    off = (timeline.times.day_of_week == 4) | ((timeline.month == 7) & (timeline.times.day == 1))
    trend = load / np.where(off, 0.5, np.array(workday)[timeline.slot_of_day])
    assert trend.pct_change().abs().max() < 0.003


@given(st.integers(0, 10**6))
def test_hydro_shaves_peaks_as_an_optimiser_would(seed):
    rng = np.random.default_rng(seed)
    residual, room, day = rng.uniform(-2, 10, 12), rng.uniform(0, 5, 12), np.repeat([0, 1], 6)
    energy = np.bincount(day, room) * rng.random(2)
    best = minimize(
        lambda released: ((residual - released) ** 2).sum(),
        room / 2,
        jac=lambda released: 2 * (released - residual),
        bounds=[(0, most) for most in room],
        constraints={"type": "eq", "fun": lambda released: np.bincount(day, released) - energy},
        tol=1e-12,
    )
    assert shave_peaks(residual, room, energy, day) == pytest.approx(best.x, abs=1e-4)


@pytest.mark.parametrize("load", [20.0, 70.0, 125.0, 160.0])
def test_merit_order_and_price_are_a_linear_programs(island, load):
    study = validate_study(read_document(island()))
    hours = balance(
        study, study.plants, np.array([load]), dict.fromkeys(["gas", "coal", "solar"], np.ones(1)), np.zeros(1, int)
    )
    best = linprog([50, 20, 0, 200], A_eq=[[1] * 4], b_eq=[load], bounds=[(0, 30), (0, 60), (0, 50), (0, None)])
    ours = [hours.output["gas"], hours.output["coal"], hours.output["solar"] - hours.surplus, hours.unserved]
    assert np.concatenate(ours) == pytest.approx(best.x)
    assert hours.price == pytest.approx(best.eqlin.marginals)


@pytest.mark.slow
def test_every_case_of_pakistan_balances_in_every_hour(pakistan):
    for case in pakistan.study.cases:
        hours = pakistan.hours(case)
        assert sum(hours.output.values()) - hours.surplus + hours.unserved == pytest.approx(hours.demand)
        assert not (hours.surplus * hours.unserved).any()
        for plant in pakistan.plants(case):
            output = hours.output[plant.name]
            assert 0 <= output.min() <= output.max() <= plant.mw * (1 + 1e-9)
            if plant.kind != "thermal":
                assert output.sum() == pytest.approx(plant.mw * pakistan.per_mw[plant.name].sum())


def test_equation_3_1_gives_the_papers_examples(pakistan):
    wind, solar = (plant.reinforcement for plant in pakistan.study.plants if plant.reinforcement)
    assert [reinforcement_per_mwh(wind, p) for p in (0.1, 0.2, 0.3)] == pytest.approx([2.5, 5.7, 12.2], abs=0.05)
    assert [reinforcement_per_mwh(solar, p) for p in (0.1, 0.2, 0.3)] == pytest.approx([5.6, 6.2, 7.1], abs=0.05)


@pytest.mark.parametrize(
    ("changes", "day", "night", "co2_t"),
    [
        ({}, 1000, 1200 + 1500 + 2000, 50 + 75),
        ({"thermal_dispatch": "average"}, 1500, 4700, 50 * 75 / 90 + 75),
        ({"co2_price_per_t": 100}, 30 * 100 + 20 * 120, 4700 + 7500, 35 + 75),
        ({"plants.coal.capacity_factor": 0.5}, 600 + 1000, 600 + 1500 + 8000, 40 + 45),
        ({"plants.solar.upkeep_per_mwh": 2}, 1100, 4700, 125),
        ({"cases": [{"name": "half", "demand_twh": 0.438}]}, 0, 1000, 50),
    ],
)
def test_a_year_worked_out_by_hand(island, changes, day, night, co2_t):
    result = plan(island(changes))
    assert result.status == "evaluated"
    assert result.objectives["cost"] == pytest.approx((day + night) * 4380 / 1e6)
    assert result.objectives["emissions"] == pytest.approx(co2_t * 4380 / 1e6)


def test_the_search_builds_solar_until_it_no_longer_pays(island):
    # At 30 a MWh solar beats shortage and gas, but not coal; with half of it paid for, it beats coal too.
    changes = {"plants.solar.capital_per_kw": 30 * 4380 * 10 / 1000, "search.max_mw.solar": 333}
    assert plan(island(changes)).assets["solar_mw"] == pytest.approx(40, abs=0.1)
    subsidised = plan(island(changes | {"policy.capital_subsidy.solar": 0.5}))
    assert subsidised.assets["solar_mw"] == pytest.approx(100, abs=0.1)
    assert subsidised.summary["public_cost"] == pytest.approx(15 * 438_000 / 1e6, rel=1e-3)
    # Reinforcement of 160 p a MWh has a marginal cost of 320 p, and p is MW / 200.
    reinforced = plan(island(changes | {"plants.solar.reinforcement": {"a": 0, "b": 160, "c": 0}}))
    assert reinforced.assets["solar_mw"] == pytest.approx(12.5, abs=0.1)


def test_surplus_makes_hydrogen_up_to_the_electrolysers_size(island):
    for electrolyser, mw in (({}, 50), ({"mw": 20}, 20)):
        cases = plan(island({"plants.solar.mw": 150, "hydrogen": electrolyser})).table("cases")
        assert cases["hydrogen_mt"][0] * 1e9 == pytest.approx(mw * 4380 * 1000 / 50)


def test_demand_may_be_a_record(island):
    record = island()["plants"][2]["output"] | {"column": "load", "unit": "kW"}
    assert plan(island({"demand": {"recorded": record}})).table("cases")["peak_mw"][0] == pytest.approx(0.101)


def test_the_village_grid_and_the_report(island):
    name = "<b>=1+1"
    changes = {"village": {"markup_per_kwh": 0.01, "price_cap_per_kwh": 0.15}, "cases": [{"name": name}]}
    result = plan(island(changes), report=True)
    grid = result.table("grid").drop(columns="time")
    assert grid.iloc[12].tolist() == pytest.approx([0.03, 0.5, 1.0])
    assert grid.iloc[0].tolist() == pytest.approx([0.15, 75 / 90, 0.9], abs=1e-6)
    assert name not in (result.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cases": [{"name": "a", "mw": {"colr": 1}}]}, "cases.a.mw names 'colr'"),
        ({"search.max_mw.wind": 1}, "search.max_mw names 'wind'"),
        ({"village.case": "x"}, "village.case names 'x'"),
        ({"plants.solar.capacity_factor": 0.7}, "produces in only 50% of the hours"),
        ({"plants.solar.output.column": "load"}, "must be output over capacity"),
        ({"plants.gas.efficiency": None}, "plants.gas.efficiency is missing"),
        ({"plants.gas.flexible_share": 0.5}, "only to hydro"),
        ({"plants.gas.kind": "hydro"}, "capacity_factor is missing"),
        ({"demand.seasons": [{"months": 1, "workday": [1] * 24}]}, "month 2 0 times"),
        ({"demand.holidays": ["2025-01-01"]}, "needs a season with a `day_off`"),
        ({"demand.monthly_mw": [0] * 12}, "demand is 0 all year"),
    ],
)
def test_bad_input_says_why(island, changes, words):
    with pytest.raises(InputError, match=words):
        plan(island(changes))


@pytest.mark.slow
def test_published_figures():
    rows = published.rows()
    assert [row.figure for row in rows if row.verdict == "MISS"] == []
    for row in rows:
        if "Table 10" in row.source or "our model" in row.figure:
            assert row.computed == pytest.approx(row.published, rel=0.22), row.figure


@pytest.mark.slow
def test_a_village_runs_on_the_national_grid(island, tmp_path):
    result = plan(island(), out=tmp_path / "plan")
    village = result.folder / "village.toml"
    heading = '[time]\nstart = 2023-03-01\ndays = 100\n[settlement]\nchain = "off"\n'
    village.write_text(heading + result.details["grid_lines"] + '[[households]]\nname = "a"\nload = { kw = 1 }\n')
    summary = wattbazaar.run(village, baseline=False, report=False).summary
    # All 1,200 hours of day are supplied at 0.02; of as many at night, about a tenth are cut and the rest cost 0.2.
    night = 1200 - summary["unserved_kwh"]
    assert summary["unserved_kwh"] == pytest.approx(120, abs=35)
    assert summary["household_bills"] == pytest.approx(1200 * 0.02 + night * 0.2)
    assert summary["co2_kg"] == pytest.approx(1200 * 0.5 + night * 75 / 90, rel=1e-5)
