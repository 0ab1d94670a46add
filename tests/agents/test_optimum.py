import numpy as np
import pytest
from pytest import approx

import wattbazaar

SUN = [0] * 8 + [1] * 8 + [0] * 8
GRID = {"import_price": 0.3, "export_price": 0.05}
HOME = {"name": "home", "load": {"profile_kw": [1] * 24}}


def measured(scenario, days=1, **overrides):
    if isinstance(scenario, dict):
        scenario = {"time": {"start": "2024-01-01", "days": days}} | scenario
    overrides["settlement.chain"] = "off"
    return wattbazaar.run(scenario, days=days, overrides=overrides, optimum=True, baseline=False, report=False)


def test_the_optimum_of_a_plain_case_is_known_by_arithmetic():
    battery = {"kwh": 4, "kw": 2, "depth_of_discharge": 1, "initial_charge": 0, "self_discharge_per_day": 0}
    battery |= {"charge_efficiency": 1, "discharge_efficiency": 0.5}
    roof = {"name": "roof", "load": {"profile_kw": [0] * 24}, "pv": {"profile_kw": [2 * kw for kw in SUN]}}
    summary = measured({"grid": GRID, "households": [HOME], "prosumers": [roof | {"battery": battery}]}).summary
    worth = 24 * 1.5
    assert summary["optimum"]["welfare"] == approx(worth - 14 * 0.3 + 4 * 0.05)
    assert summary["baseline"] is None


def test_without_storage_the_auction_is_the_optimum(nine_homes):
    assert measured(nine_homes, 7).summary["efficiency"] == approx(1, abs=1e-5)
    assert measured(nine_homes, 7, **{"market.mechanism": "none"}).summary["efficiency"] == 0


def test_with_nothing_to_gain_there_is_no_efficiency():
    assert measured({"grid": GRID, "households": [HOME]}).summary["efficiency"] is None


def random_village(seed):
    draw = np.random.default_rng(seed)
    load = {"profile_kw": draw.uniform(0.2, 2, 24).tolist(), "slot_variation": 0.3}
    washer = {"name": "washer", "watts": 900, "hours_a_day": 2, "uninterrupted": bool(seed % 2)}
    roof = {"name": "roof", "count": 2, "zone": "b", "load": load, "pv": {"profile_kw": [5 * kw for kw in SUN]}}
    lines = [{"name": "ab", "from": "a", "to": "b", "limit_kw": 3}]
    village = {
        "seed": seed,
        "zones": [{"name": name} for name in "abc"],
        "lines": lines,
        "roads": [{"from": "a", "to": "c", "km": 5}],
        "households": [
            {"name": "near", "count": 2, "load": load, "flexible": [washer], "budget_per_day": 8},
            {"name": "far", "zone": "c", "load": load},
        ],
        "prosumers": [roof | {"battery": {"kwh": 5, "wear_cost": 0.01}}],
        "operators": [{"name": "plant", "diesel": {"kw": 8, "units": 2, "fuel_price": 1}}],
        "trucks": [{"name": "truck", "battery": {"kwh": 30, "kw": 15}, "cost_per_km": 0.1}],
        "shocks": [
            {"kind": "outage", "lines": ["ab"], "start": "2024-01-02T10:00", "end": "2024-01-02T15:00"},
            {"kind": "fuel_price", "factor": 0.3, "start": "2024-01-03"},
        ],
        "market": [{}, {"timing": "day_ahead", "forecast_error": 0.2}, {"strategy": "look_ahead"}, {"strategy": "zip"}][
            seed % 4
        ],
    }
    if seed % 3:
        village["grid"] = {
            "import_price": draw.uniform(0.1, 0.4, 24).tolist(),
            "export_price": 0.04,
            "availability": 0.9,
        }
        village["policy"] = {"levy": 0.02, "carbon_price": 50}
    return village


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_run_beats_the_optimum(seed):
    summary = measured(random_village(seed), 3).summary
    assert max(summary["welfare"], summary["optimum"]["no_trade_welfare"]) < summary["optimum"]["welfare"]


@pytest.mark.slow
def test_the_optimum_does_not_depend_on_how_the_run_went():
    best = [
        measured(random_village(0) | {"market": market}, 3).summary["optimum"]["welfare"]
        for market in ({}, {"strategy": "zip"})
    ]
    assert best[0] == approx(best[1], rel=1e-7)


def test_on_a_feeder_the_optimum_pays_for_losses():
    feeder = {"zones": [{"name": "a"}, {"name": "b"}], "lines": [{"from": "a", "to": "b", "r_ohm": 1.0}]}
    feeder |= {
        "network": {"kv": 0.4, "power_factor": 1},
        "households": [HOME | {"zone": "b", "count": 5}],
        "grid": GRID,
    }
    summary = measured(feeder).summary
    lost = 120 * (1.5 - 0.3) - summary["welfare"]
    assert lost > 1
    assert 0 < summary["optimum"]["welfare"] - summary["welfare"] < 0.3 * lost


def test_default_strategies_reach_nine_tenths_of_the_optimum_on_the_nine_homes(nine_homes):
    assert 0.9 <= measured(nine_homes, 30, **{"prosumers.*.battery": {"kwh": 6.4, "kw": 5}}).summary["efficiency"] <= 1


@pytest.mark.slow
def test_default_strategies_reach_nine_tenths_of_the_optimum_on_quetta():
    assert 0.9 <= measured("quetta", 30).summary["efficiency"] <= 1


@pytest.mark.slow
def test_the_command_line_reports_efficiency(cli, tmp_path):
    done = cli("run", "two-houses", "--optimum", "--days", 2, "--out", "run", "--set", "settlement.chain=off")
    assert "Share of the optimum's gain" in done.out
    assert "central planner" in (tmp_path / "run" / "report.html").read_text()
