"""What users of Mesa expect: agents that come and go, and a model that can be copied."""

import copy
import gc
import pickle
import subprocess
import sys
import weakref
from pathlib import Path

import mesa
import pandas as pd
import pytest
from pytest import approx

import wattbazaar
from wattbazaar import InputError, InputWarning, MarketModel

EXAMPLES = Path(__file__).parents[2] / "examples"
TIME = {"start": "2024-01-01", "days": 4}
GRID = {"import_price": 0.3, "export_price": 0.05}
HOME = {"name": "home", "load": {"kw": 1}}
ROOF = {"name": "roof", "load": {"kw": 0.5}, "pv": {"profile_kw": [0, 3, 0]}, "battery": {"kwh": 6}}


def steps(model, count):
    for _ in range(count):
        model.step()
    return model


@pytest.mark.parametrize("timing", ["slot", "day_ahead"])
@pytest.mark.parametrize("slots", [0, 5, 24, 30])
def test_a_removed_agent_is_billed_to_date_and_no_further(slots, timing):
    scenario = {"time": TIME, "grid": GRID, "households": [HOME | {"count": 2}], "policy": {"fixed_charge": 0.5}}
    model = steps(MarketModel(scenario | {"market": {"timing": timing}}), slots)
    gone = model.agent("home-1")
    gone.remove()
    gone.remove()
    assert gone not in model.agents
    model.run_model()
    days_begun = -(-slots // 24)
    assert gone.net_cost == approx(0.3 * slots + 0.5 * days_begun)
    assert model.agent("home-2").net_cost == approx(0.3 * 96 + 0.5 * 4)
    assert (gone.demand_wh, gone.unserved_wh, len(model.agents)) == (0, 0, 2)


def test_an_agent_that_removes_itself_leaves_a_sound_run_and_baseline():
    class Leaver(wattbazaar.Prosumer):
        def step(self):
            assert self.model.slot <= 35
            if self.model.slot == 35:
                self.remove()

    washer = {"flexible": [{"name": "washer", "watts": 500, "hours_a_day": 2, "hours": [18, 24]}]}
    scenario = {"time": TIME, "grid": GRID, "households": [HOME], "prosumers": [ROOF | washer]}
    result = wattbazaar.run(scenario, agent_classes={"roof": Leaver}, optimum=True)
    after = result.flows.query("participant == 'roof'").iloc[36:]
    assert not after.drop(columns=["time", "participant", "kind"]).any(axis=None)
    for totals in (result, result.baseline):
        row = totals.participants.set_index("participant").loc["roof"]
        assert (row["days"], row["demand_kwh"], row["hours_of_supply"]) == approx((1.5, 36 * 0.5 + 1, 24))
        assert (totals.summary["pv_kwh"], totals.summary["wind_kwh"]) == (3 * 12, 0)
    assert 0 < result.summary["efficiency"] <= 1
    wattbazaar.verify(result.folder)


def test_without_the_grids_agent_the_village_is_an_island():
    model = steps(MarketModel({"time": TIME, "grid": GRID, "households": [HOME]}), 3)
    model.agent("grid").remove()
    model.step()
    assert (model.agent("home").unserved_wh, model.agent("home").net_cost) == (1000, approx(0.9))
    model.remove_all_agents()
    model.run_model()
    assert model.slot == model.slots


def test_participants_join_and_leave_on_their_dates():
    guest = HOME | {"name": "guest", "joins": "2024-01-02", "leaves": "2024-01-04"}
    model = MarketModel({"time": TIME, "grid": GRID, "households": [HOME, guest]})
    present = []
    while model.running:
        model.step()
        present.append(model.agent("guest") in model.agents)
    assert present == [False] * 24 + [True] * 48 + [False] * 24
    assert model.agent("guest").net_cost == approx(48 * 0.3)
    assert model.agent("guest").unique_id == 2


def test_what_is_due_by_the_day_follows_the_days_of_taking_part(simulate):
    plant = {"name": "plant", "generator": {"kw": 9}, "fixed_cost_per_day": 6, "leaves": "2024-01-04"}
    homes = [HOME, HOME | {"name": "late", "joins": "2024-01-03"}]
    policy = {"fixed_charge": 1, "voucher": 0.1, "capital_subsidy": 0.5, "non_profit": {"by": "member"}}
    result = simulate(4, households=homes, operators=[plant], policy=policy)
    bills = result.bills.set_index("participant")
    assert bills.loc[["home", "late"], "fixed charge"].tolist() == [4, 2]
    assert bills.loc[["home", "late"], "voucher"].tolist() == approx([-0.4, -0.2])
    assert bills.loc["plant", "capital subsidy"] == -9
    # The plant's energy is free, so its loss is the other half of three days' fixed cost, shared as 4 days to 2.
    assert bills.loc[["home", "late"], "non profit"].tolist() == approx([6, 3], abs=1e-3)
    assert result.participants.set_index("participant").loc["plant", "fixed_cost"] == 18


@pytest.mark.parametrize("market", [{}, {"timing": "day_ahead"}, {"strategy": "look_ahead"}], ids=str)
def test_those_who_never_take_part_change_nothing(market):
    later = {"joins": "2025-01-01"}
    zones = [{"name": "a", "x_km": 0, "y_km": 0}, {"name": "b", "x_km": 5, "y_km": 0}]
    plant = {"name": "plant", "diesel": {"kw": 5, "fuel_price": 0.9}, "battery": {"kwh": 50, "initial_charge": 1}}
    scenario = {"time": TIME, "settlement": {"chain": "off"}, "market": market, "zones": zones}
    scenario |= {
        "grid": GRID | {"import_kw": 1},
        "households": [HOME | {"count": 4, "income_per_month": 90}, HOME | {"name": "far", "zone": "b"}],
    }
    expected = wattbazaar.run(scenario | {"prosumers": [ROOF]}, optimum=True, report=False).summary
    scenario["prosumers"] = [ROOF, ROOF | {"name": "ghost", "income_per_month": 1} | later]
    scenario["operators"] = [plant | later]
    scenario["trucks"] = [{"name": "truck", "battery": {"kwh": 20, "initial_charge": 1}} | later]
    with pytest.warns(InputWarning, match="takes part on no day of this run"):
        found = wattbazaar.run(scenario, optimum=True, report=False).summary
    assert found["optimum"]["welfare"] == approx(expected["optimum"]["welfare"])
    for key in (
        "demand_kwh",
        "unserved_kwh",
        "welfare",
        "household_bills",
        "homes_by_access_tier",
        "gini_bills",
        "poorest_fifth_bills",
    ):
        assert found[key] == approx(expected[key], rel=1e-3), key


def test_a_truck_that_joins_late_goes_to_work(simulate):
    zones = [{"name": "a", "x_km": 0, "y_km": 0}, {"name": "b", "x_km": 5, "y_km": 0}]
    truck = {"name": "truck", "battery": {"kwh": 30}, "joins": "2024-01-03"}
    result = simulate(4, zones=zones, grid=GRID, households=[HOME | {"zone": "b"}], trucks=[truck])
    sold = result.flows.query("participant == 'truck'").groupby(result.flows["time"].dt.day)["sold_wh"].sum()
    assert (sold > 0).tolist() == [False, False, True, True]


def test_a_participant_that_is_made_by_hand_is_pointed_to_joins():
    with pytest.raises(InputError, match=r"Household cannot be added to a model; .*`joins`"):
        wattbazaar.Household(MarketModel({"time": TIME, "households": [HOME]}))


def test_dates_out_of_order_are_refused():
    with pytest.raises(InputError, match=r"households.home.leaves is 2024-01-02; it must come after joins"):
        MarketModel({"time": TIME, "households": [HOME | {"joins": "2024-01-02", "leaves": "2024-01-02"}]})


class Regulator(mesa.Agent):
    def __init__(self, model):
        super().__init__(model)
        self.bills = []

    def step(self):
        self.bills.append(self.model.agent("home").net_cost)


def test_a_plain_agent_is_stepped_after_each_slot_until_it_is_removed():
    model = steps(MarketModel({"time": TIME, "grid": GRID, "households": [HOME]}), 1)
    regulator = Regulator(model)
    steps(model, 2)
    regulator.remove()
    model.step()
    assert regulator.bills == approx([0.6, 0.9])
    twin = copy.deepcopy(model)
    assert [regulator.unique_id, Regulator(twin).unique_id, Regulator(model).unique_id] == [3, 4, 4]


def ending(model):
    model.run_model()
    return [(agent.name, agent.net_cost, agent.stored_wh) for agent in model.agents]


@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        ("quetta", {}),
        ("community", {"policy.carbon_price": 50}),
        ("two-houses", {"market.timing": "day_ahead", "market.forecast": "persistence"}),
        ("two-houses", {"market.strategy": "look_ahead", "market.mechanism": "bill_sharing"}),
        ("two-houses", {"market.strategy": "roth_erev", "market.mechanism": "continuous"}),
    ],
    ids=str,
)
def test_a_copy_goes_on_as_the_original_does_and_apart_from_it(scenario, keys):
    model = steps(MarketModel(scenario, days=2, **keys), 37)
    twins = [copy.copy(model), copy.deepcopy(model), pickle.loads(pickle.dumps(model))]
    endings = [ending(twin) for twin in twins]
    assert (model.slot, model.steps, twins[2].steps) == (37, 37, 48)
    assert endings == [ending(model)] * 3


def test_an_agent_can_try_out_the_future_on_a_copy():
    class Seer(wattbazaar.Household):
        foreseen = None

        def step(self):
            if self.model.slot == 10:
                self.foreseen = ending(copy.deepcopy(self.model))

    model = MarketModel("two-houses", days=1, agent_classes={"house-c": Seer})
    assert ending(model) == model.agent("house-c").foreseen


@pytest.mark.slow
def test_a_model_with_classes_from_files_opens_in_another_process(tmp_path):
    keys = {
        "agent": f"{EXAMPLES / 'thrifty_home.py'}:ThriftyHome",
        "devices": f"{EXAMPLES / 'water_heater.py'}:WaterHeater",
    }
    model = steps(MarketModel("two-houses", days=2, overrides={"households.house-c": keys}), 30)
    (tmp_path / "model").write_bytes(pickle.dumps(model))
    script = "import pickle; m = pickle.load(open('model', 'rb')); m.run_model(); print(m.agent('house-c').net_cost)"
    printed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    model.run_model()
    assert float(printed.stdout) == model.agent("house-c").net_cost


def test_an_unfinished_model_is_not_kept_alive():
    model = weakref.ref(steps(MarketModel("two-houses"), 1))
    gc.collect()
    assert model() is None


def test_no_device_hook_or_lever_can_reach_the_model():
    keys = {"market.timing": "day_ahead", "policy.vat": 0.1, "shocks": [{"kind": "fuel_price", "factor": 2}]}
    model = steps(MarketModel("quetta", days=1, **keys), 1)
    waiting = [model.simulation.devices.blocks, model.simulation._hooks, model.context]
    seen = set()
    while waiting:
        item = waiting.pop()
        assert not isinstance(item, mesa.Model | mesa.Agent)
        # A view is the agent's own, and knows its owner.
        if id(item) not in seen and not isinstance(item, type | wattbazaar.Device | pd.Index | type(sys)):
            seen.add(id(item))
            is_function = type(item).__name__ == "function"
            waiting += [] if is_function else gc.get_referents(item)
    assert len(seen) > 1000
