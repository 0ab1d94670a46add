"""Each kind of agent in a case small enough to work out by hand."""

import numpy as np
import pytest
from pytest import approx

from wattbazaar import InputError

GRID = {"import_price": 0.30, "export_price": 0.05}
HOME = {"name": "home", "load": {"kw": 1}}
ROOF = {"name": "roof", "load": {"kw": 1}, "pv": {"profile_kw": [0, 3, 0]}}
TWO_ZONES = [{"name": "a", "x_km": 0, "y_km": 0}, {"name": "b", "x_km": 0, "y_km": 45}]


def rows(result, name):
    return result.flows[result.flows["participant"] == name].reset_index(drop=True)


def totals(result, name):
    return result.participants.set_index("participant").loc[name]


@pytest.mark.parametrize("step_minutes", [15, 30, 60])
def test_neighbours_trade_the_same_at_any_step(simulate, step_minutes):
    result = simulate(
        time={"step_minutes": step_minutes}, grid=GRID, households=[HOME], prosumers=[ROOF], baseline=True
    )
    assert result.summary["slots"] == 1440 // step_minutes
    assert result.summary["local_kwh"] == 8
    assert result.summary["household_bills"] == approx(32 * 0.30 - 8 * 0.05)
    assert result.baseline.summary["household_bills"] == approx(40 * 0.30 - 16 * 0.05)


def test_scarcity_serves_essential_load_first_and_sets_the_price(simulate):
    home = HOME | {"essential_share": 0.25, "essential_price": 2, "comfort_price": 0.4}
    result = simulate(households=[home], operators=[{"name": "hydro", "generator": {"kw": 0.6}}])
    assert (result.summary["unserved_kwh"], result.summary["essential_unserved_kwh"]) == (9.6, 0)
    assert set(result.prices["price"]) == {0.4}


def test_default_willingness_to_pay_suits_any_currency(simulate):
    assert simulate(currency="PKR", grid={"import_price": 55}, households=[HOME]).summary["unserved_kwh"] == 0


def test_a_home_on_a_budget_learns_to_keep_money_for_essentials(simulate):
    flows = rows(simulate(4, grid=GRID, households=[HOME | {"budget_per_day": 5}]), "home")
    assert (flows["payment"].to_numpy().reshape(4, 24).sum(axis=1) <= 5e6).all()
    assert flows["essential_unserved_wh"][:24].sum() > 0
    assert flows["essential_unserved_wh"][24:].sum() == 0


def test_an_idle_battery_keeps_its_charge_less_self_discharge(simulate):
    battery = {"kwh": 10, "initial_charge": 1, "self_discharge_per_day": 0.02}
    result = simulate(3, time={"step_minutes": 15}, operators=[{"name": "store", "battery": battery}])
    expected_wh = 10_000 * 0.98 ** (np.arange(1, 289) / 96)
    assert rows(result, "store")["stored_wh"].to_numpy() == approx(expected_wh, abs=0.51)


@pytest.mark.parametrize("mechanism", ["uniform", "none"])
def test_a_home_battery_shifts_its_whole_usable_capacity_each_day(simulate, mechanism):
    battery = {"kwh": 10, "kw": 1.5, "depth_of_discharge": 0.8, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    result = simulate(4, grid=GRID, prosumers=[ROOF | {"battery": battery}], market={"mechanism": mechanism})
    flows = rows(result, "roof")
    assert flows["charge_wh"].max() == 1500
    assert flows["stored_wh"].between(2000, 10_000).all()
    assert flows["charge_wh"].sum() == approx(4 * 8000 / 0.9, abs=10)
    assert flows["discharge_wh"].sum() == approx(4 * 8000 * 0.8, abs=10)
    assert not (flows["discharge_wh"] * flows["sold_wh"]).any()


def test_a_battery_learns_a_time_of_use_tariff_unless_wear_costs_more(simulate):
    grid = {"import_price": [{"price": 0.1}, {"price": 0.4, "hours": [18, 22]}]}

    def peak_imports_wh(wear_cost):
        home = HOME | {"battery": {"kwh": 5, "wear_cost": wear_cost}}
        return rows(simulate(3, grid=grid, prosumers=[home]), "home")["bought_wh"][66:70].sum()

    assert peak_imports_wh(0.0) < 100
    assert peak_imports_wh(0.35) == 4000


def test_a_battery_learns_to_hold_a_reserve_for_daily_outages(simulate):
    grid = GRID | {"outages": [{"hours": [20, 23]}]}
    unserved_wh = rows(simulate(4, grid=grid, prosumers=[ROOF | {"battery": {"kwh": 4}}]), "roof")["unserved_wh"]
    assert unserved_wh[:24].sum() > 2500
    assert unserved_wh[48:].sum() < 300


def test_diesel_keeps_its_minimum_load_and_its_fuel_is_the_sum_over_slots(simulate):
    home = {"name": "home", "load": {"profile_kw": [0, 1, 7, 12]}}
    diesel = {"kw": 20, "units": 2, "fuel_price": 0.88, "min_load": 0.3}
    result = simulate(2, households=[home], operators=[{"name": "plant", "diesel": diesel}])
    flows = rows(result, "plant")
    assert flows["generator_wh"][:24:6].tolist() == [0, 3000, 7000, 12_000]
    assert flows["curtailed_wh"][:24:6].tolist() == [0, 2000, 0, 0]
    litres = 2 * 6 * (0.08145 * (10 + 10 + 20) + 0.246 * (3 + 7 + 12))
    assert result.summary["fuel_litres"] == approx(litres)
    assert result.summary["co2_kg"] == approx(litres * 2.68)
    assert result.summary["mean_price"] == approx(0.88 * (0.08145 + 0.246), abs=1e-6)


def test_a_running_diesel_fills_the_battery_instead_of_idling(simulate):
    plant = {"name": "plant", "diesel": {"kw": 10, "fuel_price": 1}}
    alone = simulate(3, households=[HOME], operators=[plant])
    stored = simulate(3, households=[HOME], operators=[plant | {"battery": {"kwh": 20, "kw": 10}}])
    assert stored.summary["unserved_kwh"] == 0
    assert stored.summary["fuel_litres"] < 0.4 * alone.summary["fuel_litres"]


def test_a_full_line_splits_prices_and_its_rent_has_an_account(simulate):
    result = simulate(
        zones=TWO_ZONES,
        lines=[{"from": "a", "to": "b", "limit_kw": 0.6}],
        grid={"import_price": 0.1},
        households=[HOME | {"zone": "b"}],
        operators=[{"name": "local", "zone": "b", "generator": {"kw": 5, "cost_per_kwh": 0.3}}],
    )
    assert result.prices.groupby("zone")["price"].mean().to_dict() == approx({"a": 0.1, "b": 0.3})
    assert result.bills.set_index("participant")["net_cost"]["congestion rent"] == approx(-24 * 0.6 * 0.2)
    assert result.summary["slots_by_solver"] == {"sort": 0, "cvxpy": 24}


def test_the_baseline_has_only_own_assets_and_the_tariff(simulate):
    plant = {"name": "plant", "generator": {"kw": 9, "cost_per_kwh": 0.1}, "tariff": 0.25}
    result = simulate(households=[HOME], prosumers=[ROOF], operators=[plant], baseline=True)
    assert result.baseline.bills.set_index("participant")["net_cost"].to_dict() == approx(
        {"home": 24 * 0.25, "roof": 16 * 0.25, "plant": -40 * 0.25}
    )
    assert result.baseline.summary["curtailed_kwh"] == 16


def test_grid_capacity_and_random_outages(simulate):
    assert simulate(grid=GRID | {"import_kw": 0.75}, households=[HOME]).summary["unserved_kwh"] == 6
    share = simulate(60, grid=GRID | {"availability": 0.7}, households=[HOME]).summary["unserved_share"]
    assert share == approx(0.3, abs=0.04)


def truck_village(**truck):
    return {
        "zones": TWO_ZONES,
        "grid": {"import_price": 0.06},
        "households": [{"name": "far", "zone": "b", "load": {"profile_kw": [0] * 18 + [20] * 3 + [0] * 3}}],
        "trucks": [{"name": "truck", "battery": {"kwh": 100, "kw": 100}, "cost_per_km": 0.1} | truck],
    }


def test_a_truck_charges_at_home_drives_for_its_travel_time_and_arrives_for_the_peak(simulate):
    result = simulate(4, **truck_village())
    flows, zones = rows(result, "truck"), result.trucks["zone"].fillna("road")
    assert set(zones[flows["bought_wh"] > 0]) == {"a"}
    assert set(zones[flows["sold_wh"] > 0]) == {"b"}
    spells = zones.groupby((zones != zones.shift()).cumsum()).agg(["first", "size"])
    assert set(spells[:-1].query("first == 'road'")["size"]) == {2}
    assert totals(result, "truck")["running_cost"] == approx(0.1 * 45 * (spells["first"] == "road").sum())
    assert rows(result, "far")["unserved_wh"][48:].sum() == 0


def test_a_truck_stays_at_home_when_the_trip_would_not_pay(simulate):
    assert totals(simulate(3, **truck_village(cost_per_km=5)), "truck")["driven_km"] == 0


def test_a_truck_with_no_way_to_go_is_refused(simulate):
    with pytest.raises(InputError, match=r"trucks\.truck: cannot drive from a to b"):
        simulate(**truck_village(serves="b") | {"zones": [{"name": "a"}, {"name": "b"}]})
