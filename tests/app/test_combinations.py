"""Villages drawn at random from every option. Each is refused by name, or keeps every promise of a run folder.

`python tests/app/test_combinations.py FIRST END` tries more seeds than the tests do.
"""

import copy
import datetime as dt
import pickle
import random
import sys
import traceback
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import wattbazaar
from wattbazaar.core.errors import InputError, InputWarning
from wattbazaar.market.mechanisms import MECHANISMS

OWN_DEVICES = Path(__file__).parents[1] / "agents" / "own_devices.py"
NAMES = ("grid 2", "household", "<b>=1+1", "=SUM(A1)", "NA", "007", "a,b", "ü ñ")
CLOCKS = (
    ("2024-01-31", "UTC"),
    ("2024-03-30", "Europe/Berlin"),
    ("2024-10-26", "Europe/Berlin"),
    ("2024-09-07", "America/Santiago"),
    ("2024-06-01", "Asia/Kathmandu"),
)
STRATEGIES = ("markup", "zero_intelligence", "zip", "roth_erev", "look_ahead")
SUN = np.array([0, 0, 0, 0.3, 0.8, 1, 1, 0.8, 0.3, 0, 0, 0])
# These bill afterwards for what nobody can know when bidding, or whatever a home buys.
BILLED_ANYWAY = {"fixed_charge", "non_profit"}


def levers(pick, unit):
    return {
        "feed_in_tariff": {"price": 0.2 * unit},
        "net_metering": {},
        "net_billing": {"price": 0.15 * unit},
        "export_limit": {"kw": pick([0, 0.7])},
        "time_of_use": {"rates": [{"price": 0}, {"price": pick([0.2, -0.05]) * unit, "hours": [17, 21]}]},
        "block_charge": {"blocks": [{"from_kwh": 1, "price": 0.1 * unit}, {"from_kwh": 6, "price": pick([0, unit])}]},
        "fixed_charge": {"per_day": 0.1 * unit},
        "network_fee": {"per_kwh": 0.04 * unit, "side": pick(["buy", "sell"])},
        "levy": {"per_kwh": pick([0.03, 0.8]) * unit},
        "vat": {"rate": 0.17},
        "carbon_price": {"per_tonne": min(80 * unit, 1e6)},
        "diesel_subsidy": {"per_litre": pick([0.3, 5]) * unit},
        "price_cap": {"price": 0.25 * unit, "rationing": pick(["pro_rata", "essential_first", "vulnerable_first"])},
        "price_floor": {"price": 0.1 * unit},
        "lifeline": {"kwh_per_day": 1.5, "price": 0.02 * unit},
        "subsidy": {"per_kwh": 0.1 * unit, "share": pick([0, 0.5])} | pick([{}, {"budget": 0.7 * unit}]),
        "voucher": {"per_day": 0.4 * unit} | pick([{}, {"budget": 0.9 * unit}]),
        "priority": pick([{}, {"premium": 0.3 * unit}]),
        "capital_subsidy": {"share": 0.5},
        "non_profit": {"by": pick(["energy", "member"])},
    }


def people(rng, unit, size, zones):
    pick, names = rng.choice, iter(rng.sample(NAMES, len(NAMES)))

    def maybe(chance, **keys):
        return keys if rng.random() < chance else {}

    def someone():
        return {"name": next(names), "zone": pick(zones)} | maybe(0.3, count=pick([0, 1, 2, 3]))

    def home():
        load = {"profile_kw": [size * pick([0, 0.2, 0.5, 1.3]) for _ in range(6)], "slot_variation": pick([0, 0.3])}
        return (
            someone()
            | {"load": load if rng.random() < 0.93 else {"kw": 0}, "comfort_price": pick([0.35, 1]) * unit}
            | {"vulnerability": pick([1, 2]), "income_per_month": pick([50, 200])}
            | maybe(0.3, budget_per_day=pick([0, 0.5, 2]) * unit * size)
            | maybe(0.12, flexible=[{"name": "pump", "watts": 500 * size, "hours_a_day": 2}])
        )

    def battery(chance):
        return maybe(chance, battery={"kwh": size * pick([0, 3, 8]), "wear_cost": pick([0, 0.02]) * unit})

    def pv():
        return {"pv": {"profile_kw": (SUN * size * pick([0, 1.5, 4])).tolist()}}

    plant = maybe(0.7, diesel={"kw": size * pick([0, 2, 5]), "units": pick([1, 2]), "fuel_price": unit})
    truck = {"battery": {"kwh": 10 * size}, "cost_per_km": 0.01 * unit, "co2_kg_per_km": 0.2, "zone": zones[0]}
    return {
        "households": [home() for _ in range(pick([0, 1, 2, 2]))],
        "prosumers": [home() | pv() | battery(0.5) for _ in range(pick([0, 1, 2, 2]))],
        "operators": [someone() | pv() | battery(0.4) | plant | {"fixed_cost_per_day": unit}] * pick([0, 1, 1]),
        "trucks": [someone() | truck] * (len(zones) > 1 and rng.random() < 0.3),
    }


def places(rng, size, zones):
    lines = [
        {"from": one, "to": other, "km": 0.4} | rng.choice([{}, {"limit_kw": size * rng.choice([0, 0.6, 2, 2])}])
        for one, other in pairwise(zones)
    ]
    tables = {"zones": [{"name": zone, "x_km": 3 * at, "y_km": 0} for at, zone in enumerate(zones)]}
    if lines and rng.random() < 0.3:
        network = {"kv": 0.4, "ac_check": "sweep", "losses": rng.random() < 0.7, "min_voltage_pu": 0.97}
        return tables | {"lines": [line | {"r_ohm": 1 / size} for line in lines], "network": network}
    return tables | {"lines": lines[: rng.choice([1, 2])]}


def shocks(rng, scenario):
    day = scenario["time"]["start"]
    kinds = [{"kind": "demand_growth", "factor": rng.choice([0, 1.5])}]
    kinds += [{"kind": "outage"}] * ("grid" in scenario)
    kinds += [{"kind": "outage", "lines": "a-b"}] * bool(scenario["lines"])
    if any("diesel" in operator for operator in scenario["operators"]):
        kinds += [{"kind": "fuel_price", "factor": 2}, {"kind": "generator_failure", "units": 1}]
    return [rng.choice(kinds) | {"start": f"{day}T11:20:00"} | rng.choice([{}, {"end": f"{day}T20:00:00"}])]


def village(seed):
    rng = random.Random(seed)
    pick = rng.choice
    unit, size, zones = pick([1, 1, 1, 15_000]), pick([1, 1, 1, 0.01, 2000]), ["a", "b", "c"][: pick([1, 1, 2, 3])]
    start, timezone = pick(CLOCKS)
    market = {"mechanism": pick([*MECHANISMS, "uniform", "uniform"])}
    if market["mechanism"] == "uniform" and rng.random() < 0.5:
        market |= {"timing": "day_ahead", "forecast_error": pick([0, 0.3]), "imbalance_markup": pick([0, 0.2])}
    elif rng.random() < 0.4:
        market["strategy"] = pick(STRATEGIES)
    if market["mechanism"] == "bilateral":
        market["fee_per_kwh"] = pick([0, 0.02]) * unit
    scenario = {
        "seed": seed,
        "time": {
            "start": start,
            "timezone": timezone,
            "days": pick([1, 2, 2]),
            "step_minutes": pick([60] * 4 + [30, 15]),
        },
        "market": market,
        "settlement": {"chain": "off", "period": pick(["day", "month"]), "mode": pick(["period", "trade"])},
        "policy": dict(rng.sample(sorted(levers(pick, unit).items()), pick([0, 1, 1, 2, 4]))),
        **places(rng, size, zones),
        **people(rng, unit, size, zones),
    }
    if rng.random() < 0.7:
        buy, sell = pick([(0.3, 0.05), (0.3, 0.05), (0.3, None), (0.3, 0.3), (0, 0), (0.3, -0.05), (-0.05, -0.1)])
        scenario["grid"] = {"import_price": buy * unit, "co2_kg_per_kwh": 0.5} | pick([{}, {}, {"import_kw": size}])
        scenario["grid"] |= {} if sell is None else {"export_price": sell * unit}
    scenario |= {"shocks": shocks(rng, scenario)} if rng.random() < 0.3 else {}
    add_devices_and_dates(rng, scenario, unit, size)
    return scenario


def add_devices_and_dates(rng, scenario, unit, size):
    """Several devices of a type, devices of a user's own, and groups that join late or leave early."""
    tomorrow = dt.date.fromisoformat(scenario["time"]["start"]) + dt.timedelta(days=1)
    further = {
        "load": {"kw": 0.2 * size, "slot_variation": 0.2},
        "pv": {"profile_kw": (np.roll(SUN, 2) * size).tolist()},
        "battery": {"kwh": 2 * size, "charge_efficiency": 0.85, "initial_charge": 0.5},
        "diesel": {"kw": size, "fuel_price": 0.7 * unit, "min_load": 0.6},
    }
    for kind in ("households", "prosumers", "operators", "trucks"):
        for group in scenario[kind]:
            if rng.random() < 0.15:
                group[rng.choice(["joins", "leaves"])] = tomorrow
            if kind == "trucks":
                continue
            for key in further.keys() & group.keys() if rng.random() < 0.25 else ():
                group[key] = [group[key], further[key]]
            if kind == "operators" and rng.random() < 0.2:
                group["generator"] = {"kw": size, "cost_per_kwh": 0.15 * unit}
            if rng.random() < 0.2:
                own = {"name": f"{OWN_DEVICES}:{rng.choice(['Pump', 'Turbine', 'Flywheel'])}"}
                group["devices"] = {"=own <i>": own | {"parameters": {"kw": size, "price": 0.2 * unit}}}


def check_energy(run):
    flows = run.flows
    local = flows[flows["kind"] != "grid"]
    supplied = local.eval("generation_wh - curtailed_wh + discharge_wh + bought_wh")
    assert supplied.equals(local.eval("demand_wh - unserved_wh + charge_wh + sold_wh")), "a row does not balance"
    assert (flows.filter(like="_wh") >= 0).all(axis=None), "negative energy"
    lost = (flows["sold_wh"] - flows["bought_wh"]).groupby(flows["time"]).sum()
    assert lost.tolist() == run.community["losses_wh"].tolist(), "a slot does not balance"


def check_trades(run):
    flows, trades = run.flows.set_index(["time", "participant"]), run.trades
    bought, sold = (
        trades.groupby(["time", side])["wh"].sum().reindex(flows.index, fill_value=0) for side in ("buyer", "seller")
    )
    assert (trades["wh"] > 0).all(), "an empty trade"
    assert (trades["seller"] != trades["buyer"]).all(), "a trade with oneself"
    assert trades["price"].notna().all(), "a trade with no price"
    # Matches are made before the lines take their losses, which the grid then makes up.
    slack_kwh = run.summary["losses_kwh"] * (run.summary["mechanism"] in ("continuous", "bilateral"))
    gap_wh = (bought - flows["bought_wh"]).abs()
    assert not gap_wh[flows["kind"] != "grid"].any(), "trades and flows differ on purchases"
    assert gap_wh.sum() / 1000 <= slack_kwh, "trades and flows differ on exports"
    assert (sold <= flows["sold_wh"]).all(), "trades and flows differ on sales"
    local = trades.loc[(trades["seller"] != "grid") & (trades["buyer"] != "grid"), "wh"].sum()
    assert local / 1000 == pytest.approx(run.summary["local_kwh"], abs=slack_kwh + 1e-6), "local_kwh is not the trades"


def check_money(run, scenario):
    ledger, people, market = run.ledger, run.participants.set_index("participant"), scenario["market"]
    assert not ledger.groupby("period")["amount"].sum().any(), "a period does not balance"
    collected = -run.bills.loc[run.bills["kind"] == "collector", "net_cost"].sum()
    surplus = people.loc[people["kind"] != "grid", "surplus"].sum()
    assert surplus + collected == pytest.approx(run.summary["welfare"], rel=1e-9, abs=1e-4), "welfare is not its parts"
    if BILLED_ANYWAY & scenario["policy"].keys() or market["mechanism"] == "bill_sharing":
        return
    for home in scenario["households"] + scenario["prosumers"]:
        for name, row in people[people["group"] == home["name"]].iterrows():
            allowed = home.get("budget_per_day", np.inf) * scenario["time"]["days"]
            assert row["net_cost"] <= allowed * (1 + 1e-9) + 1e-4, f"{name} spent {row['net_cost']} of {allowed}"
            if not home.keys() & {"battery", "devices"} and "timing" not in market:
                assert row["surplus"] >= -1e-4, f"{name} paid {-row['surplus']} more than its energy was worth"


def check_levers(run, scenario):
    policy, flows, prices = scenario["policy"], run.flows, run.prices["price"]
    homes = flows[flows["kind"].isin(["household", "prosumer"])]
    net_wh = homes["bought_wh"] - homes["sold_wh"]
    if limit := policy.get("export_limit"):
        assert (-net_wh <= limit["kw"] * scenario["time"]["step_minutes"] / 0.06 + 1e-6).all(), "exports pass the limit"
    if levy := policy.get("levy"):
        due = net_wh.clip(lower=0).sum() / 1000 * levy["per_kwh"]
        assert run.bills["levy"].clip(lower=0).sum() == pytest.approx(due, abs=1e-3), "the levy is not on net energy"
    for key, way, side in (("price_cap", 1, "bought_wh"), ("price_floor", -1, "sold_wh")):
        if key in policy and not scenario["market"].get("imbalance_markup"):
            bound = policy[key]["price"]
            assert not (way * (prices - bound) > 2e-6 * max(bound, 1)).any(), f"a price passes the {key}"
            beyond = homes["payment"] - way * homes[side] * bound * 1000
            assert "timing" in scenario["market"] or (beyond[way * net_wh > 0] <= 20).all(), f"a home passes the {key}"


def check_copies(run, scenario):
    """A copy that is made part of the way through ends as the run did."""
    model = wattbazaar.MarketModel(scenario)
    for _ in range(random.Random(scenario["seed"]).randrange(model.slots)):
        model.step()
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        twin.run_model()
        bills = [twin.agent(name).net_cost for name in run.participants["participant"]]
        assert bills == run.participants["net_cost"].tolist(), "a copy gives other bills"


def check(scenario, whole):
    """Returns why it was refused, if that was before the run."""
    stages = []
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", InputWarning)
        try:
            run = wattbazaar.run(
                scenario, baseline=whole, report=whole, progress=lambda stage, *_: stages.append(stage)
            )
        except InputError as error:
            if "Trading" in stages:
                raise
            return str(error)
        check_energy(run)
        check_trades(run)
        check_money(run, scenario)
        check_levers(run, scenario)
        wattbazaar.verify(run.folder)
        if whole:
            check_copies(run, scenario)
            again = wattbazaar.run(run.folder / "scenario.toml", baseline=False, report=False)
            assert again.summary["fingerprint"] == run.summary["fingerprint"], "its scenario.toml gives another run"
    return None


@pytest.mark.parametrize("seed", [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 110))])
def test_a_random_village_is_refused_or_keeps_every_promise(seed):
    check(village(seed), whole=seed % 8 == 0)


if __name__ == "__main__":
    for number in range(*map(int, sys.argv[1:])):
        try:
            refusal = check(village(number), whole=number % 8 == 0)
        except Exception:
            print(number, "FAILED", village(number)["market"], traceback.format_exc(-2), flush=True)
        else:
            print(number, f"refused: {refusal}" if refusal else "ok", flush=True)
