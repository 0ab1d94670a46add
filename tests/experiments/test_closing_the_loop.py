"""From a plan to the market, and a market that names a study."""

import pytest
from pytest import approx

import wattbazaar
from wattbazaar import InputError


@pytest.fixture(scope="module")
def plan():
    return wattbazaar.plan("loralai-3", report=False)


def test_the_truck_sells_at_d7_in_the_peak_as_planned(plan):
    result = wattbazaar.run(plan.scenario, days=3, baseline=False, overrides={"settlement.chain": "off"})
    last_day = result.trades[result.trades["time"].dt.day == 3]
    sales = last_day[last_day["seller"].isin(result.trucks["truck"])].merge(
        result.participants[["participant", "zone"]], left_on="buyer", right_on="participant"
    )
    assert set(sales["zone"]) == {"d7"}
    assert set(sales["time"].dt.hour) == {18, 19, 20}
    assert result.community["unserved_wh"][48:].sum() < 2000

    against = result.summary["plan"]
    assert against["planned"]["cost_per_day"] == approx(plan.objectives["cost"])
    assert against["realised"]["cost_per_day"] == approx(plan.objectives["cost"], rel=0.01)
    paid = result.summary["household_bills"] / 3
    assert against["cost_recovery"] == approx(paid / against["realised"]["cost_per_day"])
    assert "Planned and realised" in (result.folder / "report.html").read_text(encoding="utf-8")


def village(size, **more):
    return {
        "time": {"start": "2024-01-01", "days": 1},
        "settlement": {"chain": "off"},
        "households": [{"name": "town", "load": {"kw": 1000}}],
        "operators": [{"name": "plant", "generator": {"kw": size}}],
        **more,
    }


def stages_of(scenario):
    stages = []
    result = wattbazaar.run(scenario, baseline=False, report=False, progress=lambda stage, *_: stages.append(stage))
    return result, stages


def test_a_scenario_may_name_a_study_and_the_plan_is_cached(plan):
    size = {"study": "loralai-3", "asset": "microgrids.m1.kw", "scale": 0.5}
    (first, planning), (second, cached) = stages_of(village(size)), stages_of(village(size))
    assert first.scenario["operators"][0]["generator"]["kw"] == approx(220.7 / 2, rel=1e-3)
    assert first.summary["fingerprint"] == second.summary["fingerprint"]
    assert planning[0] != cached[0] == "Preparing"

    assert "plan" not in first.summary

    size["scale"] = 1
    first, _ = stages_of(village(size))
    subsidised, replanning = stages_of(village(size, policy={"capital_subsidy": 0.5}))
    assert replanning[0] != "Preparing"
    capital = [run.summary["plan"]["planned"]["capital_per_day"] for run in (first, subsidised)]
    assert capital[1] == approx(capital[0] / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("size", "message"),
    [
        ({"study": "loralai-3"}, "operators.plant.generator.kw: the plan of loralai-3 has no 'generator_kw'"),
        ({"study": "loralay-3"}, "did you mean 'loralai-3'"),
        ({"study": "loralai-3", "scal": 2}, "did you mean 'scale'"),
    ],
)
def test_a_bad_reference_is_explained(size, message):
    with pytest.raises(InputError, match=message):
        wattbazaar.run(village(size))
