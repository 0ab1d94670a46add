"""`run`, as a user meets it."""

import gc
import json

import pandas as pd
import pytest
from pytest import approx

import wattbazaar

VILLAGE = """
format = 1
[time]
start = 2024-01-01
days = 2
[grid]
import_price = 0.3
export_price = 0.05
[settlement]
chain = "off"
[[households]]
name = "home"
load = { file = "load.csv", column = "home", unit = "kWh" }
[[prosumers]]
name = "east"
load = { kw = 0.5 }
pv = { profile_kw = [0, 3, 0] }
battery = { kwh = 4 }
"""
QUICK = ("--no-report", "--no-baseline")


@pytest.fixture
def village(tmp_path):
    times = pd.date_range("2024-01-01", periods=48, freq="h")
    (tmp_path / "data").mkdir()
    pd.DataFrame({"time": times, "home": 0.851}).to_csv(tmp_path / "data" / "load.csv", index=False)
    (tmp_path / "data" / "village.toml").write_text(VILLAGE)
    return "data/village.toml"


def test_nine_real_homes_give_the_known_bills_and_settle_them(nine_homes):
    result = wattbazaar.run(nine_homes, report=False)
    assert result.summary["demand_kwh"] == approx(80_776.187, abs=0.001)
    assert result.summary["household_bills"] == approx(17_604.2764, abs=0.01)
    assert result.baseline.summary["household_bills"] == approx(19_626.7847, abs=0.01)
    assert result.summary["local_kwh"] == approx(8090.033, abs=0.001)
    assert result.trades.query("seller != 'grid' and buyer != 'grid'")["wh"].sum() == 8_090_033
    assert result.summary["settlement"]["periods_settled"] == 12


def test_the_run_folder_and_the_terminal(cli, tmp_path):
    done = cli("run", "two-houses", "--days", 2)
    assert done.code == 0
    assert "With the local market" in done.out
    assert "Trading" in done.err
    folder = tmp_path / "runs" / "two-houses"
    for name in (
        "scenario.toml",
        "flows.parquet",
        "trades.parquet",
        "prices.csv",
        "chain/transactions.jsonl",
        "report.html",
    ):
        assert (folder / name).stat().st_size
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["format"], summary["participants"], summary["slots"]) == (1, 2, 48)
    assert summary["fingerprint"] in done.out
    assert pd.read_csv(folder / "bills.csv", dtype=str)["net_cost"].str.fullmatch(r"-?\d+\.\d{6}").all()
    assert cli("verify", folder).code == 0


def test_a_run_folder_runs_again_to_the_same_result_without_the_original_files(cli, village, tmp_path):
    assert cli("run", village, "--out", "first", "--set", "prosumers.east.battery.kwh=2", "--seed", 4, *QUICK).code == 0
    (tmp_path / "data" / "load.csv").unlink()
    assert cli("run", "first/scenario.toml", "--out", "second", *QUICK).code == 0
    first, second = (wattbazaar.RunResult(tmp_path / name) for name in ("first", "second"))
    assert first.summary["fingerprint"] == second.summary["fingerprint"]
    assert first.flows["stored_wh"].max() == approx(2000, abs=1)


def test_a_finer_step_keeps_a_files_energy(cli, village, tmp_path):
    cli("run", village, "--out", "out", "--set", "time.step_minutes=15", *QUICK)
    assert wattbazaar.RunResult(tmp_path / "out").flows.query("participant == 'home'")["demand_wh"].sum() == 48 * 851


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "prosumers.east.battery.kwh=-5"], "village.toml: prosumers.east.battery.kwh is -5"),
        (["--set", "prosumers.east.batery.kwh=5"], "did you mean 'battery'"),
        (["--set", "prosumers.est.battery.kwh=5"], "did you mean 'east'"),
        (["--set", "households.home.load.file=lod.csv"], "did you mean 'load.csv'"),
        (["--set", "households.home.load.column=hom"], "'home'"),
        (["--set", "households.home.zone=west"], "names 'west'"),
        (["--set", "households.home.name=east"], "'east' is taken"),
        (["--set", "households.home.name=grid"], "'grid' is taken"),
        (["--set", "households.home.count=1000000000"], "count"),
        (["--set", "prosumers.east.pv={kw=3}"], "[site]"),
        (["--set", "grid.import_price=nan"], "import_price"),
        (["--set", "grid.export_price=0.5"], "above the import_price"),
        (["--set", "grid.import_price=[{price=1,hours=[6,9]}]"], "has no price at 00:00"),
        (["--set", "time.timezone=Asia/Karachee"], "Asia/Karachi"),
        (["--set", "market.mechanism=unifrom"], "uniform"),
        (["--set", "nonsense"], "KEY=VALUE"),
        (["--days", "3"], "load.csv"),
        (["--days", "0"], "time.days is 0"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_leaves_nothing(cli, village, tmp_path, arguments, words):
    done = cli("run", village, "--out", "out", *arguments)
    errors = [line for line in done.err.splitlines() if line.startswith("error: ")]
    assert (done.code, done.out, len(errors)) == (2, "", 1)
    assert words in errors[0]
    assert [path.name for path in tmp_path.iterdir()] == ["data"]


def test_a_file_from_a_later_release_asks_for_an_upgrade(cli, tmp_path):
    (tmp_path / "new.toml").write_text(VILLAGE.replace("format = 1", "format = 2"))
    assert "upgrade" in cli("run", "new.toml").err


def test_a_wrong_name_suggests_a_shipped_one(cli):
    assert "did you mean 'quetta'" in cli("run", "queta").err


def test_an_existing_folder_is_never_overwritten_unasked(cli, village, tmp_path):
    cli("run", village, "--out", "out", *QUICK)
    before = (tmp_path / "out" / "summary.json").read_text()
    assert cli("run", village, "--out", "out", "--days", 1, *QUICK).code == 2
    assert cli("run", village, "--out", "out", "--days", 9, "--force", *QUICK).code == 2
    assert (tmp_path / "out" / "summary.json").read_text() == before
    assert cli("run", village, "--out", "out", "--days", 1, "--force", *QUICK).code == 0
    assert wattbazaar.RunResult(tmp_path / "out").summary["days"] == 1
    assert cli("run", village, "--out", "data", "--force", *QUICK).code == 2
    assert (tmp_path / "data" / "load.csv").exists()


def test_the_default_folder_is_a_new_one_each_time(cli, village, tmp_path):
    for _ in range(2):
        cli("run", village, *QUICK)
    assert sorted(path.name for path in (tmp_path / "runs").iterdir()) == ["village", "village-2"]


@pytest.mark.parametrize("stage", ["Trading", "Running the no-trade baseline", "Settling", "Writing the report"])
def test_an_interrupted_run_leaves_nothing(tmp_path, stage):
    def interrupt(now, done, total):
        if now == stage:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wattbazaar.run("two-houses", days=1, out=tmp_path / "out", progress=interrupt)
    assert not list(tmp_path.iterdir())


def test_odd_names_trade_like_any_other_and_stay_text(tmp_path):
    names = ["household", "grid 2", "<b>=1+1", "=1+1", "007", "NA", "</script><i>é", "'@x"]
    scenario = {
        "name": "<u>odd",
        "time": {"start": "2024-01-01", "days": 1},
        "zones": [{"name": "=zone<b>"}],
        "grid": {"import_price": 0.3},
        "households": [{"name": name, "load": {"kw": 1}} for name in names],
        "prosumers": [{"name": "roof", "load": {"kw": 1}, "pv": {"profile_kw": [0, 30, 0]}}],
    }
    result = wattbazaar.run(scenario, out=tmp_path / "out")
    assert result.bills["participant"][: len(names)].tolist() == names
    assert result.bills["net_cost"][: len(names)].tolist() == approx([16 * 0.3] * len(names))
    assert set(result.prices["zone"]) == {"=zone<b>"}
    for table in result.folder.rglob("*.csv"):
        cells = pd.read_csv(table, dtype=str, header=None, keep_default_na=False).to_numpy().ravel()
        assert not any(cell.startswith(("=", "@", "+")) for cell in cells)
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    assert not any(markup in page for markup in ("<b>=1+1", "</script><i>", "<u>odd", "zone<b>"))
    assert "&lt;b&gt;=1+1" in page
    assert wattbazaar.verify(result.folder) is not None


def test_a_temporary_folder_outlives_a_dropped_result_but_they_do_not_pile_up(simulate):
    folders = [
        simulate(grid={"import_price": 1}, households=[{"name": "a", "load": {"kw": 1}}]).folder for _ in range(11)
    ]
    gc.collect()
    assert wattbazaar.RunResult(folders[-1]).summary["demand_kwh"] == 24
    assert sum(folder.exists() for folder in folders) <= 8


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["participants.csv", "baseline/participants.csv", "prices.csv", "community.parquet", "summary.json"]
)
@pytest.mark.parametrize("kept", [0, 0.6])
def test_a_file_that_is_cut_short_is_named_when_the_report_is_written_again(cli, village, tmp_path, name, kept):
    cli("run", village, "--out", "out", "--no-report")
    path = tmp_path / "out" / name
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    done = cli("report", "out")
    assert done.code == 2
    assert name in done.err
