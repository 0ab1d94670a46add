"""A multi-year study as a user meets it: plan, filter, export and run."""

import shutil
import tomllib

import pandas as pd
import pytest

import wattbazaar
from wattbazaar import CheckError, InputError

pytestmark = pytest.mark.slow

SEARCH = {"pareto.intervals": 2, "wind": None, "objectives": ["cost", "land", "lighting"]}


@pytest.fixture(scope="module")
def front(small, tmp_path_factory):
    return wattbazaar.plan("soroti", overrides=small | SEARCH, out=tmp_path_factory.mktemp("plans") / "front")


def test_the_front_is_efficient_and_spans_its_objectives(front):
    table = front.front()
    losses = table[["cost", "land", "lighting"]].to_numpy() * [1, 1, -1]
    assert not any((other <= row).all() and (other < row).any() for row in losses for other in losses)
    assert set(table["lighting"]) >= {0, 50, 100}
    assert table["land"].min() == pytest.approx(2 * 2.35)
    assert table["gap"].between(0, 0.08).all()
    assert front.objectives["cost"] == pytest.approx(table["cost"].min())
    page = (front.folder / "report.html").read_text()
    assert page.count("<polyline data-point") == len(table)


def test_filtering(front, cli):
    table = front.front()
    kept = front.front("lighting >= 100", f"land<{table['land'].max():f}")
    assert 0 < len(kept) < len(table)
    assert (kept["lighting"] == 100).all()
    listed = cli("plan", front.folder, "--where", "lighting>=100")
    assert f"{(table['lighting'] == 100).sum()} of {len(table)} points" in listed.out
    assert cli("plan", front.folder, "--where", "cost<0").code == 1


def test_a_point_is_exported_at_a_year_without_a_search(front, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("wattbazaar.planning.multiyear.microgrid.Microgrid.solve", None)
    row = front.front("lighting>=100").iloc[0]
    moved = shutil.copytree(front.folder, tmp_path / "moved")
    assert cli("plan", moved, "--point", row["point"], "--year", 3, "--out", "chosen").code == 0
    chosen = wattbazaar.PlanResult(tmp_path / "chosen")
    assert chosen.objectives["cost"] == pytest.approx(row["cost"], rel=1e-9)
    scenario = tomllib.loads(chosen.scenario.read_text())
    assert scenario["households"][0]["load"]["scale"] == pytest.approx(1.21)
    assert scenario["operators"][0]["pv"]["kw"] == pytest.approx(row["pv_kw"] * 0.975)
    assert 0.8 < scenario["operators"][0]["battery"]["kwh"] / row["battery_kwh"] < 0.99
    run = wattbazaar.run(chosen.scenario, days=7, overrides={"settlement.chain": "off"}, report=False)
    planned = chosen.details["planned"]
    assert run.summary["demand_kwh"] / 7 == pytest.approx(planned["demand_kwh_per_day"], rel=0.005)
    assert run.summary["unserved_kwh"] < 0.15 * run.summary["demand_kwh"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--point", 99], "points 1 to"),
        (["--point", 0], "points 1 to"),
        (["--year", 2], "--point"),
        (["--point", 1, "--year", 2027], "numbered 1 to 3"),
        (["--point", 1, "--set", "pv.capital_per_kw=1"], "cannot change a finished search"),
        (["--point", 1, "--workers", 2], "needs no search"),
        (["--point", 1, "--where", "cost>0"], "only --where"),
        (["--where", "lightning>1"], "did you mean 'lighting'"),
        (["--where", "cost"], "a column, a sign and a number"),
    ],
)
def test_bad_choices_are_refused(arguments, words, front, cli, tmp_path):
    result = cli("plan", front.folder, *arguments)
    assert (result.code, words in result.err) == (2, True), result.err
    assert not list(tmp_path.rglob("plan.json"))


def test_an_export_never_replaces_its_front_nor_answers_another_study(front, cli, tmp_path):
    assert "would replace" in cli("plan", front.folder, "--point", 1, "--out", front.folder, "--force").err
    assert "finished plan" in cli("plan", "soroti", "--point", 1).err
    edited = shutil.copytree(front.folder, tmp_path / "edited") / "study.toml"
    edited.write_text(edited.read_text().replace("capital_per_kw = 1100.0", "capital_per_kw = 2000.0"))
    assert "plan it again" in cli("plan", edited.parent, "--point", 1).err


@pytest.mark.parametrize("cluster", [False, True], ids=["processes", "dask"])
def test_workers_give_the_same_front(cluster, front, small):
    options = {"overrides": small | SEARCH, "report": False}
    if cluster:
        from distributed import LocalCluster

        with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, dashboard_address=None) as dask:
            result = wattbazaar.plan("soroti", scheduler=dask.scheduler_address, **options)
    else:
        result = wattbazaar.plan("soroti", workers=2, **options)
    pd.testing.assert_frame_equal(result.front(), front.front(), check_exact=True)


def test_an_interrupted_plan_resumes(front, small):
    def interrupt(stage, done, total):
        if stage.startswith("Repairing") and done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wattbazaar.plan("soroti", overrides=small | SEARCH, progress=interrupt)
    resumed = wattbazaar.plan("soroti", overrides=small | SEARCH, report=False)
    assert resumed.details["front"]["resumed"] == front.details["front"]["solves"] + 2
    pd.testing.assert_frame_equal(resumed.front(), front.front(), check_exact=True)


def test_a_users_own_files_and_one_objective(small, tmp_path):
    times = pd.date_range("2025-01-01", periods=8760, freq="h")
    series = pd.DataFrame({"time": times, "load": 20.0, "pv": 0.5 * ((times.hour >= 8) & (times.hour < 16))})
    series.to_csv(tmp_path / "site.csv", index=False)
    keys = {"file": str(tmp_path / "site.csv"), "unit": "kW"}
    overrides = small | {
        "objectives": "cost",
        "pareto.worst.land": 200,
        "site": None,
        "wind": None,
        "pv.output": keys | {"column": "pv"},
    }
    overrides["users"] = [{"name": "street lights", "load": keys | {"column": "load"}}]
    result = wattbazaar.plan("soroti", overrides=overrides)
    assert result.table("years")["demand_kwh"][0] == pytest.approx(20 * 24 * 360)
    assert result.assets["lamps"] == 100
    assert result.objectives["land"] == pytest.approx(200, abs=0.71)
    assert (result.folder / "inputs" / "site.csv").is_file()
    with pytest.raises(InputError, match="no Pareto front"):
        result.front()
    with pytest.raises(InputError, match="divide it"):
        wattbazaar.plan("soroti", overrides=overrides | {"pv.output": keys | {"column": "load"}})


NO_STORE = {"battery": None, "converter": None}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"diesel.max_units": 1, "pv.max_kw": 20}, r"year 1 .* unserved, most at .*18:00.*max_unserved_share is 0.05"),
        (NO_STORE | {"diesel": None}, r"cannot hold the reserve at .*18:00"),
        (NO_STORE | {"diesel": None, "lighting.coverage": 1}, "cannot power the street lights"),
        ({"pareto.worst.land": 1}, r"pareto\.worst"),
        (NO_STORE | {"diesel.unit_kw": 200, "objectives": "cost"}, "diesel.min_load"),
    ],
)
def test_no_solution_names_the_limit(overrides, words, small):
    with pytest.raises(CheckError, match=words):
        wattbazaar.plan("soroti", overrides=small | SEARCH | overrides)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("pv.max_kw=", "needs max_kw"),
        ("diesel.units=9", "above max_units"),
        ('objectives=["land", "cost"]', 'begin with "cost"'),
        ("pareto.worst.lnd=5", "did you mean 'land'"),
        ("battery=", "no [battery]"),
        ("site=", "needs the weather"),
        ("battery.end_of_life=0.05", "nothing usable"),
        ("economics.representative_days=5", "representative_days"),
    ],
)
def test_bad_studies_are_refused(setting, words, cli):
    result = cli("plan", "soroti", "--set", setting)
    assert (result.code, words in result.err) == (2, True), result.err
