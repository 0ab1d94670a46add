import json
import shutil

import pytest

import wattbazaar
from wattbazaar.api.published import feeder as published


@pytest.fixture
def five_bus(shared_data, tmp_path):
    return shutil.copytree(shared_data / "pyeplan-5-bus", tmp_path / "five", copy_function=shutil.copyfile)


def test_watoto_gives_pyeplans_answer_and_the_true_tree(cli, shared_data, tmp_path):
    done = cli("plan", shared_data / "watoto", "--out", "plan")
    summary = json.loads((tmp_path / "plan" / "plan.json").read_text())
    assert (done.code, summary["status"]) == (0, "optimal")
    assert summary["objectives"]["cost"] == pytest.approx(63_207.934, abs=0.001)
    assert [summary["assets"][f"{name}_kw"] for name in ("pv", "battery", "diesel")] == [250, 100, 50]
    assert summary["details"]["network"]["shortest_tree_m"] == pytest.approx(7950.8, abs=0.05)
    report = (tmp_path / "plan" / "report.html").read_text()
    assert "Curtailment is penalised at 500" in report
    assert "impedance_scale" in report


@pytest.mark.parametrize(
    ("folder", "changes", "cost"),
    [
        ("watoto", {"curtailment_cost_per_kwh": 0}, 55_353.50),
        ("watoto", {"whole_units": False}, 55_718.934),
        (
            "pyeplan-5-bus",
            {"curtailment_cost_per_kwh": 0, "unserved_cost_per_kwh": 100, "whole_units": False},
            14_055.479,
        ),
        ("pyeplan-5-bus", {"curtailment_cost_per_kwh": 0, "unserved_cost_per_kwh": 100}, 15_010.21),
    ],
)
def test_settings_give_the_reference_costs(shared_data, folder, changes, cost):
    overrides = {f"operation.{key}": value for key, value in changes.items()}
    found = wattbazaar.plan(shared_data / folder, overrides=overrides, report=False)
    assert found.objectives["cost"] == pytest.approx(cost, abs=0.005)


def test_the_plan_stands_without_the_folder(cli, five_bus, tmp_path):
    first = cli("plan", five_bus, "--out", "one", "--no-report", "--set", "diesel.diesel-1.cost_per_kwh=0.5")
    shutil.rmtree(five_bus)
    again = cli("plan", "one/study.toml", "--out", "two", "--no-report")
    assert first.code == again.code == 0
    assert first.out.splitlines()[0] == again.out.splitlines()[0]
    assert "cost_per_kwh = 0.5" in (tmp_path / "two" / "study.toml").read_text()


def test_lines_have_the_impedance_that_pyeplans_solver_gives_them(five_bus):
    found = wattbazaar.plan(five_bus, overrides={"pv": [], "battery": []}, report=False)
    # At the peak the first line carries 70% of 80.7 kW, a third of it on each phase.
    drop = 8.815698892287489e-05 * 0.7 * 80.7 / 3
    assert 1 - found.table("buses")["min_voltage_pu"][1] == pytest.approx(drop, rel=0.02)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("cgen", "0,12.0345", "9,12.0345", "cgen_dist.csv: line 2: bus is 9"),
        ("cgen", "12.0345", "cheap", "line 2: column 'icost' is 'cheap'"),
        ("cbat", "eini", "start", "has no column 'eini'"),
        ("cbat", "1200,0,600", "1200,0,1600", "line 2: eini is 1600"),
        ("psol", "23.16725\n", "", "psol_dist.csv: has 2 rows"),
        ("dtim", "365.0", "300\n65", "prep_dist.csv: has 1 columns; it needs 2"),
        ("elin", "3,4,1", "3,4,0", "line 3-4 is out of service"),
        ("pdem", None, None, "has no pdem_dist.csv"),
    ],
)
def test_a_broken_folder_is_explained(cli, five_bus, file, old, new, words):
    path = five_bus / f"{file}_dist.csv"
    if old is None:
        path.unlink()
    else:
        path.write_text(path.read_text().replace(old, new))
    done = cli("plan", five_bus)
    assert (done.code, words in done.err) == (2, True), done.err


@pytest.mark.slow
def test_the_published_figures_are_met():
    assert {row.verdict for row in published.rows()} == {"ok", "differs"}


@pytest.mark.slow
def test_the_shipped_village_trades_as_planned():
    found = wattbazaar.plan("watoto", report=False)
    run = wattbazaar.run(found.scenario, days=3, overrides={"settlement.chain": "off"}, baseline=False, report=False)
    assert run.summary["demand_kwh"] / 3 == pytest.approx(found.details["planned"]["demand_kwh_per_day"], rel=0.1)
    assert run.summary["unserved_kwh"] < 0.01 * run.summary["demand_kwh"]


@pytest.mark.slow
def test_given_days_become_a_scenario_and_names_stay_text(hamlet, solar, store, tmp_path):
    name = "<b>=1+1"
    hamlet |= {
        "days": {"weights": [270, 90]},
        "loads": [{"name": "homes", "days_kw": [[10] * 24, [30] * 24]}],
        "buses": [{"name": name, "load": "homes", "x_km": 0, "y_km": 0}, {"name": "plant", "x_km": 0.1, "y_km": 0}],
        "lines": [],
        "network": {"source": "plant"},
        "pv": solar([5] * 24, [0] * 24, name=name),
        "battery": store(existing=1, max_units=0),
        "security": {"frequency": {}, "n_minus_1": True},
    }
    found = wattbazaar.plan(hamlet, out=tmp_path / "plan")
    assert name not in (found.folder / "report.html").read_text()
    run = wattbazaar.run(found.scenario, overrides={"settlement.chain": "off"}, baseline=False, report=False)
    assert run.summary["demand_kwh"] == pytest.approx(28 * found.details["planned"]["demand_kwh_per_day"])


def test_one_bus_with_rows_of_no_capacity_and_spare_places(tmp_path):
    plant = "bus,icost,ocost,pmin,pmax,qmin,qmax\n"
    files = {
        "dtim": "dt\n365\n",
        "prep": "0\n4\n6\n",
        "qrep": "0\n0\n0\n",
        "pdem": "0\n1\n1\n",
        "qdem": "0\n1\n1\n",
        "elin": "from,to,ini,res,rea,pmax\n0,0,0,0,0,0\n",
        "geol": "Longtitude,Latitude\n32.1,0.2\n32.2,0.3\n",
        "cgen": plant + "0,100,0.1,0,0,0,0\n",
        "egen": plant + "0,0,0.1,0,0,0,0\n0,0,0.4,0,10,-5,5\n",
    }
    for stem, text in files.items():
        (tmp_path / f"{stem}_dist.csv").write_text(text)
    assert wattbazaar.plan(tmp_path, report=False).objectives["cost"] == pytest.approx(365 * 10 * 0.4)
