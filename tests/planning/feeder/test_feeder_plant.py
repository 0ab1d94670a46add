import numpy as np
import pytest

from wattbazaar.core.errors import CheckError, InputError

DIESEL_ONLY = 500 + 16_000 * 0.3


def test_one_diesel_costs_what_it_should(design):
    found = design()
    assert found.objectives == pytest.approx(
        {"cost": DIESEL_ONLY, "unserved": 0, "emissions": 16_000 * 0.878, "lcoe": DIESEL_ONLY / 16_000}
    )
    assert design(operation={"whole_units": False}).assets["diesel_kw"] == pytest.approx(40)


def test_a_subsidy_moves_first_cost_to_the_public(design):
    found = design(overrides={"diesel.genset.upkeep_per_kw_year": 2}, policy={"capital_subsidy": {"diesel": 0.4}})
    assert (found.public_cost, found.objectives["cost"]) == pytest.approx((200, DIESEL_ONLY + 100 - 200))


def test_a_battery_carries_the_sun_into_the_night(design, solar, store):
    found = design(pv=solar([40, 40, 0, 0]), battery=store())
    assert (found.objectives["cost"], found.objectives["emissions"]) == pytest.approx((2 * 800 + 200, 0))


def test_minimum_load_and_ramps_bind(design):
    changes = {"loads.homes.days_kw": [[40, 10, 40, 40]], "diesel.genset.max_units": 1}
    assert design(overrides=changes | {"diesel.genset.min_load": 0.5}).objectives["unserved"] == pytest.approx(1000)
    ramped = design(overrides=changes | {"diesel.genset.ramp_kw_per_hour": 20})
    assert ramped.tables["dispatch"]["diesel_kw"].tolist() == pytest.approx([30, 10, 30, 40])


def test_only_the_units_that_are_needed_run(design):
    changes = {"loads.homes.days_kw": [[0, 40, 60, 60]], "diesel.genset.cost_per_running_hour": 2}
    assert design(overrides=changes).objectives["cost"] == pytest.approx(1000 + 16_000 * 0.3 + 100 * 5 * 2)


@pytest.mark.parametrize("model", ["linear", "cone"])
def test_one_bus_needs_no_feeder(design, model):
    wind = [{"name": "mill", "kw": 30, "existing": 1, "days_kw": [[30, 30, 0, 0]]}]
    found = design(buses=[{"name": "all", "load": "homes"}], lines=[], wind=wind, network={"power_flow": model})
    assert found.objectives["cost"] == pytest.approx(500 + 10_000 * 0.3)


@pytest.mark.parametrize("one_way", [True, False])
def test_a_battery_burns_surplus_only_where_that_is_allowed(design, solar, store, one_way):
    battery = store(existing=1, max_units=0, charge_efficiency=0.5, kwh=1)
    pv = solar([50] * 4, existing=1, max_units=0)
    found = design(pv=pv, battery=battery, operation={"curtailment_cost_per_kwh": 5, "one_way_batteries": one_way})
    dispatch = found.tables["dispatch"]
    assert (np.minimum(dispatch["charge_kw"], dispatch["battery_kw"]).max() < 1e-6) == one_way
    assert any("at the same time" in note for note in found.notes) != one_way


def test_the_grid_trades_at_its_hourly_prices(design, solar):
    grid = {"import_price": [0.1, 0.1, 0.2, 0.2], "export_price": 0.05, "export_kw": 10, "co2_kg_per_kwh": 0.5}
    found = design(grid=grid, diesel=[], pv=solar([60, 0, 0, 0], existing=1, max_units=0))
    assert found.objectives["cost"] == pytest.approx(100 * (40 * 0.5 - 10 * 0.05))
    assert (found.objectives["emissions"], found.details["curtailed_kwh"]) == pytest.approx((6000, 1000))


def test_a_co2_limit_buys_dear_sun(design, solar):
    pv = solar([20] * 4, capital_per_kw_year=100)
    assert design(pv=pv).assets["pv_kw"] == 0
    found = design(pv=pv, limits={"max_co2_kg_per_year": 8000})
    assert (found.assets["pv_kw"], found.objectives["emissions"]) == pytest.approx((40, 8000 * 0.878))


def test_an_lcoe_limit_is_not_met_by_shedding_unless_that_is_allowed(design, solar):
    pv = solar([40, 40, 40, 0])
    with pytest.raises(CheckError, match=r"limits\.max_lcoe; the least-cost design has 0\.156"):
        design(pv=pv, limits={"max_lcoe": 0.1})
    found = design(pv=pv, limits={"max_lcoe": 0.1, "max_unserved_share": 0.3})
    assert found.objectives["lcoe"] <= 0.1
    assert found.objectives["unserved"] == pytest.approx(4000)


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({"limits": {"max_co2_kg_per_year": 1, "max_unserved_share": 0}}, "limits.max_co2_kg_per_year"),
        ({"limits": {"max_unserved_share": 0}, "diesel.genset.kw": 5}, "limits.max_unserved_share"),
        ({"security": {"n_minus_1": True}, "diesel.genset.max_units": 1}, "security.n_minus_1"),
        ({"security": {"islanding": True}, "diesel": [], "grid": {"import_price": 0.1}}, "security.islanding"),
    ],
)
def test_a_study_with_no_solution_names_the_limit(design, changes, limit):
    with pytest.raises(CheckError, match=f"no design meets {limit}"):
        design(overrides=changes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_energy_and_money_balance(design, solar, store, seed):
    random = np.random.default_rng(seed)
    changes = {
        "days.weights": [200, 165],
        "loads.homes.days_kw": random.uniform(5, 90, (2, 6)).tolist(),
        "lines.main.r_ohm": 0.2,
        "network.power_flow": ["linear", "cone"][seed % 2],
    }
    battery = store(bus="end", charge_efficiency=0.9, discharge_efficiency=0.8)
    found = design(overrides=changes, pv=solar(*random.uniform(0, 30, (2, 6)).tolist()), battery=battery)
    kw = found.tables["dispatch"]
    assert (kw.pv_kw + kw.diesel_kw + kw.battery_kw + kw.unserved_kw).tolist() == pytest.approx(
        (kw.demand_kw + kw.charge_kw + kw.loss_kw).tolist(), abs=1e-3
    )
    assert (0.9 * kw.charge_kw - kw.battery_kw / 0.8).groupby(kw.day).sum().abs().max() < 1e-3
    running = kw.weight_days @ (0.3 * kw.diesel_kw + 10 * kw.unserved_kw)
    assert found.objectives["cost"] == pytest.approx(found.tables["plant"]["cost_per_year"].sum() + running, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"buses.end.load": "hones"}, "did you mean 'homes'"),
        ({"diesel.genset.bus": "ned"}, "diesel.genset.bus names 'ned'"),
        ({"network.upgrades": "al7"}, "did you mean 'al70'"),
        ({"diesel.genset.capital_per_kw_year": None}, "needs exactly one of capital_per_kw"),
        ({"diesel.genset.max_units": None}, "max_units is missing"),
        ({"days.weights": [1, 2]}, "one list for each of days.weights"),
        ({"days.weights": None}, "needs days.weights"),
        ({"days.representative": 3}, "gives the days already"),
        ({"buses.end.scale": [1, 2]}, "has 2 values"),
        ({"buses.end.scale": 0}, "no bus has any demand"),
        ({"diesel": []}, "has no supply"),
        ({"security.islanding": True}, "needs a .grid."),
        ({"security.hours": 3}, "applies only with"),
        ({"security.frequency.nadir_hz": 49.2}, "give the deviation"),
        ({"security.n_minus_1": True, "operation.whole_units": False}, "must be true"),
        ({"uncertainty.radius": 0.3}, "applies only with"),
        ({"uncertainty.compare": True}, "needs a year"),
        ({"grid": {"import_price": 0.1, "export_price": 0.2}}, "pay without end"),
    ],
)
def test_a_mistake_is_named(design, changes, words):
    with pytest.raises(InputError, match=words):
        design(overrides=changes)
