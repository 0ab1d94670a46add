import json

import pandas as pd
import pytest

import wattbazaar
from wattbazaar.api.plan import plan
from wattbazaar.api.published.electrification import rows
from wattbazaar.core.errors import InputError
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.scenario import Scenario

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("case", "figures"),
    [
        (1, (0, 5190.7, 0, 180.9, 423.9)),
        (2, (0, 9936.4, 0, 604.8, 0)),
        (3, (0, 6766.4, 96.5, 220.7, 200)),
        (4, (0, 10425.6, 546.4, 180.9, 105.5)),
    ],
)
def test_loralai_matches_an_independent_model(design, case, figures):
    found = design(source=f"loralai-{case}")
    assert (*found.objectives.values(), *(site["kw"] for site in found.assets["microgrids"])) == pytest.approx(
        figures, rel=1e-3
    )


def test_all_five_cases_match_the_thesis():
    assert [row.figure for row in rows() if row.verdict != "ok"] == ["Case 1: least cost alone, USD a day"]


def test_the_command_writes_a_map_and_a_scenario_of_what_was_built(cli, tmp_path):
    sizes = ("--set", "microgrids.m1.max_kw=250", "--set", "microgrids.m2.max_kw=200")
    assert cli("plan", "loralai-1", *sizes, "--out", "out").code == 0
    planned = json.loads((tmp_path / "out/plan.json").read_text())["details"]["planned"]
    scenario = read_document(tmp_path / "out/scenario.toml").validate(Scenario)
    assert [(truck.zone, truck.serves) for truck in scenario.trucks] == [("n2", ["d7"])]
    assert [(road.title, road.km, road.minutes) for road in scenario.roads] == [("d7-n2", 185.69, 120)]
    assert (len(scenario.lines), sum(homes.count for homes in scenario.households)) == (8, 744)
    demand_kwh = sum(homes.count * sum(homes.load.profile_kw) for homes in scenario.households)
    assert demand_kwh == pytest.approx(planned["demand_kwh_per_day"], rel=1e-5)
    fixed = sum(owner.fixed_cost_per_day for owner in [*scenario.operators, *scenario.trucks])
    assert fixed == pytest.approx(planned["capital_per_day"])
    assert "Truck route" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_no_solution_exits_1(cli):
    done = cli("plan", "loralai-2", "--set", "objective.caps={ unserved = 0, cost = 9000 }")
    assert done.code == 1
    assert "9,936.53" in done.err


@pytest.mark.parametrize(
    "overrides",
    [
        {"objective.order": ["cost", "emissions", "unserved"]},
        {"objective.method": "goal", "demand_scenarios": [{"name": name, "probability": 0.5} for name in "12"]},
        {"areas.b.name": "<b>=1+1", "grid_nodes.n.serves": None},
    ],
)
def test_odd_designs_are_reported(valley, overrides, tmp_path):
    plan(valley, overrides=overrides, out=tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Who supplies whom" in page
    assert "<b>=1+1" not in page


def test_a_front_is_efficient_and_its_points_export(valley, tmp_path):
    result = plan(valley, overrides={"objective.method": "pareto", "pareto.intervals": 2}, out=tmp_path / "front")
    front = result.table("front").set_index("point")[["unserved", "cost", "emissions"]].round(3)
    points = front.to_numpy()
    assert {(0, 85, 10), (55, 0, 0)} < set(map(tuple, points))
    assert all((points <= point).all(axis=1).sum() == 1 for point in points)
    assert result.objectives["unserved"] == 0
    exported = plan(result.folder, point=2, report=False)
    assert exported.objectives == pytest.approx(front.loc[2].to_dict(), abs=1e-3)
    assert exported.scenario
    with pytest.raises(InputError, match="no years"):
        plan(result.folder, point=2, year=3)


def test_the_planned_truck_sells_at_d7_in_the_peak():
    planned = plan("loralai-3", report=False)
    run = wattbazaar.run(planned.scenario, days=3, overrides={"settlement.chain": "off"}, baseline=False, report=False)
    flows, trucks = (pd.read_parquet(run.folder / f"{name}.parquet") for name in ("flows", "trucks"))
    assert run.summary["demand_kwh"] / 3 == pytest.approx(planned.details["planned"]["demand_kwh_per_day"], rel=1e-3)
    peaks = (flows["time"].dt.hour == 19) & (flows["time"].dt.day > 1)
    sales = flows[peaks & (flows["kind"] == "truck")]
    assert (sales["sold_wh"] / 1000).tolist() == pytest.approx([184.1, 184.1], abs=0.5)
    assert set(trucks.loc[trucks["time"].isin(sales["time"]), "zone"]) == {"d7"}


@pytest.mark.parametrize("order", [["unserved", "cost", "emissions"], ["cost", "unserved", "emissions"]])
def test_a_run_of_lines_alone_meets_its_plan(valley, order):
    planned = plan(valley, overrides={"trucks": [], "objective.order": order, "areas.a.homes": 3}, report=False)
    summary = wattbazaar.run(planned.scenario, days=1, overrides={"settlement.chain": "off"}, report=False).summary
    for figure in ("demand_kwh", "unserved_kwh", "co2_kg"):
        assert summary[figure] == pytest.approx(planned.details["planned"][f"{figure}_per_day"], abs=0.01)


def test_homes_pay_enough_for_the_round_of_a_truck_that_costs_money_to_drive(valley):
    changes = {"trucks.t.cost_per_km": 0.25, "time.days": 4}
    planned = wattbazaar.plan(valley, overrides=changes, report=False)
    assert planned.assets["truck_kwh"] == 20
    run = wattbazaar.run(planned.scenario, overrides={"settlement.chain": "off"}, baseline=False, report=False)
    flows = run.flows
    assert flows["unserved_wh"][flows["time"].dt.day == 4].sum() < 0.25 * 20_000  # what the truck is to bring
