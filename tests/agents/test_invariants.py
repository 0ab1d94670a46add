"""What must hold in every slot of any village."""

import mesa
import numpy as np
import pandas as pd
import pytest

import wattbazaar
from wattbazaar.simulation.model import MarketModel


def random_village(seed):
    rng = np.random.default_rng(seed)
    zones = ["a", "b", "c", "d"]

    def number(low, high):
        return round(float(rng.uniform(low, high)), 3)

    def home(name):
        load = {"profile_kw": rng.uniform(0, 2, 6).round(3).tolist(), "slot_variation": 0.3, "daily_variation": 0.2}
        block = {"name": name, "count": int(rng.integers(1, 4)), "zone": str(rng.choice(zones)), "load": load}
        block |= {"essential_share": number(0, 1), "comfort_price": number(0.1, 0.8)}
        return block | ({"budget_per_day": number(0.5, 6)} if rng.random() < 0.4 else {})

    def battery(kwh):
        losses = {"charge_efficiency": number(0.8, 1), "self_discharge_per_day": number(0, 0.05)}
        return {"kwh": number(1, kwh), "initial_charge": number(0, 1), "wear_cost": number(0, 0.03), **losses}

    def pv(kw):
        return {"profile_kw": [0, 0, number(0, kw), number(0, kw), number(0, 1), 0]}

    plant = {"name": "plant", "pv": pv(20), "battery": battery(40), "diesel": {"kw": 6, "units": 2, "fuel_price": 1}}
    scenario = {
        "seed": seed,
        # The clocks go forward on the second day.
        "time": {
            "start": "2024-03-30",
            "days": 3,
            "step_minutes": int(rng.choice([30, 60])),
            "timezone": "Europe/Vienna",
        },
        "settlement": {"chain": "off", "period": "day"},
        "zones": [{"name": name, "x_km": number(0, 40), "y_km": 0} for name in zones],
        "lines": [{"from": "a", "to": to, "limit_kw": number(0.5, 5)} for to in "bc"],
        "households": [home(f"home{n}") for n in range(3)],
        "prosumers": [home(f"roof{n}") | {"pv": pv(5), "battery": battery(8)} for n in range(2)],
        "operators": [plant],
        "trucks": [{"name": "truck", "count": 2, "battery": battery(30), "cost_per_km": 0.02}],
    }
    if seed % 2:
        prices = rng.uniform(-0.05, 0.5, 24).round(3)
        scenario["grid"] = {
            "import_price": prices.tolist(),
            "export_price": (prices - 0.1).tolist(),
            "availability": 0.8,
        }
        scenario["grid"]["import_kw"] = number(2, 10)
    return scenario


@pytest.mark.parametrize("mechanism", ["uniform", "none"])
@pytest.mark.parametrize("seed", range(6))
def test_energy_and_money_balance_in_every_slot(seed, mechanism):
    scenario = random_village(seed) | {"market": {"mechanism": mechanism}}
    result = wattbazaar.run(scenario, baseline=False, report=False)
    flows = result.flows
    assert result.summary["slots"] == 71 * 60 // scenario["time"]["step_minutes"]
    assert (flows.drop(columns=["time", "participant", "kind", "payment"]) >= 0).all().all()
    own = flows[flows["kind"] != "grid"]
    assert own.eval(
        "generation_wh - curtailed_wh + discharge_wh + bought_wh == demand_wh - unserved_wh + charge_wh + sold_wh"
    ).all()
    assert own.eval(
        "unserved_wh <= demand_wh and curtailed_wh <= generation_wh and charge_wh * discharge_wh == 0"
    ).all()
    by_slot = flows.groupby("time")[["bought_wh", "sold_wh"]].sum()
    assert (by_slot["bought_wh"] == by_slot["sold_wh"]).all()
    assert not result.ledger.groupby("period")["amount"].sum().any()
    for side, column in (("buyer", "bought_wh"), ("seller", "sold_wh")):
        traded = result.trades.groupby(["time", side])["wh"].sum()
        metered = flows.set_index(["time", "participant"])[column]
        assert traded.to_dict() == metered[metered > 0].to_dict()
    assert (result.trades["buyer"] != result.trades["seller"]).all()
    limits = {
        f"a-{line['to']}": line["limit_kw"] * scenario["time"]["step_minutes"] / 0.06 for line in scenario["lines"]
    }
    assert (result.lines["flow_wh"].abs() <= result.lines["line"].map(limits) + 0.5).all()


@pytest.mark.parametrize("seed", range(4))
def test_nobody_pays_above_their_bid_or_sells_below_their_offer(seed):
    model, filled = MarketModel(random_village(seed)), []

    def check(book, clearing):
        sign = np.where(book.is_buy, 1, -1)
        assert (clearing.payment * 1000 < sign * clearing.filled_wh * book.price + 1000).all()
        assert ((clearing.filled_wh >= 0) & (clearing.filled_wh <= book.wh)).all()
        filled.append(clearing.filled_wh.sum())

    model.observers.append(check)
    model.run_model()
    assert len(filled) == model.slots
    assert sum(filled) > 0


@pytest.mark.parametrize("seed", range(3))
def test_stored_energy_follows_the_battery_equation(seed):
    scenario = random_village(seed)
    cells = scenario["operators"][0]["battery"]
    flows = wattbazaar.run(scenario, baseline=False, report=False).flows.query("participant == 'plant'")
    kept = (1 - cells["self_discharge_per_day"]) ** (scenario["time"]["step_minutes"] / 1440)
    expected = (
        flows["stored_wh"].shift() * kept
        + flows["charge_wh"] * cells["charge_efficiency"]
        - flows["discharge_wh"] / 0.95
    )
    assert (flows["stored_wh"] - expected).abs().max() <= 1
    assert flows["discharge_wh"].sum() > 0


def test_sorting_and_cvxpy_give_the_same_run():
    auto, always = (
        wattbazaar.run(
            random_village(1),
            overrides={"market.solver": solver, "lines.*.limit_kw": 0.8},
            baseline=False,
            report=False,
        )
        for solver in ("auto", "cvxpy")
    )
    assert min(auto.summary["slots_by_solver"].values()) > 0
    assert always.summary["slots_by_solver"]["sort"] == 0
    pd.testing.assert_frame_equal(auto.flows, always.flows)
    pd.testing.assert_frame_equal(auto.prices, always.prices)


def test_the_same_seed_gives_the_same_tables_and_another_does_not():
    first, second, other = (
        wattbazaar.run(random_village(2), seed=seed, baseline=False, report=False) for seed in (5, 5, 6)
    )
    for table in ("flows", "trades", "prices", "bills"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table))
    assert first.summary["fingerprint"] == second.summary["fingerprint"] != other.summary["fingerprint"]


def test_adding_a_home_changes_no_other_homes_demand():
    scenario = random_village(2)
    larger = scenario | {
        "households": [{"name": "new", "load": {"kw": 1, "slot_variation": 1}}, *scenario["households"]]
    }
    before, after = (wattbazaar.run(s, baseline=False, report=False).flows for s in (scenario, larger))
    assert after.query("participant != 'new'")["demand_wh"].tolist() == before["demand_wh"].tolist()


def test_agents_do_not_see_the_future():
    scenario = random_village(1)
    shock = {"kind": "demand_growth", "factor": 3, "start": "2024-04-01T12:00:00"}
    calm, shocked = (
        wattbazaar.run(s, baseline=False, report=False).flows for s in (scenario, scenario | {"shocks": [shock]})
    )
    before = calm["time"] < pd.Timestamp("2024-04-01 12:00", tz="Europe/Vienna")
    pd.testing.assert_frame_equal(calm[before], shocked[before])
    assert not calm[~before].equals(shocked[~before])


def test_every_participant_is_a_mesa_agent_that_shows_its_row():
    model = MarketModel(random_village(1))
    assert isinstance(model, mesa.Model)
    assert {agent.kind for agent in model.agents} == {"household", "prosumer", "operator", "truck", "grid"}
    for _ in range(5):
        model.step()
    assert model.steps == 5
    assert model.agents.agg("bought_wh", sum) == model.agents.agg("sold_wh", sum) > 0
    model.run_model()
    bills = wattbazaar.run(random_village(1), baseline=False, report=False).bills.set_index("participant")["net_cost"]
    assert {agent.name: agent.net_cost for agent in model.agents} == bills[: len(model.agents)].to_dict()
