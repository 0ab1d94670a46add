import numpy as np
import pytest
import tomli_w

import wattbazaar
from wattbazaar.api.published import hybrid as published
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.planning.hybrid.bound import lower_bound
from wattbazaar.planning.hybrid.search import Box, exhaustive, swarm
from wattbazaar.planning.hybrid.sizing import size
from wattbazaar.planning.hybrid.system import System
from wattbazaar.planning.hybrid.year import Year, build_year

pytestmark = pytest.mark.slow

DIESEL = {
    "capital_per_kw": 100,
    "life_years": 10,
    "fuel_price": 1.0,
    "idle_litres_per_kw_hour": 0.05,
    "litres_per_kwh": 0.25,
}


def plan(data, **options):
    return wattbazaar.plan(data, **{"report": False} | options)


def test_both_searches_find_a_known_constrained_minimum():
    def evaluate(designs):
        return designs @ [1.0, 4.0], (9 - designs.prod(axis=1)).clip(min=0)

    box = Box(np.zeros(2), np.full(2, 50.0), np.zeros(2))
    found, history = swarm(evaluate, box, 100, 100, np.random.default_rng(0))
    assert found.cost == pytest.approx(12, rel=1e-3)
    assert history == sorted(history, reverse=True)
    assert exhaustive(evaluate, box, 10_000).cost == pytest.approx(12, rel=3e-3)


@pytest.mark.parametrize(
    ("changes", "assets", "cost"),
    [
        ({}, {"pv_kw": 20, "battery_kwh": 120}, 32_000),
        ({"flexibility.share": 0.5}, {"pv_kw": 20, "battery_kwh": 60}, 26_000),
        ({"flexibility.categories": "homes"}, {"pv_kw": 20, "battery_kwh": 0}, 20_000),
        ({"flexibility.share": 1.0, "flexibility.max_wait_hours": 0}, {"pv_kw": 20, "battery_kwh": 120}, 32_000),
        ({"limits.max_unserved_share": 0.25}, {"pv_kw": 15, "battery_kwh": 60}, 21_000),
        ({"pv.module_kw": 7, "battery.module_kwh": 50}, {"pv_kw": 21, "battery_kwh": 150}, 36_000),
        ({"policy.capital_subsidy.pv": 0.5}, {"pv_kw": 20, "battery_kwh": 120}, 22_000),
        ({"battery.kw_per_kwh": 0.01}, {"pv_kw": 20, "battery_kwh": 1000}, 120_000),
        (
            {"converter": {"capital_per_kw": 50, "life_years": 10, "efficiency": 0.8}, "pv.bus": "dc"},
            {"pv_kw": 25, "battery_kwh": 150, "converter_kw": 10},
            40_500,
        ),
        ({"diesel": DIESEL, "pv": None, "battery": None}, {"diesel_kw": 10}, 1000 + 0.3 * 876_000),
    ],
)
def test_designs_worked_out_by_hand(simple, changes, assets, cost):
    result = plan(simple(changes))
    assert result.assets == pytest.approx(assets, rel=0.01, abs=0.01)
    assert result.objectives["cost"] == pytest.approx(cost, rel=0.003)
    assert result.objectives["lcoe"] == pytest.approx(cost / (876_000 - 10 * result.objectives["unserved"]), rel=0.003)
    assert result.summary["public_cost"] == pytest.approx(10_000 * ("policy.capital_subsidy.pv" in changes), rel=0.01)


def test_wind_is_sized_and_a_renewable_floor_is_kept(simple):
    wind = simple()["pv"] | {"capital_per_kw": 50_000}
    changes = {"pv": None, "battery": None, "wind": wind, "diesel": DIESEL | {"min_load": 0.0}}
    assert plan(simple(changes)).assets["wind_kw"] == pytest.approx(0, abs=0.01)
    assert plan(simple(changes | {"limits.min_renewable_share": 0.3})).assets["wind_kw"] == pytest.approx(6, rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_no_simulated_design_beats_the_bound(seed, simple, study_of):
    rng = np.random.default_rng(seed)
    changes = {
        "diesel": DIESEL | {"fuel_price": 40 * rng.random(), "life_hours": 500, "min_load": 0.3 * (seed % 2)},
        "converter": {"capital_per_kw": 50, "life_years": 7, "efficiency": 0.9},
        "battery": {"capital_per_kwh": 100, "life_years": 8, "life_cycles": 100, "self_discharge_per_day": 0.02},
        "pv.bus": ["ac", "dc"][seed % 2],
        "flexibility.share": [0.0, 0.4, 1.0][seed % 3],
        "limits.max_unserved_share": 0.03 * (seed > 2),
        "economics.inflation": 0.02 * seed,
        "economics.discount_rate": 0.05,
    } | ({"export": {"price": 1.0, "kw": 4}} if seed > 3 else {})
    sun = np.sin(np.arange(480) * np.pi / 12).clip(min=0) * np.repeat(rng.uniform(0.3, 1, 20), 24)
    year = Year(None, {"homes": rng.uniform(2, 10, 480)}, sun, np.zeros(480))
    systems = [System(study_of(simple(changes)), year, rule) for rule in ("load-following", "cycle-charging")]
    best = min(size(system, "x").found for system in systems)
    assert not best.excess
    assert 0.5 * best.cost < lower_bound(systems[0]) <= best.cost * (1 + 1e-6)


def test_the_bound_proves_an_optimum(simple):
    result = plan(simple({"search.bound": True, "solver.gap": 0.01, "search.exhaustive_designs": 400}))
    assert (result.status, result.gap < 0.01) == ("optimal", True)
    assert result.table("searches")["npc"].tolist() == pytest.approx([32_000] * 2, rel=0.02)


def test_a_bound_out_of_time_claims_nothing(simple):
    result = plan(simple({"search.bound": True, "solver.time_limit_seconds": 1e-9}))
    assert (result.status, result.gap) == ("feasible", None)
    assert "No lower bound" in " ".join(result.summary["notes"])


def test_a_fixed_design_is_evaluated_even_if_it_falls_short(simple):
    result = plan(simple({"pv.kw": 10, "battery.kwh": 0}), report=True)
    assert (result.status, result.objectives["unserved"]) == ("evaluated", 43_800)
    assert "50% of demand unserved" in result.summary["notes"][0]


def test_building_nothing_has_no_lcoe_and_no_scenario(simple):
    result = plan(simple({"pv.kw": 0, "battery.kwh": 0, "users.homes.load.kw": 0.37}))
    assert (result.objectives["lcoe"], result.scenario) == (None, None)


def test_a_pattern_of_columns_cannot_also_be_counted(simple):
    with pytest.raises(InputError, match=r"users\.homes\.count cannot stand beside"):
        plan(simple({"users.homes.load": simple()["pv"]["output"] | {"column": "*"}}))


def test_overrides_are_left_as_they_were_given(simple):
    changes = {"diesel": dict(DIESEL), "diesel.kw": 5}
    assert simple(changes)["diesel"]["kw"] == 5
    assert changes["diesel"] == DIESEL


def test_comparisons_sensitivity_and_the_report(simple):
    name = "<b>=1+1"
    changes = {
        "users": [{"name": name, "count": 6, "load": {"kw": 1}}, {"name": "mini-grid", "load": {"kw": 4}}],
        "compare": {"categories": True, "shares": [0.5]},
        "sensitivity": [{"key": "pv.max_kw", "values": [5, 50]}, {"key": "users.mini-grid.count", "values": [1, 2]}],
        "designs": [{"name": name, "pv_kw": 30, "battery_kwh": 500}],
        "grid_extension": {"capital_per_km": 1000, "price": 0.025, "distance_km": 3},
    }
    result = plan(simple(changes), report=True)
    assert result.table("categories")["saving"].tolist() == pytest.approx([0, 0.225, 0.15, 0.375], abs=0.003)
    assert result.table("shares")["saving"].tolist() == pytest.approx([0, 0.1875], abs=0.003)
    grid = result.table("sensitivity")
    assert grid["meets_limit"].tolist() == [False, False, True, True]
    assert grid["npc"].tolist()[2:] == pytest.approx([32_000, 44_800], rel=0.003)
    assert result.table("designs")["npc"].iloc[-1] == 80_000
    assert result.details["break_even_km"] == pytest.approx(10.1, rel=0.01)
    assert "extend the grid" in result.summary["finding"]
    assert name not in (result.folder / "report.html").read_text(encoding="utf-8")


def test_workers_change_no_result(simple):
    data = simple({"compare.shares": [0.3, 0.6]})
    assert plan(data, workers=2).table("shares").equals(plan(data).table("shares"))


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        (
            {"battery": None},
            CheckError,
            r"max_unserved_share = 0.* 50% .* 4,380 hours, the first at 2025-01-01 00:00.*\[battery",
        ),
        ({"pv.max_kw": 15}, CheckError, "raise pv.max_kw = 15"),
        ({"battery": None, "diesel": DIESEL, "limits.min_renewable_share": 0.9}, CheckError, "min_renewable_share"),
        ({"export.price": 1.0}, InputError, "set pv.max_kw or export.kw"),
        ({"users.homes.count": 0}, InputError, "no demand"),
        ({"flexibility.categories": ["home"]}, InputError, "did you mean 'homes'"),
        ({"sensitivity": [{"key": "pv.capitol", "values": [1]}]}, InputError, "sensitivity: pv.capitol"),
        (
            {"sensitivity": [{"key": "pv.capital_per_kw", "values": [-1]}]},
            InputError,
            "sensitivity: pv.capital_per_kw is -1",
        ),
        ({"designs": [{"name": "a", "wind_kw": 5}]}, InputError, r"designs.a.wind_kw needs a \[wind\]"),
        ({"pv.output": None}, InputError, "pv needs the weather"),
        ({"pv.output.unit": "kW", "pv.derate": 0.5}, InputError, "pv.derate applies only"),
        ({"uncertainty.irradiance": 0.1}, InputError, "uncertainty.irradiance needs"),
        ({"dispatch.charge_setpoint": 0.8}, InputError, "only to cycle charging"),
        ({"year": 2030}, InputError, "change year, or set reuse"),
        ({"pv.kw": 9, "pv.max_kw": 5}, InputError, "above max_kw"),
    ],
)
def test_what_cannot_be_answered_says_why(simple, changes, error, words):
    with pytest.raises(error, match=words):
        plan(simple(changes))


def test_no_solution_exits_1_and_writes_nothing(cli, simple, tmp_path):
    (tmp_path / "s.toml").write_text(tomli_w.dumps(simple({"battery.kwh": 3})))
    stop = cli("plan", "s.toml", "--out", "out")
    assert (stop.code, "battery.kwh = 3" in " ".join(stop.err.split())) == (1, True)
    assert not (tmp_path / "out").exists()


def test_the_swarm_agrees_with_exhaustive_search_on_bada(study_of):
    study = study_of("bada", {"flexibility.share": 0.1})
    system = System(study, build_year(study, "bada"), "load-following")
    sized = size(system, "bada")
    assert sized.history[-1] == pytest.approx(exhaustive(system.evaluate, sized.box, 20_000).cost, rel=0.002)


def test_published_figures():
    rows = {row.figure: row for row in published.rows()}
    assert [figure for figure, row in rows.items() if row.verdict == "MISS"] == []
    order = ["all", "C-1", "C-3", "C-4", "C-2"]
    priced = [rows[f"Bada, {name} shifted: saving on its sizes, %"].computed for name in order]
    assert priced == pytest.approx([54.6, 42.7, 20.6, 13.9, 1.6], abs=0.06)
    savings = [rows[f"Bada, {name} shifted: saving, %"].computed for name in order]
    assert savings == sorted(savings, reverse=True)


def test_surplus_is_sold_up_to_the_buyers_limit(simple):
    # 20 kW are spare by day: six hours fill the battery, and in the other six 5 kW are sold and 15 spilt.
    result = plan(simple({"pv.kw": 30, "battery.kwh": 120, "export": {"price": 0.1, "kw": 5}}))
    assert (result.details["sold_kwh"], result.details["spilt_kwh"]) == pytest.approx((30 * 365, 90 * 365))
    assert result.objectives["cost"] == pytest.approx(42_000 - 3 * 3650)
    assert result.objectives["lcoe"] == pytest.approx(31_050 / 876_000)
    assert result.details["lcoe_with_exports"] == pytest.approx(31_050 / (876_000 + 109_500))


@pytest.mark.parametrize(
    ("name", "changes"),
    [("quetta-sizing", {"sensitivity": None}), ("bada", {"compare": None, "flexibility.categories": "C-1"})],
)
def test_the_market_runs_what_was_planned(name, changes):
    result = plan(name, overrides=changes | {"search": {"exhaustive_designs": 0, "bound": False}})
    run = wattbazaar.run(result.scenario, days=7, overrides={"settlement.chain": "off"}, baseline=False, report=False)
    week = result.table("hours").head(168)
    assert run.summary["demand_kwh"] == pytest.approx(week["served_kwh"].sum(), rel=0.03)
    assert run.summary["unserved_share"] < 0.01
    assert run.summary["generator_kwh"] == pytest.approx(week["diesel_kwh"].sum(), abs=0.12 * week["served_kwh"].sum())
