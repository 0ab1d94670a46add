"""The devices that agents own: their views, several of a type, and a new built-in type."""

import re
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import wattbazaar
from wattbazaar import InputError, MarketModel
from wattbazaar.agents.devices import registry
from wattbazaar.agents.devices.block import DeviceBlock
from wattbazaar.scenarios.building.roster import ListedDevice, Roster

TIME = {"start": "2024-01-01", "days": 3}
GRID = {"import_price": [{"price": 0.3}, {"price": 0.1, "hours": [0, 6]}], "export_price": 0.02}
IDEAL = {"charge_efficiency": 1, "discharge_efficiency": 1, "depth_of_discharge": 1}
SUN = [0, 1, 3, 0]


def village():
    roof = {"name": "roof", "count": 2, "load": [{"kw": 0.3}, {"name": "well", "profile_kw": [0, 1]}]}
    roof |= {"pv": [{"name": "east", "profile_kw": SUN}, {"profile_kw": [0, 0, 2, 1]}]}
    roof |= {"battery": [{"kwh": 4}, {"kwh": 2}], "flexible": [{"name": "washer", "watts": 900, "hours_a_day": 2}]}
    plant = {"name": "plant", "wind": {"profile_kw": [0.2]}, "diesel": {"kw": 2, "units": 2, "fuel_price": 0.5}}
    return {
        "time": TIME,
        "grid": GRID | {"import_kw": 0.4, "export_kw": 1},
        "zones": [{"name": "a", "x_km": 0, "y_km": 0}, {"name": "b", "x_km": 5, "y_km": 0}],
        "households": [{"name": "far", "zone": "b", "load": {"kw": 0.3}}],
        "prosumers": [roof],
        "operators": [plant],
        "trucks": [{"name": "truck", "battery": {"kwh": 10}}],
    }


def test_each_agent_owns_its_devices_by_name():
    model = MarketModel(village())
    roof = model.agent("roof-2")
    assert {device.name: device.kind for device in roof.devices} == {
        "load-1": "load", "well": "load", "east": "pv", "pv-2": "pv", "battery-1": "battery", "battery-2": "battery",
        "washer": "appliance",
    }  # fmt: skip
    assert all(isinstance(device, wattbazaar.Device) and device.owner is roof for device in roof.devices)
    assert (roof.battery.capacity_kwh, roof.device("battery-2").kw) == (4, 1)
    assert model.agent("far").battery is None
    assert [device.kind for name in ("truck", "grid") for device in model.agent(name).devices] == ["truck", "grid"]
    with pytest.raises(InputError, match=r"roof-2 has no device 'wast'; .*east"):
        roof.device("wast")


@pytest.mark.parametrize("timing", ["slot", "day_ahead"])
def test_an_agents_devices_add_up_to_its_trades_in_every_slot(timing):
    model = MarketModel(village(), **{"market.timing": timing})
    used = set()
    while model.running:
        model.step()
        for agent in model.agents:
            net_kwh = [device.net_kwh for device in agent.devices]
            assert 1000 * sum(net_kwh) == approx(agent.bought_wh - agent.sold_wh, abs=1e-6), (agent, model.now)
            used |= {device.kind for device in agent.devices if device.net_kwh}
    assert used == {"load", "pv", "wind", "battery", "appliance", "generator", "truck", "grid"}


def test_a_state_of_charge_that_is_set_is_what_the_battery_then_has():
    homes = {"name": "home", "count": 2, "load": {"kw": 1}, "battery": {"kwh": 10} | IDEAL}
    model = MarketModel({"time": TIME, "grid": {"import_price": 0.3}, "prosumers": [homes]}, baseline=True, days=1)
    charged, empty = model.agent("home-1"), model.agent("home-2")
    charged.battery.state_of_charge = 0.6
    assert (charged.stored_wh, charged.battery.stored_kwh, empty.battery.state_of_charge) == (6000, 6, 0)
    model.step()
    assert (charged.battery.state_of_charge, charged.battery.net_kwh) == approx((0.5, -1))
    model.run_model()
    assert empty.net_cost - charged.net_cost == approx(6 * 0.3)
    for wrong in (-0.1, 60, float("nan")):
        with pytest.raises(ValueError, match="state_of_charge of home-1's battery must be from 0 to 1"):
            charged.battery.state_of_charge = wrong
    with pytest.raises(AttributeError, match="has no 'soc'; what can be set is: state_of_charge, stored_kwh"):
        charged.battery.soc = 0.5


def test_a_fuel_price_that_is_set_holds_through_a_shock():
    plant = {"name": "plant", "generator": {"kw": 5, "cost_per_kwh": 0.1}}
    shock = {"kind": "fuel_price", "factor": 2, "start": "2024-01-01T02:00:00", "end": "2024-01-01T03:00:00"}
    homes = [{"name": "home", "load": {"kw": 1}}]
    model = MarketModel({"time": TIME, "households": homes, "operators": [plant], "shocks": [shock]})
    prices = []
    for _ in range(4):
        model.step()
        prices.append(model.prices["village"])
        model.agent("plant").device("generator").fuel_price = 0.15
    assert prices == approx([0.1, 0.15, 0.3, 0.15])


@pytest.mark.parametrize(
    "market", [{}, {"timing": "day_ahead"}, {"strategy": "look_ahead"}, {"mechanism": "none"}], ids=str
)
def test_two_halves_of_each_device_do_what_the_whole_does(market):
    def result(pieces):
        roof = {"name": "roof", "load": [{"profile_kw": [1 / pieces, 0.4 / pieces, 0.4 / pieces, 2 / pieces]}] * pieces}
        roof |= {"pv": [{"profile_kw": SUN, "scale": 1 / pieces}] * pieces}
        roof |= {"battery": [{"kwh": 12 / pieces, "wear_cost": 0.01}] * pieces}
        scenario = {"time": TIME, "settlement": {"chain": "off"}, "grid": GRID, "market": market, "prosumers": [roof]}
        return wattbazaar.run(scenario, optimum=True, report=False).summary

    whole, halves = result(1), result(2)
    assert whole["discharge_kwh"] > 20
    for key in ("demand_kwh", "pv_kwh", "discharge_kwh", "household_bills", "welfare"):
        assert halves[key] == approx(whole[key], rel=0.005), key
    assert halves["optimum"]["welfare"] == approx(whole["optimum"]["welfare"], rel=1e-6)


def test_a_second_load_leaves_the_first_ones_draws_alone(simulate):
    load = {"kw": 1, "slot_variation": 0.5, "daily_variation": 0.2}
    one, with_constant, twice = (
        simulate(households=[{"name": "home", "load": loads}]).flows["demand_wh"]
        for loads in (load, [load, {"kw": 2}], [load, load])
    )
    assert (with_constant - one == 2000).all()
    assert (twice != 2 * one).any()


def test_an_owners_generators_run_in_merit_order_and_the_cheap_one_makes_room_for_a_minimum_load(simulate):
    diesel = {"kw": 10, "fuel_price": 1, "min_load": 0.4, "idle_litres_per_kw_hour": 0.1, "litres_per_kwh": 0.2}
    plant = {"name": "plant", "diesel": diesel, "generator": {"kw": 5, "cost_per_kwh": 0.05}}
    homes = [{"name": "home", "load": {"profile_kw": [3, 6, 12]}}]
    result = simulate(households=homes, operators=[plant], policy={"diesel_subsidy": 0.25})
    # At 3 kW the hydro runs alone. At 6 the diesel starts at its 4 kW and the hydro gives 2. At 12 they give 7 and 5.
    litres = 8 * (1 + 0.2 * 4) + 8 * (1 + 0.2 * 7)
    row = result.participants.set_index("participant").loc["plant"]
    assert (row["fuel_litres"], row["curtailed_kwh"], result.summary["unserved_kwh"]) == approx((litres, 0, 0))
    assert row["running_cost"] == approx(litres + 0.05 * 8 * (3 + 2 + 5))
    assert result.summary["public_cost"] == approx(0.25 * litres)


def test_listed_devices_can_be_set_by_name_and_travel_with_their_run():
    scenario = village() | {"settlement": {"chain": "off"}}
    result = wattbazaar.run(scenario, days=1, overrides={"prosumers.roof.pv.east.scale": 2}, baseline=False)
    assert result.summary["pv_kwh"] == 2 * 6 * (2 * 4 + 3)
    again = wattbazaar.run(result.folder / "scenario.toml", baseline=False, report=False)
    pd.testing.assert_frame_equal(again.flows, result.flows)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"battery": [{"kwh": 1}, {"kwh": -1}]}, r"prosumers.roof.battery\[2\].kwh is -1"),
        ({"battery": {"kwh": -1}}, "prosumers.roof.battery.kwh is -1"),
        ({"battery": [{"name": "a", "kwh": 1}] * 2}, "battery has two entries named 'a'"),
        ({"battery": [{"name": "pv", "kwh": 1}], "pv": {"profile_kw": SUN}}, "has a device named 'pv'"),
        ({"battery": []}, "needs pv or a battery"),
        ({"pv": [{"kw": 1}]}, r"pv.kw needs the weather of a \[site\]"),
        ({"battery": {"kwh": 1}, "load": [{"kw": 1}, "shop"]}, r"load is 'shop', which is not under \[\[loads\]\]"),
        ({"battery": {"kwh": 1}, "parameters": {"kw": 1}}, "parameters has no effect without an `agent`"),
    ],
)
def test_a_mistake_in_a_list_of_devices_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        MarketModel({"time": TIME, "prosumers": [{"name": "roof", "load": {"kw": 1}} | keys]})


@pytest.mark.parametrize("timing", ["slot", "day_ahead"])
def test_the_manuals_new_device_needs_only_its_file_its_keys_and_its_registry_line(monkeypatch, timing):
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r'```python title="agents/devices/lamp.py"\n(.*?)```', page, re.DOTALL)[1], names)
    assert issubclass(names["LampBlock"], DeviceBlock)
    monkeypatch.setattr(registry, "BLOCKS", [*registry.BLOCKS, names["LampBlock"]])
    # This stands in for `lamp = { kw = 0.5, price = 0.2 }` in the schema of the first group.
    keys = type("Keys", (), {"kw": 0.5, "price": 0.2})
    listed = Roster.devices

    def with_lamps(roster, *wanted):
        return (
            [ListedDevice(roster.groups[0], "lamp", 0, "lamp", keys)] if "lamp" in wanted else listed(roster, *wanted)
        )

    monkeypatch.setattr(Roster, "devices", with_lamps)
    scenario = {"time": TIME, "settlement": {"chain": "off"}, "grid": GRID, "market": {"timing": timing}}
    scenario["households"] = [{"name": "home", "count": 2, "load": {"kw": 0}}]
    result = wattbazaar.run(scenario, optimum=True, report=False)
    night_kwh = 2 * 3 * 6 * 0.5
    assert result.summary["welfare"] == approx(night_kwh * (0.2 - 0.1)) == result.summary["optimum"]["welfare"]
    if timing == "day_ahead":
        assert result.summary["day_ahead"]["bought_kwh"] == night_kwh
    assert MarketModel(scenario).agent("home-2").device("lamp").kind == "lamp"
