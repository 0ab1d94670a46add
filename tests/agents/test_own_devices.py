"""A user's device counts like a built-in one, checked against arithmetic and against the built-in that it imitates."""

import math
import runpy
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import wattbazaar
from wattbazaar import Device, InputError, InputWarning, MarketModel, Order

FILE = Path(__file__).with_name("own_devices.py")
TIME = {"start": "2024-01-01", "days": 2}
NIGHT_RATE = {"import_price": [{"price": 0.3}, {"price": 0.1, "hours": [0, 6]}], "export_price": 0.02}
ROOF = {"name": "roof", "load": {"kw": 0.2}, "pv": {"profile_kw": [0, 1.5, 3, 0]}}


def own(name, **parameters):
    return {"own": {"name": f"{FILE}:{name}", "parameters": parameters}}


def home(devices, **keys):
    return {"name": "home", "load": {"kw": 0}, "devices": devices} | keys


def test_a_consumers_energy_value_and_bill_follow_by_arithmetic(simulate):
    result = simulate(2, households=[home(own("Pump", kw=7.4))], grid=NIGHT_RATE, baseline=True, report=True)
    kwh = 2 * 6 * 7.4
    for totals in (result, result.baseline):
        row = totals.participants.set_index("participant").loc["home"]
        assert (row["demand_kwh"], row["bought_kwh"], row["unserved_kwh"]) == approx((kwh, kwh, 0))
        assert (row["energy_value"], row["net_cost"]) == approx((0.2 * kwh, 0.1 * kwh))
        assert totals.summary["welfare"] == approx(0.1 * kwh)
        assert totals.summary["devices"][0]["drawn_kwh"] == approx(kwh)
    assert "Your own devices" in (result.folder / "report.html").read_text(encoding="utf-8")
    wattbazaar.verify(result.folder)


MARKETS = [
    {},
    {"mechanism": "mcafee"},
    {"mechanism": "mid_market"},
    {"mechanism": "none"},
    {"strategy": "markup"},
    pytest.param({"mechanism": "continuous", "strategy": "zip"}, marks=pytest.mark.slow),
]


@pytest.mark.parametrize("market", MARKETS, ids=str)
def test_a_pump_gives_the_same_run_as_the_load_that_it_imitates(simulate, market):
    tables = {"prosumers": [ROOF], "grid": NIGHT_RATE, "market": market, "policy": {"levy": 0.03, "vat": 0.2}}
    built_in = {"name": "home", "load": {"kw": 1}, "essential_share": 0, "comfort_price": 0.2, "budget_per_day": 1.5}
    pump = built_in | home(own("Pump"))
    expected, result = (simulate(2, households=[group], **tables) for group in (built_in, pump))
    pd.testing.assert_frame_equal(result.bills, expected.bills)
    pd.testing.assert_frame_equal(result.trades, expected.trades)
    assert result.summary["welfare"] == approx(expected.summary["welfare"])


@pytest.mark.parametrize("cost", [0.2, 0.4])
def test_a_turbine_gives_the_same_run_baseline_and_optimum_as_the_generator_that_it_imitates(cost):
    scenario = {"time": TIME, "settlement": {"chain": "off"}, "grid": NIGHT_RATE, "prosumers": [ROOF]}
    scenario["households"] = [{"name": "home", "load": {"kw": 2}}]
    plants = (
        {"generator": {"kw": 1, "cost_per_kwh": cost, "co2_kg_per_kwh": 0.5}},
        {"devices": own("Turbine", price=cost)},
    )
    expected, result = (
        wattbazaar.run(scenario | {"operators": [{"name": "plant"} | plant]}, optimum=True, report=False)
        for plant in plants
    )
    pd.testing.assert_frame_equal(result.flows, expected.flows)
    assert (result.summary["generator_kwh"] > 0) == (cost < 0.3)
    assert result.baseline.summary["welfare"] == approx(expected.baseline.summary["welfare"])
    for key in ("welfare", "co2_kg", "operator_profit", "efficiency"):
        assert result.summary[key] == approx(expected.summary[key]), key


def test_storage_is_charge_and_discharge_and_has_no_value_of_its_own(simulate):
    result = simulate(households=[home(own("Flywheel"), load={"kw": 1})], grid=NIGHT_RATE)
    flows = result.flows.query("participant == 'home'")
    assert (flows["charge_wh"].sum(), flows["discharge_wh"].sum(), flows["stored_wh"].max()) == (2000, 2000, 2000)
    assert result.summary["demand_kwh"] == 24
    assert result.summary["household_bills"] == approx(8 * 0.1 + 16 * 0.3)
    assert result.participants["running_cost"].sum() == 0


def test_its_owners_pv_serves_it_before_the_market(simulate):
    roof = ROOF | {"load": {"kw": 0}, "pv": {"profile_kw": [3]}, "devices": own("Pump")}
    flows = simulate(prosumers=[roof], grid=NIGHT_RATE).flows.query("participant == 'roof'")
    assert flows[["bought_wh", "demand_wh", "sold_wh"]].drop_duplicates().to_numpy().tolist() == [[0, 1000, 2000]]


@pytest.mark.parametrize("name", ["Pump", "Turbine", "Flywheel"])
def test_on_exact_forecasts_it_trades_a_day_ahead_and_leaves_nothing_to_balance(simulate, name):
    tables = {
        "households": [home({}, load={"kw": 1})],
        "prosumers": [ROOF | {"devices": own(name)}],
        "grid": NIGHT_RATE,
    }
    by_slot, ahead = (simulate(2, market={"timing": timing}, **tables) for timing in ("slot", "day_ahead"))
    assert not ahead.positions["real_time_wh"].any()
    assert ahead.summary["day_ahead"]["balancing_income"] == 0
    assert ahead.summary["devices"] == by_slot.summary["devices"]
    pd.testing.assert_frame_equal(ahead.flows, by_slot.flows)


@pytest.mark.parametrize("market", [{}, {"timing": "day_ahead"}, {"strategy": "look_ahead"}], ids=str)
def test_its_owners_battery_comes_to_plan_for_it(simulate, market):
    owner = home(own("Pump", price=0.5), battery={"kwh": 30})
    flows = simulate(3, prosumers=[owner], grid=NIGHT_RATE, market=market).flows.query("participant == 'home'")
    # Its 18 kWh outside the night rate come from the battery.
    assert flows["discharge_wh"][48:].sum() == approx(18_000, rel=0.03)


def test_a_carbon_price_reaches_it_at_a_home_unless_it_names_other_kinds(simulate):
    tables = {"households": [home(own("Turbine", price=0.05), load={"kw": 1})], "grid": {"import_price": 0.3}}
    for lever, due in (({}, 24 * 0.5 * 0.1), ({"kinds": ["household"]}, 1.2), ({"zones": "village"}, 1.2)):
        bills = simulate(policy={"carbon_price": {"per_tonne": 100} | lever}, **tables).bills
        assert bills["carbon price"][0] == approx(due)
    with pytest.warns(InputWarning, match="applies to nobody"):
        simulate(policy={"carbon_price": {"per_tonne": 100, "kinds": "operator"}}, **tables)


def test_energy_from_nowhere_and_an_optimum_that_is_none_draw_warnings(simulate):
    leaky = device(lambda self, slot: [Order("sell", 1, 0.01)], is_storage=True)
    with pytest.warns(InputWarning, match="supplies 1 kWh, but its stored_kwh is 0"):
        simulate(households=[home([leaky], load={"kw": 1})], grid=NIGHT_RATE)

    class Understated(runpy.run_path(str(FILE))["Pump"]):
        def linear_model(self, times, hours):
            return super().linear_model(times, hours / 2)

    scenario = {"time": TIME, "settlement": {"chain": "off"}, "grid": NIGHT_RATE, "households": [home(Understated)]}
    with pytest.warns(InputWarning, match="central optimum is below the run's welfare"):
        wattbazaar.run(scenario, optimum=True, report=False)


@pytest.mark.parametrize("form", [lambda pump: pump, lambda pump: [pump], lambda pump: {"Pump": pump}])
@pytest.mark.parametrize("as_class", [False, True])
def test_its_parameters_can_be_set_however_it_was_given(form, as_class):
    pump = runpy.run_path(str(FILE))["Pump"] if as_class else f"{FILE}:Pump"
    overrides = {"households.home.devices.Pump.parameters.kw": 3}
    model = MarketModel({"time": TIME, "households": [home(form(pump))]}, overrides=overrides)
    assert model.agent("home").device("Pump").kw == 3


def test_off_the_grids_island_it_is_told_no_grid_price():
    seen = []
    watcher = device(lambda self, slot: seen.append(slot) or [])
    homes = [home([watcher], zone="far"), home([watcher], name="near")]
    MarketModel(
        {"time": TIME, "grid": NIGHT_RATE, "zones": [{"name": "a"}, {"name": "far"}], "households": homes}
    ).step()
    assert [math.isnan(price) for slot in seen for price in (slot.import_price, slot.export_price)] == [
        True,
        True,
        False,
        False,
    ]


def test_it_is_told_the_prices_that_its_owner_faces_and_draws_its_own_numbers():
    class Watcher(Device):
        def prepare(self):
            self.seen = []
            self.days = 0
            self.draw = self.rng.random()

        def bid(self, slot):
            self.seen.append(slot)
            return [Order("buy", 1, 5)]

        def end_day(self):
            self.days += 1

    policy = {"levy": 0.05, "vat": 0.2, "carbon_price": {"per_tonne": 80, "kinds": "household"}}
    scenario = {"time": TIME | {"step_minutes": 30}, "grid": NIGHT_RATE, "policy": policy}
    scenario["households"] = [home([Watcher], count=2)]
    model, baseline = MarketModel(scenario), MarketModel(scenario, baseline=True)
    model.run_model()
    first, second = (model.agent(name).device("Watcher") for name in ("home-1", "home-2"))
    slot = first.seen[13]
    assert (slot.time, slot.hour, slot.hours) == (pd.Timestamp("2024-01-01 06:30", tz="UTC"), 6.5, 0.5)
    assert (slot.import_price, slot.export_price, slot.carbon_price) == approx((0.35 * 1.2, 0.02, 0.08))
    assert first.seen[12].last_price == approx(0.15 * 1.2)
    assert math.isnan(first.seen[0].last_price)
    assert (first.days, first.net_kwh, first.owner.name) == (2, 1, "home-1")
    assert second.draw != first.draw == baseline.agent("home-1").device("Watcher").draw


def test_its_parameters_and_its_agents_can_be_swept():
    class Saver(wattbazaar.Household):
        most_kwh = 9.0

        def bid(self):
            return [order._replace(kwh=min(order.kwh, self.most_kwh)) for order in super().bid()]

    pump = runpy.run_path(str(FILE))["Pump"]
    scenario = {"time": TIME, "grid": NIGHT_RATE, "households": [home({"pump": pump}, agent=Saver)]}
    vary = {"households.home.devices.pump.parameters.kw": [1, 3], "households.home.parameters.most_kwh": [2]}
    results = wattbazaar.sweep(scenario, vary, workers=1, report=False).results
    assert results["demand_kwh"].tolist() == [12, 24]


def device(bid=lambda self, slot: [], **methods):
    return type("Odd", (Device,), {"bid": bid, **methods})


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (device(lambda self, slot: None), r"Odd.bid\(\) of home at 2024-01-01 00:00 returned None, not a list"),
        (device(lambda self, slot: Order("buy", 1, 1)), "not a list of Order"),
        (device(lambda self, slot: [Order("take", 1, 1)]), "not a list of Order"),
        (device(lambda self, slot: [Order("buy", -1, 1)]), "an order for -1 kWh"),
        (device(lambda self, slot: [Order("buy", 1, math.nan)]), "at nan"),
        (device(lambda self, slot: [Order("buy", "1", 1)]), "an order for '1' kWh"),
        (device(lambda self, slot: [Order("buy", 1, 1)] * 9), "9 orders; a device may have 8"),
        (device(lambda self, slot: [Order("buy", 1, 0.3), Order("sell", 1, 0.2)]), "would trade with itself"),
        (device(lambda self, slot: self.record(value=1)), r"only from dispatch\(\)"),
        (device(lambda self, slot: 1 / 0), "test_own_devices.py: line .*ZeroDivisionError"),
        (device(dispatch=lambda self, slot, kwh: 3.0), r"returned 3.0; it returns nothing, and calls record\(\)"),
        (device(dispatch=lambda self, slot, kwh: self.record(value=math.inf)), "gave inf as value"),
        (device(dispatch=lambda self, slot, kwh: self.record(unserved_kwh=-1)), "not negative"),
        (device(__init__=lambda self, kw: None), r"set up its state in prepare\(self\)"),
        (device(lambda self: []), r"Odd.bid\(\) must take \(self, slot\)"),
        (device(step=lambda self: None), r"Odd.step\(\) would never be called"),
        ({"name": device(kw=1), "parameters": {"kw": [1, 2]}}, "a parameter must be a number"),
        (type("Idle", (Device,), {}), "Idle has no method bid"),
        (wattbazaar.Household, "that class must extend Device"),
        ({"name": device(kw=1), "parameters": {"kW": 2}}, "devices.odd.parameters.kW is no attribute of Odd; .*kw"),
        ("heater", 'written "file.py:Class"'),
    ],
)
def test_a_mistake_in_a_device_is_named(simulate, odd, message):
    with pytest.raises(InputError, match=message):
        simulate(households=[home({"odd": odd})], grid=NIGHT_RATE)


@pytest.mark.parametrize(
    ("methods", "message"),
    [({}, "is missing, and the central optimum needs it"), ({"linear_model": lambda *_: (1, 2, 3)}, "must return")],
)
def test_the_optimum_refuses_a_device_with_no_linear_model(methods, message):
    scenario = {"time": TIME, "grid": NIGHT_RATE, "households": [home([device(**methods)])]}
    with pytest.raises(InputError, match=rf"Odd.linear_model\(\) of home {message}"):
        wattbazaar.run(scenario, optimum=True, report=False)
