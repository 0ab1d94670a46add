"""What format 1 stored must open whole in every later release. Never write the files in `format-1/` again."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

import wattbazaar

FINGERPRINT = "e8edfa67559542dcbf5b1780181fb156077f9ef0a66e287ddb3238483c84bad4"


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "stored"))


@pytest.mark.parametrize("scenario", ["scenario.toml", "run/scenario.toml"])
def test_the_scenario_runs(stored, scenario):
    result = wattbazaar.run(stored / scenario, report=False, overrides={"settlement.chain": "off"})
    assert result.summary["demand_kwh"] == wattbazaar.RunResult(stored / "run").summary["demand_kwh"]
    assert result.summary["local_kwh"] > 0


def test_the_run_folder_opens_verifies_and_reports(stored, cli):
    run = wattbazaar.RunResult(stored / "run")
    for table in ("flows", "trades", "prices", "bills", "participants", "community", "lines", "trucks", "ledger"):
        assert len(getattr(run, table)), table
    assert run.flows["demand_wh"].sum() / 1000 == run.summary["demand_kwh"] == run.baseline.summary["demand_kwh"]
    assert cli("verify", stored / "run", "--expect", FINGERPRINT).code == 0
    assert cli("verify", stored / "statement.json", "--journal", stored / "run").code == 0
    assert "What the market changed" in wattbazaar.report(stored / "run").read_text(encoding="utf-8")


def test_a_new_run_has_every_figure_and_column_of_the_stored_one(stored):
    old, new = wattbazaar.RunResult(stored / "run"), wattbazaar.run(stored / "scenario.toml", report=False)
    assert old.summary.keys() <= new.summary.keys()
    for table in ("flows", "trades", "prices", "bills", "participants", "community", "lines", "trucks", "ledger"):
        assert set(getattr(old, table)) <= set(getattr(new, table)), table


def test_the_study_plans_and_its_stored_plan_opens(stored):
    old = wattbazaar.PlanResult(stored / "plan")
    assert wattbazaar.plan(stored / "study.toml", report=False).objectives["cost"] == approx(
        old.objectives["cost"], rel=1e-3
    )
    assert "What to build" in wattbazaar.report(stored / "plan").read_text(encoding="utf-8")
    built = wattbazaar.run(old.scenario, days=1, baseline=False, report=False, overrides={"settlement.chain": "off"})
    assert built.summary["demand_kwh"] > 0


def test_the_sweep_opens(stored):
    assert len(wattbazaar.SweepResult(stored / "sweep").results) == 4
    assert wattbazaar.report(stored / "sweep").is_file()
