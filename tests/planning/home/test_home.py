import math

import cvxpy as cp
import numpy as np
import pytest

import wattbazaar
from wattbazaar.api.published.home import rows
from wattbazaar.assets.scheduling import cheapest_wh
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.planning import home
from wattbazaar.planning.common.design import Context
from wattbazaar.planning.common.solving import solve
from wattbazaar.planning.home.appliances import Schedule
from wattbazaar.planning.home.economics import Investment, payback_years
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.flexible import FlexibleAppliance
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.scenarios.schema.studies import validate_study
from wattbazaar.scenarios.schema.studies.base import Solver

# A steady kW, at 0.1 until noon and 0.3 after it: 4.8 a day.
FLAT = {
    "study": "home",
    "time": {"start": "2025-06-01", "days": 1},
    "site": {"latitude": 30.17, "longitude": 66.97, "irradiation_kwh_m2_day": 5.97},
    "grid": {"import_price": [0.1] * 12 + [0.3] * 12},
    "load": {"kw": 1},
    "sizing": {"daily_kwh": 24, "peak_sun_hours": 5},
    "pv": {"kw": 0},
    "battery": {"kwh": 0},
}
HEAT = {"profile_kw": [1], "gas_price": 0.09, "boiler_efficiency": 0.8}
CHP = {"gas_kw": 1, "electric_efficiency": 0.3, "heat_efficiency": 0.4}
PUMP = {"name": "pump", "watts": 1000, "hours_a_day": 2, "hours": [22, 2]}
COSTS = ["pv.capital_per_kw", "pv.upkeep_per_kw_year", "battery.capital_per_kwh", "battery.upkeep_per_kwh_year"]
QUICK = {"time.days": 1} | dict.fromkeys(["economics", "comparisons", *COSTS])


def design(overrides=None, source=FLAT):
    return home.plan(validate_study(read_document(source).changed(overrides)), Context("home"))


@pytest.mark.parametrize("seed", range(24))
def test_the_solver_free_scheduler_equals_the_milp(seed):
    rng = np.random.default_rng(seed)
    step, start, length = int(rng.choice([15, 30, 60])), rng.integers(0, 1440), rng.integers(130, 900)
    hours = rng.uniform(0.4, 0.95) * length / 60
    kind = [
        {"hours_a_day": hours},
        {"hours_a_day": hours, "uninterrupted": True},
        {"kwh_a_day": 0.8 * hours, "min_watts": rng.uniform(0, 300)},
    ][seed % 3]
    appliance = FlexibleAppliance(name="x", watts=800, hours=[start / 60, (start + length) % 1440 / 60], **kind)
    prices, schedule = rng.normal(0.1, 0.2, 1440 // step), Schedule([appliance], step, None)
    best = solve(cp.Problem(cp.Minimize(schedule.kw[0] @ prices), schedule.constraints), Solver(gap=0))
    assert cheapest_wh(appliance.job(step), prices) @ prices == pytest.approx(best.value * step / 60 * 1000, abs=1e-3)


@pytest.mark.parametrize(
    ("overrides", "cost"),
    [
        ({}, 4.8),
        ({"time.step_minutes": 15, "flexible": [PUMP]}, 5.0),
        ({"flexible": [PUMP, PUMP | {"name": "mill"}]}, 5.2),
        ({"flexible": [PUMP, PUMP | {"name": "mill"}], "max_running": 1}, 5.6),
        ({"battery": {"kwh": 10, "health": 0.5, "depth_of_discharge": 0.8}}, 4.8 + 0.4 / 0.95 - 1.2 * 0.95),
        ({"battery": {"kwh": 10, "kw": 0.1}}, 4.8 + 0.12 - 0.36 * 0.95**2),
        ({"heat": HEAT}, 4.8 + 24 * 0.09 / 0.8),
        # The CHP's electricity costs (1 - 0.4 / 0.8) x 0.09 / 0.3 = 0.15, so it runs only after noon.
        ({"heat": HEAT, "chp": CHP}, 4.8 + 2.7 - 12 * 0.3 * 0.15),
        ({"heat": HEAT | {"profile_kw": [0.2]}, "chp": CHP}, 4.8 + 0.54 - 12 * 0.15 * 0.15),
        ({"heat": {"hot_water_litres_a_day": 360, "hot_water_rise_k": 10, "gas_price": 0.9}}, 4.8 + 4.186),
    ],
)
def test_hand_worked_days(overrides, cost):
    assert design(overrides).objectives["cost"] == pytest.approx(cost, rel=2e-4)


def test_an_on_off_appliance_is_not_throttled_to_follow_the_supply():
    limited = {"grid.import_kw": 1.5, "load": {"profile_kw": [1] * 12 + [0] * 12}}
    heater = {"name": "heater", "watts": 1000, "hours": [0, 24], "usual_start": 12}
    adjustable, on_off = (design(limited | {"flexible": [heater | {key: 4}]}) for key in ("kwh_a_day", "hours_a_day"))
    assert (adjustable.objectives["cost"], on_off.objectives["cost"]) == pytest.approx((1.6, 2.4), rel=2e-4)


def test_every_step_balances_and_keeps_its_limits():
    day = design(QUICK | {"grid.export_price": 0.05, "grid.export_kw": 0.5}, "quetta-home").tables["day"]
    supply = day["bought_kw"] + day["pv_kw"] + day["chp_kw"] + day["discharge_kw"]
    assert np.allclose(supply, day["demand_kw"] + day["charge_kw"] + day["sold_kw"], atol=1e-6)
    share = day["dispatch_factor"]
    assert np.allclose(day["gas_kw"] * (0.4 * share + 0.9 * (1 - share)), day["heat_kw"], atol=1e-6)
    assert day["sold_kw"].max() == pytest.approx(0.5)
    assert day.loc[day["case"] != "I", "stored_kwh"].between(3.5 - 1e-6, 17.5 + 1e-6).all()


def test_sizes_follow_the_rules_where_none_is_given():
    found = design({"pv.kw": None, "battery": {"health": 0.8}, "sizing": {"peak_sun_hours": 4.9}})
    assert found.assets == pytest.approx({"pv_kw": 6.4, "battery_kwh": 24 / 0.5 / 0.83 / 0.8}, rel=1e-4)
    level = design({"sizing": None, "pv.tilt_deg": 0})
    assert level.details["sizing"]["peak_sun_hours"] == pytest.approx(5.97, rel=0.02)


def test_table_32_follows_if_both_peaks_last_an_hour_longer():
    tariff = [{"price": 0.067}, {"price": 0.1, "hours": [[7, 11], [17, 22]]}]
    row = design(QUICK | {"grid.import_price": tariff}, "quetta-home").tables["management"].iloc[0]
    assert (round(row["managed_cost"], 2), round(row["unmanaged_cost"], 2)) == (0.49, 0.57)


def test_scheduling_gives_the_cost_of_table_28():
    assert design(QUICK, "quetta-home").tables["management"]["managed_cost"][0] == pytest.approx(0.459, abs=5e-4)


def test_a_day_on_which_the_clocks_change_is_planned():
    found = design({"time": {"start": "2025-03-30", "days": 2, "timezone": "Europe/Berlin"}, "flexible": [PUMP]})
    assert found.objectives["cost"] == pytest.approx(5.0)


def test_money_over_the_project():
    costs = {
        "pv": {"capital_per_kw": 1000, "upkeep_per_kw_year": 10, "ageing_per_year": 0},
        "battery": {"capital_per_kwh": 100, "life_years": 8},
        "economics": {"years": 12, "discount_rate": 0.1},
    }
    priced = read_document(FLAT).changed(costs)
    whole = Investment(validate_study(priced.changed({"policy.capital_subsidy.pv": 0.25})), 2, 5)
    assert whole.costs().tolist() == [2000, *[20] * 7, 520, 20, 20, 20, 20 - 250]
    assert payback_years(whole.cash_flow(820)) == pytest.approx(2.5)
    assert payback_years(whole.cash_flow(320)) == pytest.approx(2500 / 300)
    assert math.isnan(payback_years(whole.cash_flow(100)))
    recovery = 0.1 / (1 - 1.1**-12)
    assert Investment(validate_study(priced), 2, 0).levelised_cost(3000) == pytest.approx((2000 * recovery + 20) / 3000)


@pytest.mark.slow
def test_a_year_of_equal_days_is_365_of_them():
    terms = {"years": 10, "discount_rate": 0}
    costs = {"pv.ageing_per_year": 0, "pv.capital_per_kw": 1, "battery.capital_per_kwh": 146}
    store = {"kwh": 5, "depth_of_discharge": 1, "charge_efficiency": 1, "discharge_efficiency": 1}
    found = design(
        {"economics": terms, "battery": store, "flexible": [PUMP], "policy.capital_subsidy.battery": 0.5} | costs
    )
    year = found.tables["year"].set_index("case")
    assert year["running_cost"].tolist() == pytest.approx([365 * cost for cost in (5.4, 5.4, 4.4, 4.0)])
    assert year.loc["III", "payback_years"] == pytest.approx(1 / 1.4)
    assert (found.objectives["cost"], found.public_cost) == pytest.approx((4.1, 0.1))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"grid.import_kw": 1.5, "flexible": [PUMP]}, "grid.import_kw leaves it up to 0.5 kW short, at 22:00, 23:00"),
        (
            {"heat": HEAT | {"profile_kw": [0] * 23 + [2], "gas_kw": 1}},
            "heat.gas_kw leaves it up to 1.2 kW short, at 23",
        ),
        ({"flexible": [PUMP | {"name": name} for name in "abc"], "max_running": 1}, "max_running is 1, too few"),
    ],
)
def test_no_solution_names_the_limit(overrides, words):
    with pytest.raises(CheckError, match=words):
        design(overrides)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"chp": CHP}, "chp needs a .heat. table"),
        ({"heat": HEAT, "chp": CHP | {"heat_efficiency": 0.8}}, "sum to 1.1"),
        ({"max_running": 1}, "applies only"),
        ({"policy.capital_subsidy.pv": 0.5}, "has no capital cost"),
        ({"economics.years": 10}, "economics needs capital costs"),
        ({"battery.life_years": 5}, "applies only with a capital cost"),
        ({"pv.kw": 2, "battery.capital_per_kwh": 100}, "pv.capital_per_kw is missing"),
        ({"grid.export_price": 0.2}, "above the import_price"),
        ({"flexible": [PUMP, PUMP]}, "two entries named 'pump'"),
        ({"flexible": [PUMP | {"hours_a_day": 5}]}, "flexible.pump.hours_a_day is 5"),
    ],
)
def test_bad_studies_are_refused(overrides, words):
    with pytest.raises(InputError, match=words):
        design(overrides)


@pytest.mark.slow
def test_the_thesis_figures_hold_or_are_explained():
    assert [row.verdict for row in rows()].count("ok") == 7


@pytest.mark.slow
def test_the_command_writes_a_report_and_a_scenario(cli, tmp_path):
    assert cli("plan", "quetta-home", "--set", "flexible.iron.name=<b>=1+1", "--out", "out").code == 0
    scenario = read_document(tmp_path / "out/scenario.toml").validate(Scenario)
    (prosumer,), (neighbour,) = scenario.prosumers, scenario.households
    assert (prosumer.pv.kw, prosumer.battery.kwh, len(neighbour.flexible)) == (2.8, 17.5, 4)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "The year and the payback" in page
    assert "<b>=1+1" not in page


@pytest.mark.slow
def test_a_run_meets_the_demand_that_was_planned():
    planned = wattbazaar.plan("quetta-home", overrides=QUICK | {"time.days": 2}, report=False)
    summary = wattbazaar.run(planned.scenario, overrides={"settlement.chain": "off"}, report=False).summary
    assert summary["demand_kwh"] / 2 == pytest.approx(planned.details["planned"]["demand_kwh_per_day"], rel=1e-3)
