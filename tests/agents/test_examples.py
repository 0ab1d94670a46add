import runpy
from pathlib import Path

import pytest
from pytest import approx

import wattbazaar

EXAMPLES = Path(__file__).parents[2] / "examples"


def two_houses(**overrides):
    overrides["settlement.chain"] = "off"
    return wattbazaar.run("two-houses", days=2, overrides=overrides, baseline=False, report=False)


def bill(result):
    return result.bills.set_index("participant").loc["house-c", "net_cost"]


@pytest.mark.slow
def test_the_example_strategy_takes_its_parameter_and_travels_with_its_run():
    def with_step(step):
        strategy = {"name": f"{EXAMPLES / 'follow_the_price.py'}:FollowThePrice", "parameters": {"step": step}}
        return two_houses(**{"market.strategy": strategy})

    result = with_step(0.1)
    assert len({bill(two_houses()), bill(with_step(0)), bill(result)}) == 3
    assert bill(wattbazaar.run(result.folder / "scenario.toml", baseline=False, report=False)) == bill(result)


def test_a_file_given_to_a_shipped_scenario_is_found_in_the_working_folder(monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    model = wattbazaar.MarketModel("two-houses", overrides={"households.house-c.agent": "thrifty_home.py:ThriftyHome"})
    assert type(model.agent("house-c")).__name__ == "ThriftyHome"


def test_the_example_agent_gives_up_comforts_each_evening():
    result = two_houses(**{"households.house-c.agent": f"{EXAMPLES / 'thrifty_home.py'}:ThriftyHome"})
    short = result.flows.query("unserved_wh > 0")["time"].dt
    assert short.hour.min() >= 10
    assert short.day.nunique() == 2
    assert result.summary["essential_unserved_kwh"] == 0


def test_mesas_tools_see_what_a_run_records():
    example, result = runpy.run_path(str(EXAMPLES / "mesa_tools.py")), two_houses()
    bought_wh = example["one_run"]().groupby("name")["bought_wh"].sum()
    assert bought_wh.to_dict() == result.flows.groupby("participant", observed=True)["bought_wh"].sum().to_dict()
    bills = example["many_runs"]()
    assert bills["uniform", 0.08] == approx(bill(result))
    assert bills["mid_market", 0.16] > bills["mid_market", 0.08]
