import json
from pathlib import Path

import pytest

import wattbazaar
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.studies import KINDS, validate_study

METERS = "time;east;west\n" + "".join(f"15.01.2024 {at // 2}:{at % 2 * 30:02};0,5;{at % 2}\n" for at in range(48))


def test_inspect_asks_for_what_the_file_leaves_open(cli):
    Path("meters.csv").write_text(METERS)
    refused = cli("inspect", "meters.csv")
    assert (refused.code, refused.out) == (2, "")
    assert 'unit = "kWh" (here: --unit)' in refused.err
    found = json.loads(cli("inspect", "meters.csv", "--unit", "kw", "--column", "WEST", "--json").out)
    assert (found["rows"], found["step_minutes"], list(found["columns"])) == (48, 30, ["west"])
    assert {"total_kwh": 12, "peak_kw": 1, "missing": 0}.items() <= found["columns"]["west"].items()
    shown = cli("inspect", "meters.csv", "--unit", "kWh", "--timezone", "Europe/Vienna").out
    assert 'load = { file = "meters.csv", column = "*", unit = "kWh" }' in shown
    assert 'timezone = "Europe/Vienna"' in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["inspect", "absent.csv"], "absent.csv: there is no such file"),
        (["inspect", "."], "is a folder"),
        (["inspect", "meters.csv", "--unit", "joules"], "unit is 'joules'"),
        (["inspect", "meters.csv", "--timezone", "Europe/Viena"], "did you mean 'Europe/Vienna'"),
        (["inspect", "meters.csv", "--sheet", "a"], "is not a workbook"),
        (["new", "hybird"], "did you mean 'hybrid'"),
        (["new", "--unit", "kW"], "unit says how to read a data file"),
        (["new", "meters.csv", "--out", "meters.csv", "--force"], "is not the name of a TOML file"),
        (["new", "meters.csv"], "--unit"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(arguments, message, cli):
    Path("meters.csv").write_text(METERS)
    result = cli(*arguments)
    assert (result.code, message in result.err) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["meters.csv"]


def test_a_scenario_built_from_a_meter_file_runs_with_its_energy(cli):
    Path("meters.csv").write_text(METERS)
    assert cli("new", "meters.csv", "--unit", "kW", "--out", "cases/a.toml").code == 0
    summary = wattbazaar.run("cases/a.toml", overrides={"settlement.chain": "off"}, report=False).summary
    assert summary["demand_kwh"] == 24


def test_the_starter_runs_and_is_never_overwritten_unasked(cli):
    assert cli("new", "mine.toml").code == 0
    assert cli("run", "mine.toml", "--days", 1, "--no-report", "--set", "settlement.chain=off").code == 0
    Path("mine.toml").write_text("my work")
    assert cli("new", "mine.toml").code == 2
    assert Path("mine.toml").read_text() == "my work"
    assert cli("new", "mine.toml", "--force").code == 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_starter_of_each_kind_of_study_is_valid(kind, cli):
    assert f"wattbazaar plan {kind}.toml" in cli("new", kind).out
    study = validate_study(read_document(f"{kind}.toml"))
    assert (study.study, study.name) == (kind, kind)
