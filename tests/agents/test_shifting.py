import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

from wattbazaar import MarketModel
from wattbazaar.assets.scheduling import cheapest_wh
from wattbazaar.scenarios.schema.flexible import FlexibleAppliance

NOTHING = {"profile_kw": [0] * 24}
WASHER = {"name": "washer", "watts": 1000, "hours_a_day": 2, "hours": [6, 22], "usual_start": 18}
CHEAP_MORNING = [0.3] * 8 + [0.1] * 2 + [0.3] * 14
SUN = [0] * 10 + [1] * 5 + [0] * 9
TIMINGS = ["slot", "day_ahead"]


def days_of(appliance, days=1, homes=None, start="2024-01-01", time=None, baseline=False, **tables):
    """Each day's flows, by slot and participant, of homes whose only load is the appliance."""
    home = {"name": "home", "count": homes, "load": NOTHING, "flexible": [appliance]}
    scenario = {"time": {"start": start, "days": days, **(time or {})}, "households": [home]} | tables
    model = MarketModel(scenario, baseline=baseline)
    return [model.run_day().flows for _ in range(days)]


def hours_on(flows):
    return np.flatnonzero(flows["demand_wh"][:, 0]).tolist()


@pytest.mark.parametrize("market", [{}, {"mechanism": "none"}, {"timing": "day_ahead"}], ids=str)
def test_an_appliance_moves_to_the_cheap_hours_unless_shifting_is_off(market):
    grid = {"import_price": CHEAP_MORNING}
    assert hours_on(*days_of(WASHER, grid=grid, market=market)) == [8, 9]
    assert hours_on(*days_of(WASHER, grid=grid, market=market | {"load_shifting": False})) == [18, 19]
    assert hours_on(*days_of(WASHER, grid={"import_price": 0.3}, market=market)) == [18, 19]


def test_the_baseline_shifts_against_its_tariff():
    assert hours_on(*days_of(WASHER, grid={"import_price": CHEAP_MORNING}, baseline=True)) == [8, 9]


@pytest.mark.parametrize("timing", TIMINGS)
def test_fees_count_as_the_tariff_does(timing):
    policy = {"time_of_use": {"rates": CHEAP_MORNING}}
    assert hours_on(*days_of(WASHER, grid={"import_price": 0.2}, policy=policy, market={"timing": timing})) == [8, 9]


def test_a_new_tariff_is_met_on_its_first_day():
    tariff = [{"price": 0.3}, {"price": 0.1, "hours": [8, 10]}, {"price": 0.05, "hours": [13, 15], "weekdays": [4]}]
    assert [hours_on(day)[0] for day in days_of(WASHER, 5, grid={"import_price": tariff})] == [8, 8, 8, 13, 8]


def test_a_prosumer_runs_it_in_its_own_sunshine():
    roof = {"name": "roof", "load": NOTHING, "pv": {"profile_kw": SUN}, "flexible": [WASHER]}
    (flows,) = days_of(WASHER, grid={"import_price": 0.3, "export_price": 0.05}, households=[], prosumers=[roof])
    assert flows["bought_wh"][:, 0].sum() == 0


def test_homes_spread_over_hours_that_cost_the_same():
    (flows,) = days_of(WASHER, homes=120, grid={"import_price": [0.1] * 18 + [0.3] * 6})
    assert flows["demand_wh"].sum(axis=1)[6:18] == approx(20_000, abs=10_000)


def test_homes_fill_a_local_surplus_without_swinging_to_and_fro():
    plant = {"name": "farm", "pv": {"profile_kw": [20 * kw for kw in SUN]}}
    grid = {"import_price": [0.15] * 8 + [0.3] * 16, "export_price": 0.02}
    days = days_of(WASHER | {"hours": [0, 24]}, 40, homes=100, grid=grid, operators=[plant])
    in_sun_kwh = np.array([day["demand_wh"][10:15].sum() / 1000 for day in days])
    assert in_sun_kwh[0] == 0
    assert in_sun_kwh[15:] == approx(100, abs=20)
    assert np.abs(np.diff(in_sun_kwh[15:])).max() <= 15


def test_an_appliance_waits_out_an_outage_and_learns_to_avoid_it():
    grid = {"import_price": 0.3, "outages": [{"hours": [18, 20]}]}
    first, *_, last = days_of(WASHER, 3, grid=grid)
    assert hours_on(first) == [20, 21]
    assert first["unserved_wh"].sum() == 0
    unbroken = days_of(WASHER | {"uninterrupted": True}, 3, grid=grid)
    assert [day["unserved_wh"].sum() for day in unbroken] == [2000, 0, 0]
    assert last["demand_wh"].sum() == 2000


def test_a_neighbour_who_runs_out_of_money_is_no_shortage():
    home = {"name": "home", "load": NOTHING, "flexible": [WASHER]}
    poor = {"name": "poor", "load": {"kw": 1}, "budget_per_day": 1, "essential_share": 1}
    days = days_of(WASHER, 3, grid={"import_price": 0.3}, households=[home, poor])
    assert days[-1]["unserved_wh"][18:20, 1].all()
    assert hours_on(days[-1]) == [18, 19]


@pytest.mark.parametrize("timing", TIMINGS)
def test_an_unbroken_run_stays_whole_over_midnight_when_the_tariff_changes(timing):
    night = {"name": "dryer", "watts": 1000, "hours_a_day": 3, "hours": [20, 6], "uninterrupted": True}
    for cheap_first in ([1, 3], [2, 4]):
        tariff = [
            {"price": 0.3},
            {"price": 0.2, "hours": [2, 5]},
            {"price": 0.1, "hours": [23, 2], "weekdays": cheap_first},
        ]
        days = days_of(night, 5, grid={"import_price": tariff}, market={"timing": timing})
        on = "".join("x" if wh else " " for day in days for wh in day["demand_wh"][:, 0])
        assert set(on.split()[1:-1]) == {"xxx"}
        assert {day["demand_wh"].sum() for day in days} == {3000}


@st.composite
def appliances(draw):
    start, length = draw(st.integers(0, 47)) / 2, draw(st.integers(2, 48)) / 2
    hours = [0, 24] if length == 24 else [start, (start + length) % 24]
    share, kind = draw(st.sampled_from([0.25, 0.6, 1.0])), draw(st.sampled_from(["pausing", "unbroken", "adjustable"]))
    if kind == "adjustable":
        return {"name": "a", "watts": 1000, "hours": hours, "kwh_a_day": share * length, "min_watts": 130}
    return {
        "name": "a",
        "watts": 1000,
        "hours": hours,
        "hours_a_day": share * length,
        "uninterrupted": kind == "unbroken",
    }


@pytest.mark.slow
@settings(max_examples=40)
@given(
    appliances(),
    st.sampled_from(["2024-03-30", "2024-10-26"]),
    st.sampled_from([{}, {"timing": "day_ahead"}, {"load_shifting": False}]),
    st.sampled_from([30, 60]),
    st.integers(0, 99),
)
def test_energy_is_conserved_on_days_of_any_length(appliance, start, market, step, seed):
    prices = np.random.default_rng(seed).choice([0.1, 0.2, 0.3], 24)
    time = {"timezone": "Europe/Berlin", "step_minutes": step}
    plain, odd = days_of(appliance, 2, start=start, time=time, grid={"import_price": prices.tolist()}, market=market)
    job, prices = FlexibleAppliance(**appliance).job(step), prices.repeat(60 // step)
    assert len(odd) != len(plain)
    assert odd["demand_wh"].sum() == plain["demand_wh"].sum() == round(job.total_wh)
    wh = plain["demand_wh"][:, 0]
    assert ((job.least_wh - 1 <= wh) & (wh <= job.most_wh + 1)).all()
    if job.total_wh <= 23_000:
        assert odd["demand_wh"].max() <= 1000 * step / 60 + 1
    assume(market != {"load_shifting": False})
    assert wh @ prices == approx(cheapest_wh(job, prices) @ prices, rel=0.01)
