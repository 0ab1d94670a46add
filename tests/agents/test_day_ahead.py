import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import wattbazaar
from wattbazaar import MarketModel

TARIFF = [0.1] * 6 + [0.2] * 11 + [0.4] * 4 + [0.2] * 3
GRID = {"import_price": TARIFF, "export_price": 0.05}
LOAD = {"profile_kw": [1] * 24, "slot_variation": 0.3, "daily_variation": 0.2}
HOMES = {"name": "home", "count": 3, "load": LOAD}
ROOF = {
    "name": "roof",
    "count": 2,
    "load": LOAD,
    "pv": {"profile_kw": [0] * 8 + [4] * 8 + [0] * 8},
    "battery": {"kwh": 6},
}
PLANT = {"name": "plant", "diesel": {"kw": 5, "fuel_price": 1}, "battery": {"kwh": 5}}
AHEAD = {"timing": "day_ahead"}
WRONG = AHEAD | {"forecast_error": 0.3}
VILLAGE = {"households": [HOMES], "prosumers": [ROOF]}


def joined(result):
    table = result.flows.merge(result.positions, on=["time", "participant"])
    return table[table["kind"] != "grid"].assign(net_wh=lambda rows: rows["bought_wh"] - rows["sold_wh"])


@pytest.mark.parametrize(
    "supply", [{"grid": GRID}, {"grid": GRID, "policy": {"levy": 0.03, "vat": 0.2}}], ids=["plain", "fees"]
)
def test_with_exact_forecasts_nothing_is_left_for_real_time(simulate, supply):
    result = simulate(2, **VILLAGE, **supply, market=AHEAD)
    assert result.summary["day_ahead"]["bought_kwh"] > 50
    assert result.summary["day_ahead"]["real_time_kwh"] == result.summary["day_ahead"]["balancing_income"] == 0
    assert result.summary["slots_by_solver"] == {"sort": 0, "cvxpy": 48}
    assert result.summary["discharge_kwh"] > 15


@pytest.mark.parametrize("levy", [0, 0.04])
def test_a_batterys_day_costs_what_an_independent_program_finds(simulate, levy):
    battery = {"kwh": 8, "kw": 2, "depth_of_discharge": 1, "initial_charge": 0, "self_discharge_per_day": 0}
    battery |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    home = {"name": "home", "load": {"profile_kw": [1] * 24}, "battery": battery}
    policy = {"policy": {"levy": levy}} if levy else {}
    result = simulate(grid={"import_price": TARIFF}, prosumers=[home], market=AHEAD, **policy)
    left_kwh, price = result.flows["stored_wh"].iloc[-2] / 1000, np.array(TARIFF) + levy
    stored = np.hstack([np.tri(24) * 0.9, -np.tri(24) / 0.9])
    best = linprog(
        np.concatenate([price, -price]),
        np.vstack([stored, -stored]),
        np.repeat([8, 0], 24),
        stored[-1:],
        [left_kwh],
        [(0, 2)] * 24 + [(0, 1)] * 24,
    )
    assert best.fun < -1
    assert result.summary["household_bills"] == approx(price.sum() + best.fun, abs=0.002)


@pytest.mark.parametrize("market", [WRONG, AHEAD | {"forecast": "persistence"}], ids=["error", "persistence"])
@pytest.mark.parametrize("supply", [{"grid": GRID}, {"operators": [PLANT]}], ids=["grid", "island"])
def test_positions_pay_the_day_ahead_price_and_the_rest_the_real_time_price(simulate, supply, market):
    result = simulate(3, **VILLAGE, **supply, market=market | {"imbalance_markup": 0.2})
    rows = joined(result)
    assert (rows["position_wh"] + rows["real_time_wh"] == rows["net_wh"]).all()
    assert not (rows["bought_wh"] * rows["sold_wh"]).any()
    supplied = rows["generation_wh"] - rows["curtailed_wh"] + rows["discharge_wh"] + rows["net_wh"]
    assert (supplied == rows["demand_wh"] - rows["unserved_wh"] + rows["charge_wh"]).all()
    rows = rows.dropna()
    assert rows["imbalance_wh"].abs().sum() > 10_000
    later = rows["real_time_wh"] + 0.2 * rows["imbalance_wh"].abs()
    due = 1000 * (rows["position_wh"] * rows["day_ahead_price"] + later * rows["real_time_price"])
    assert (rows["payment"] - due).abs().max() < 10
    bills = result.bills.set_index("participant")["net_cost"]
    assert bills.sum() == approx(0, abs=1e-9)
    assert -bills["balancing"] == approx(result.summary["day_ahead"]["balancing_income"])


def test_a_levy_falls_once_on_net_delivered_energy(simulate):
    result = simulate(2, **VILLAGE, grid=GRID, market=WRONG, policy={"levy": 0.02})
    rows = joined(result)
    assert (rows["position_wh"] * rows["real_time_wh"] < 0).any()
    assert result.bills["levy"].clip(lower=0).sum() == approx(0.02 * rows["net_wh"].clip(lower=0).sum() / 1000)


@pytest.mark.parametrize("policy", [{}, {"levy": 0.02, "vat": 0.2}], ids=["plain", "fees"])
@pytest.mark.parametrize("supply", [{"grid": GRID}, {"operators": [PLANT]}], ids=["grid", "island"])
def test_budgets_hold_whatever_the_forecast(simulate, supply, policy):
    tables = {"households": [HOMES | {"budget_per_day": 3}], "prosumers": [ROOF | {"budget_per_day": 0.3}]}
    market = AHEAD | {"forecast_error": 0.6, "imbalance_markup": 1}
    result = simulate(4, **tables, **supply, market=market, policy=policy, settlement={"chain": "off", "period": "day"})
    spent = result.ledger.groupby(["participant", "period"], observed=True)["amount"].sum()
    assert 2_500_000 < spent[["home-1", "home-2", "home-3"]].max() <= 3_000_000
    assert spent[["roof-1", "roof-2"]].max() <= 300_000


def test_positions_lapse_in_an_outage_that_nobody_foresaw(simulate):
    grid = GRID | {"outages": [{"start": "2024-01-01T18:00", "end": "2024-01-01T20:00"}]}
    rows = joined(simulate(households=[HOMES], grid=grid, market=AHEAD))
    dark = rows["time"].dt.hour.isin([18, 19])
    assert (rows["unserved_wh"] > 0).equals(dark)
    assert not rows.loc[dark, ["position_wh", "payment"]].any(axis=None)


def test_the_program_keeps_to_a_line_by_storing_behind_it(simulate):
    home = {"name": "home", "zone": "far", "load": {"profile_kw": [0] * 18 + [3] * 2 + [0] * 4}}
    network = {"zones": [{"name": "near"}, {"name": "far"}], "lines": [{"from": "near", "to": "far", "limit_kw": 1}]}
    home |= {"battery": {"kwh": 8, "kw": 3, "initial_charge": 0}}
    result = simulate(prosumers=[home], grid={"import_price": 0.2}, market=AHEAD, **network)
    assert result.summary["unserved_kwh"] < 0.005
    assert result.lines["flow_wh"].max() == 1000


def forecasts(days, start="2024-01-01", **market):
    time = {"start": start, "days": days, "timezone": "Europe/Berlin"}
    model = MarketModel({"time": time, "households": [HOMES | {"count": 200}], "grid": GRID, "market": AHEAD | market})
    now = model.context.now
    return [(model.run_day().flows["demand_wh"], now.forecast and now.forecast.demand_wh) for _ in range(days)]


def test_seeded_error_has_the_stated_size_and_no_bias():
    ((true, expected),) = forecasts(1, forecast_error=0.2)
    ratio = expected[:, :-1] / true[:, :-1]
    assert (ratio.mean(), ratio.std()) == approx((1, 0.2), abs=0.02)


def test_persistence_expects_yesterday_by_the_clock():
    (first, none), (short, second), (_, third) = forecasts(3, "2024-03-30", forecast="persistence")
    assert none is None
    assert (second == np.delete(first, 2, axis=0)).all()
    assert (np.delete(third, 2, axis=0) == short).all()


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["period", "trade"])
def test_a_day_ahead_run_settles_and_verifies(simulate, mode):
    settlement = {"chain": "embedded", "mode": mode}
    result = simulate(
        households=[HOMES], prosumers=[ROOF | {"count": 1}], grid=GRID, market=WRONG, settlement=settlement, report=True
    )
    wattbazaar.verify(result.folder)
    assert result.summary["settlement"]["status"] == "settled"
    assert "A day ahead" in (result.folder / "report.html").read_text()
