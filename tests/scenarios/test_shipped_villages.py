import numpy as np
import pytest
from pytest import approx

import wattbazaar
from wattbazaar.scenarios.building.demand import typical_months_wh
from wattbazaar.scenarios.loading.scenario import load_scenario, scenario_document

# Rana (2024), Table 37: the totals of the six types of house, and hours 6 to 8, 12, 19 and 20 of types 1 and 6.
DAILY_WH = [6859.1, 8005.1, 9051.1, 10_908.6, 12_004.6, 13_050.6]
HOURS = {0: [341.8, 760.1, 426.3, 233.1, 481.6, 388.3], 5: [794.3, 1400.1, 637.8, 283.1, 934.1, 940.8]}


@pytest.fixture(scope="module")
def quetta():
    return load_scenario(scenario_document("quetta"))


def test_the_appliance_tables_give_table_37(quetta):
    june = [typical_months_wh(load, 60)[5] for load in quetta.loads]
    assert [day.sum() for day in june] == approx(DAILY_WH)
    for house, expected in HOURS.items():
        assert june[house][[6, 7, 8, 12, 19, 20]] == approx(expected)


def test_the_village_is_that_of_tables_33_and_40(quetta):
    homes = [*quetta.households, *quetta.prosumers]
    counts = [sum(home.count for home in homes if home.load == load.name) for load in quetta.loads]
    assert counts == approx(np.array([41, 30, 15, 8, 4, 2]) * 2.5, abs=0.5)
    assert np.dot(counts, DAILY_WH) / 1000 == approx(2046, abs=2)
    owners = [*quetta.prosumers, *quetta.operators]
    assert sum(owner.pv.kw * (owner.count or 1) for owner in owners) == 636
    assert sum(owner.battery.kwh * (owner.count or 1) for owner in owners if owner.battery) == 1409


def test_quetta_has_every_kind_a_line_that_binds_and_a_hamlet_served_by_truck():
    result = wattbazaar.run("quetta", days=7, report=False, overrides={"settlement.chain": "off"})
    assert set(result.flows["kind"]) == {"household", "prosumer", "operator", "truck"}
    assert 0 < result.summary["slots_by_solver"]["cvxpy"] < 0.2 * result.summary["slots"]
    to_hamlet = result.trades[result.trades["buyer"].str.startswith("hamlet")]
    assert set(to_hamlet["seller"]) == {"truck"}
    hamlet, before = (run.participants.query("zone == 'hamlet'") for run in (result, result.baseline))
    assert before["unserved_kwh"].sum() == before["demand_kwh"].sum()
    assert hamlet["unserved_kwh"].sum() < 0.3 * hamlet["demand_kwh"].sum()


def test_two_houses_use_the_papers_ten_kwh_a_day_and_trade():
    result = wattbazaar.run("two-houses", report=False, overrides={"settlement.chain": "off"})
    assert result.summary["demand_kwh"] == approx(7 * 2 * 10, rel=1e-3)
    assert result.trades.query("seller == 'house-p' and buyer == 'house-c'")["wh"].sum() > 20_000
