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
    assert bills["uniform", 0.08, 1] == approx(bill(result))
    assert bills["mid_market", 0.16, 1] > bills["mid_market", 0.08, 1]
    assert bills["uniform", 0.08].nunique() == 3


@pytest.mark.slow
def test_the_batch_example_runs_past_mesas_thousand_steps():
    bills = runpy.run_path(str(EXAMPLES / "mesa_tools.py"))["many_runs"](days=45)
    whole = wattbazaar.run("two-houses", days=45, overrides={"settlement.chain": "off"}, baseline=False, report=False)
    assert whole.summary["slots"] > 1000
    assert bills["uniform", 0.08, 1] == approx(bill(whole))


def test_the_water_heater_is_short_and_turns_to_cheap_energy():
    example = EXAMPLES / "water_heater.py"
    assert len(example.read_text(encoding="utf-8").splitlines()) < 40
    home = {"name": "home", "load": {"kw": 0}, "devices": f"{example}:WaterHeater"}
    scenario = {"time": {"start": "2024-01-01", "days": 3}, "settlement": {"chain": "off"}, "households": [home]}
    night_rate = {"import_price": [{"price": 0.3}, {"price": 0.05, "hours": [0, 6]}]}
    result = wattbazaar.run(scenario | {"grid": night_rate}, baseline=False, report=False)
    # It fills its 6 kWh on the first night, and then replaces two showers of 2 kWh each night.
    assert result.bills.set_index("participant").loc["home", "net_cost"] == approx((6 + 4 + 4) * 0.05)
    assert result.summary["welfare"] == approx(6 * 2 * 0.5 - 14 * 0.05)


@pytest.mark.slow
def test_solara_shows_steps_and_resets_the_example():
    import ipyvuetify
    import solara

    example = runpy.run_path(str(EXAMPLES / "solara_app.py"))
    made = []
    original = example["ShownMarket"].__init__
    example["ShownMarket"].__init__ = lambda self, **kwargs: made.append(self) or original(self, **kwargs)
    _, screen = solara.render(solara.AppLayout(children=[example["page"]]), handle_error=False)

    def press(label):
        screen.find(ipyvuetify.Btn, children=[label]).widget.click()

    screen.find(ipyvuetify.Slider, label="Import price").widget.v_model = 0.2
    press("Reset")
    press("Step")
    press("Step")
    assert made[-1].slot == 2
    assert made[-1].datacollector.get_model_vars_dataframe()["price per kWh"].tolist() == approx([0.2, 0.2])
    screen.close()


@pytest.mark.slow
def test_solara_takes_the_model_itself_with_a_space_of_the_users_own():
    import networkx
    import solara
    from mesa.space import NetworkGrid
    from mesa.visualization import SolaraViz, make_space_component

    model = wattbazaar.MarketModel("quetta", days=1)
    model.grid = NetworkGrid(networkx.path_graph(len(model.zones)))
    for agent in model.agents:
        model.grid.place_agent(agent, model.zones.index(agent.zone))
    page = SolaraViz(model, components=[make_space_component()], model_params={"policy.levy": 0.01})
    _, screen = solara.render(page, handle_error=False)
    screen.close()
    model.run_model()
    assert model.slot == 24
