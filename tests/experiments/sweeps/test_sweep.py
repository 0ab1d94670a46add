import json
import shlex
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import wattbazaar
from wattbazaar import CheckError, InputError, InputWarning, SweepResult

pytestmark = pytest.mark.slow

sweep = partial(wattbazaar.sweep, workers=1, report=False)
STEADY = {"households.home.load.daily_variation": 0}


@pytest.fixture
def command(cli, street):
    return lambda options: cli("sweep", street, "--workers", 1, *shlex.split(options))


def test_one_command_tells_what_a_lifeline_does_to_the_poorest_fifth_and_what_it_costs(command, street):
    done = command("--seeds 3 --variant 'lifeline: policy.lifeline={kwh_per_day=50, price=0.05, poorest=0.2}'")
    assert done.code == 0
    table = pd.read_csv("sweeps/street/results.csv")
    assert table[["variant", "seed"]].to_numpy().tolist() == [[v, s] for v in ("base", "lifeline") for s in (5, 6, 7)]
    before, after = table["poorest_fifth_bills"].to_numpy().reshape(2, 3)
    assert after == approx(before / 4, abs=1e-4)
    low, high = stats.ttest_rel(after, before).confidence_interval()
    rows = pd.read_csv("sweeps/street/differences.csv").set_index(["variant", "figure"]).loc["lifeline"]
    assert rows.loc["poorest_fifth_bills", ["low", "high"]].tolist() == approx([low, high])
    assert rows.loc["public_cost", ["low", "high"]].tolist() == approx([-high, -low])
    assert f"bills of the poorest quintile down {(before - after).mean():.1f}" in done.out
    assert "95% confidence interval over 3 seeds" in done.out

    result = SweepResult("sweeps/street")
    gains = result.groups.query("case == 1 and by == 'income' and figure == 'surplus'")["difference"]
    assert gains.tolist() == approx([(before - after).mean(), 0, 0, 0, 0], abs=1e-5)
    assert "public cost up" in result._repr_html_()
    assert [section.title for section in result.sections()] == [
        "What changed",
        "The changes",
        "For whom",
        "What was run",
    ]
    back = SweepResult("sweeps/street", reference=1).differences.query("case == 0 and figure == 'public_cost'")
    assert back["difference"].item() == approx((after - before).mean(), abs=1e-5)


def test_a_row_is_the_summary_of_the_same_run_and_extras_take_effect(street, tmp_path):
    alone = wattbazaar.run(street, overrides={"policy.vat": 0.1, "settlement.chain": "off"}, report=False).summary
    quick = sweep(street, {"policy.vat": [0.1]}).results.iloc[0]
    figures = {key: value for key, value in alone.items() if type(value) in (int, float) and "seconds" not in key}
    assert quick[[key for key in figures if key != "format"]].to_dict() == {
        k: v for k, v in figures.items() if k != "format"
    }
    assert "baseline.welfare" not in quick

    full = sweep(street, {"policy.vat": [0.1]}, baseline=True, keep=True, out=tmp_path / "kept").results.iloc[0]
    assert full["baseline.welfare"] == alone["baseline"]["welfare"]
    kept = wattbazaar.RunResult(tmp_path / "kept" / full["folder"])
    assert kept.summary["fingerprint"] == full["fingerprint"] == alone["fingerprint"]
    assert kept.summary["settlement"]["status"] == "unsettled"


def test_runs_settle_and_solve_the_optimum_when_asked(street):
    result = sweep(street, {"settlement.chain": "off,embedded"}, settle=True, optimum=True)
    assert result.results["optimum.welfare"].tolist() == approx(result.results["welfare"].tolist(), rel=1e-4)
    assert (result.results["settlement.gas_used"] > 0).tolist() == [False, True]


def test_a_grid_is_ranked(command):
    done = command("--vary policy.vat=0..0.1:3 --vary grid.import_price=0.1,0.3 --figure household_bills --out grid")
    result = SweepResult("grid")
    kwh = result.results["demand_kwh"][0]
    rows = result.ranking.query("figure == 'household_bills'")
    assert rows["key"].tolist() == ["grid.import_price", "policy.vat", "(interactions)"]
    assert rows["effect"][:2].tolist() == approx([0.2 * 1.05 * kwh, 0.1 * 0.2 * kwh], abs=1e-3)
    assert "grid.import_price matters most" in done.out
    assert "One seed gives no confidence interval" in done.out
    assert "±" not in done.out
    assert result.differences["low"].isna().all()


def test_a_hypercube_has_one_point_in_each_slice_and_whole_numbers_where_needed(street):
    vary = {"policy.vat": "0..1", "households.home.count": "1..3", "market.mechanism": ["uniform", "none"]}
    result = sweep(street, vary, samples=6, report=True)
    unchanged, table = result.results.iloc[0], result.results[1:]
    assert (unchanged["participants"], unchanged["public_cost"]) == (5, 0)
    assert sorted(np.floor(table["policy.vat"] * 6)) == [0, 1, 2, 3, 4, 5]
    assert sorted(table["participants"]) == [1, 1, 2, 2, 3, 3]
    assert table["market.mechanism"].value_counts().tolist() == [3, 3]


def test_a_varied_table_keeps_a_key_that_is_fixed_inside_it_and_may_be_unset(street):
    vary = {"policy.lifeline": ",{kwh_per_day=1},{kwh_per_day=2}"}
    result = sweep(street, vary, overrides={"policy.lifeline.price": 0.15})
    assert result.results["public_cost"].tolist() == approx([0, 5 * 0.05, 10 * 0.05], abs=1e-5)


def test_the_value_that_reaches_a_target_is_found(command):
    # 120 kWh at 0.20 cost 24, so a subsidy of 0.07 a kWh brings the bills to 15.6.
    steady = "--set households.home.load.daily_variation=0"
    done = command(f"{steady} --vary policy.subsidy=0..0.2:3 --target 'household_bills<15.6' --out found")
    found = SweepResult("found").target
    assert (done.code, found["status"]) == (0, "reached")
    assert 0.07 < found["value"] < 0.07 + 0.1 / 64
    assert f"first met at policy.subsidy = {found['value']}" in done.out

    done = command(f"{steady} --vary policy.subsidy=0..0.05:2 --target 'household_bills<15.6' --out missed")
    assert done.code == 1
    assert "The nearest is 18 USD, at 0.05" in done.out


def test_a_search_over_whole_numbers_ends_on_the_exact_one(street):
    result = sweep(street, {"households.home.count": "1..9:2"}, overrides=STEADY, target="demand_kwh <= 150")
    assert (result.target["status"], result.target["value"]) == ("until", 6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--vary policy.vta=0,0.1", "did you mean 'vat'"),
        ("--vary households.hme.count=1,2", "did you mean 'home'"),
        ("--vary policy.vat=0,-1", "is -1"),
        ("--vary policy.vta=,0.1", "did you mean 'vat'"),
        ("--variant 'a: policy.vat=0.1' --variant 'b: policy.vta=0.1'", "did you mean 'vat'"),
        ("--vary policy.vta=0..1 --samples 5", "did you mean 'vat'"),
        ("--vary policy.vat", "write KEY=A,B,C"),
        ("--vary policy.vat=0..1", "is a range"),
        ("--vary policy.vat=0..1 --samples 2", "at least 3"),
        ("--vary policy.vat=0..1:3 --samples 9", "no number of steps"),
        ("--vary policy.vat=0,1 --set policy.vat=1", "also fixed"),
        ("--vary time.days=1,2 --days 3", "also fixed"),
        ("--vary seed=1,2", "--seeds N"),
        ("--vary policy.vat=0,1 --target 'welfare>1'", "needs one --vary KEY=LOW..HIGH"),
        ("--vary policy.vat=0..1 --target welfare", "write a figure"),
        ("--vary policy.vat=0..1 --target 'unserved_kwh<1%'", "not a share"),
        ("--vary settlement.mode=period,trade", "add --settle"),
        ("--settle --set settlement.chain=off", "chain of its own"),
        ("--variant 'base: policy.vat=0.1'", "unchanged case"),
        ("--seeds 0", "1 or more"),
        ("--seeds 200000", "the limit is"),
    ],
)
def test_mistakes_are_refused_before_any_run(command, counted_runs, tmp_path, options, words):
    done = command(options)
    assert (done.code, counted_runs) == (2, [])
    assert words in done.err
    assert not (tmp_path / "sweeps").exists()


def test_a_mistyped_figure_stops_the_sweep_at_its_first_run(street, counted_runs):
    with pytest.raises(InputError, match="did you mean 'welfare'"):
        sweep(street, seeds=9, figures=["welfar"])
    assert counted_runs == [5]


def test_failed_runs_are_recorded_and_the_rest_go_on(command, street, cli):
    done = command("--set households.home.agent=minds.py:Fussy --vary policy.vat=0.3,0,0.1 --out some")
    table = pd.read_csv("some/results.csv")
    assert (done.code, table["status"].tolist()) == (1, ["failed", "ok", "ok"])
    assert table["error"][0] == "minds.py: line 10: ValueError: too much tax"
    assert "changes are against policy.vat=0" in done.out

    clash = sweep(street, {"policy.price_cap": [0.3, 0.1], "policy.price_floor": [0, 0.15]})
    assert clash.failures["case"].tolist() == [3]
    assert "above the price_cap" in clash.failures["error"].item()


def test_a_sweep_in_which_nothing_runs_is_an_error_and_blocks_no_other(street, tmp_path):
    with pytest.raises(InputError, match=r"every run failed.*nobody"):
        sweep(street, overrides={"policy.vat": {"rate": 1, "groups": "nobody"}}, out=tmp_path / "out")
    with pytest.warns(InputWarning, match="applies to nobody"):
        assert len(sweep(street, {"policy.feed_in_tariff": [0.1]}, out=tmp_path / "out").results) == 1


def test_an_interrupted_sweep_resumes_and_can_be_extended(street, tmp_path, counted_runs, untimed, cli):
    def interrupt(stage, done, total):
        if stage == "Running" and done == 3:
            raise KeyboardInterrupt

    again = partial(sweep, street, {"policy.vat": [0, 0.1]}, out=tmp_path / "out")
    with pytest.raises(KeyboardInterrupt, match="the same sweep resumes"):
        again(seeds=2, progress=interrupt)
    with (tmp_path / "out/runs.jsonl").open("a") as journal:
        journal.write('\n{"format": 1, "run": "cut sh')
    assert cli("report", "out").code == 0
    assert "unfinished, with 1 run to go" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    again(seeds=2)
    again(seeds=3)
    assert counted_runs == [5, 5, 6, 6, 7, 7]
    sweep(street, {"policy.vat": [0, 0.05, 0.1]}, seeds=3, out=tmp_path / "out")
    assert counted_runs[6:] == [5, 6, 7]
    assert not (tmp_path / "out/report.html").exists()
    sweep(street, {"policy.vat": [0, 0.05, 0.1]}, seeds=3, out=tmp_path / "fresh")
    assert untimed("out") == untimed("fresh")


def test_only_the_same_sweep_is_resumed(street, tmp_path, counted_runs):
    def meter(kw):
        (tmp_path / "load.csv").write_text("time,kw\n" + "".join(f"2024-01-01 {h:02}:00,{kw}\n" for h in range(24)))

    load = {"households.home.load": {"file": "load.csv", "unit": "kW"}}
    again = partial(sweep, street, out=tmp_path / "out", overrides=load, seeds=2)
    meter(1)
    again()
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    for change in ({"seeds": 1}, {"baseline": True}, {"vary": {"policy.vat": [1]}}, {"overrides": load | {"seed": 6}}):
        with pytest.raises(InputError, match="holds another sweep"):
            again(**change)
    meter(2)
    with pytest.raises(InputError, match="an input file"):
        again()
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before
    assert again(force=True).results["demand_kwh"].tolist() == [240, 240]
    with pytest.raises(InputError, match="holds other files"):
        again(out=tmp_path, force=True)


def test_with_no_folder_named_the_same_command_finds_its_own(command, counted_runs, tmp_path):
    for options in ("--vary policy.vat=0", "--vary policy.vat=1", "--vary policy.vat=1 --seeds 2"):
        assert command(f"{options} --no-report").code == 0
    assert counted_runs == [5, 5, 6]
    assert sorted(path.name for path in (tmp_path / "sweeps").iterdir()) == ["street", "street-2"]


def test_two_sweeps_do_not_write_one_folder_at_once(street, tmp_path):
    def second(stage, done, total):
        if stage == "Running" and not done:
            with pytest.raises(InputError, match="another sweep is writing"):
                sweep(street, out=tmp_path / "out", force=True)

    assert len(sweep(street, out=tmp_path / "out", progress=second).results) == 1


def test_stored_files_carry_a_format_and_names_stay_text(street, tmp_path):
    out = tmp_path / "out"
    sweep(street, variants={"=<b>x": {"policy.vat": 0.1}, "b": {"policy.vat": 0.2}}, out=out, report=True)
    assert pd.read_csv(out / "results.csv")["variant"].tolist() == ["base", "'=<b>x", "b"]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "=<b>x" not in page
    assert "With b, against =&lt;b&gt;x" in page
    assert [set(pd.read_csv(path)["format"]) for path in out.glob("*.csv")] == [{1}] * 4
    (out / "sweep.json").write_text(json.dumps(json.loads((out / "sweep.json").read_text()) | {"format": 2}))
    with pytest.raises(InputError, match="upgrade"):
        wattbazaar.report(out)


def test_a_study_is_swept():
    vary = {"policy.capital_subsidy.pv": [0, 0.5]}
    result = sweep("quetta-home", vary, report=True)
    alone = wattbazaar.plan("quetta-home", overrides={"policy.capital_subsidy.pv": 0.5}, report=False)
    assert result.results["cost"][1] == approx(alone.objectives["cost"])
    assert result.results["public_cost"].tolist() == approx([0, alone.summary["public_cost"]])
    with pytest.raises(InputError, match="is a study"):
        sweep("quetta-home", vary, days=3)


def test_a_fault_of_our_own_is_not_called_bad_input(street, monkeypatch):
    monkeypatch.setattr("wattbazaar.experiments.simulating.simulate", lambda *_, **__: 1 / 0)
    with pytest.raises(CheckError, match="ZeroDivisionError"):
        sweep(street)
