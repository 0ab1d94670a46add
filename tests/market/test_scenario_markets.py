"""From a scenario's keys to its market."""

from dataclasses import replace

import numpy as np
import pandapower
import pandapower.networks
import pytest

import wattbazaar
from wattbazaar.core.errors import InputError, InputWarning
from wattbazaar.market.mechanisms import MECHANISMS
from wattbazaar.scenarios.building.networks import build_market, build_network
from wattbazaar.scenarios.building.power_flow import model_voltages
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.loading.writing import as_data
from wattbazaar.scenarios.schema.scenario import Scenario

BASE = {
    "time": {"start": "2025-01-01", "days": 1, "step_minutes": 30},
    "households": [{"name": "home", "count": 2, "load": {"kw": 1}}],
    "prosumers": [{"name": "roof", "load": {"kw": 1}, "pv": {"profile_kw": [2]}}],
}
ZONES = [{"name": "a", "x_km": 0, "y_km": 0}, {"name": "b", "x_km": 3, "y_km": 0}, {"name": "c", "x_km": 3, "y_km": 4}]
LINES = [{"from": "a", "to": "b", "limit_kw": 3}, {"from": "b", "to": "c"}]
FEEDER = {"zones": ZONES, "lines": [line | {"r_ohm": 0.1} for line in LINES], "network": {"kv": 0.4}}
QUICK = {"baseline": False, "report": False}


def scenario(**tables):
    return read_document(BASE | tables).validate(Scenario)


def market(**tables):
    built = scenario(**tables)
    return build_market(built, built.time.timeline())


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"market": {"mechanism": "vickrey"}}, "market.mechanism is 'vickrey', which is no mechanism"),
        ({"market": {"mechanism": "bill_sharing"}}, "without a [grid]"),
        ({"market": {"rounds": 3}}, "market.rounds has no effect under the mechanism uniform"),
        ({"market": {"fee_per_kwh": 0.1}}, "or use bilateral"),
        ({"market": {"parameters": {"x": 1}}}, "a mechanism of your own"),
        ({"market": {"mechanism": "bilateral", "fee_per_kwh_km": 0.1}}, "needs distances"),
        (
            {"market": {"mechanism": "bilateral", "preferences": [{"buyers": "home", "sellers": "rof", "premium": 1}]}},
            "did you mean 'roof'",
        ),
        (FEEDER | {"market": {"k": 0.1}}, "market.k has no effect on a feeder"),
        (FEEDER | {"network": None}, "lines.a-b.r_ohm has no effect without a feeder"),
        (FEEDER | {"lines": LINES}, "lines.a-b.r_ohm is missing"),
        (FEEDER | {"lines": [*FEEDER["lines"], {"from": "c", "to": "a", "r_ohm": 1}]}, "lines.c-a closes a loop"),
        (FEEDER | {"network": {"kv": 0.4, "min_voltage_pu": 1.01}}, "network.source_voltage_pu is 1"),
        (FEEDER | {"network": {}}, "network.kv is missing"),
        ({"network": {"kv": 0.4}}, "network needs [[lines]]"),
        ({"network": {"pandapower": "case33"}}, "did you mean 'case33bw'"),
        ({"network": {"pandapower": "from_json"}}, "no such network"),
        ({"network": {"file": "absent.json"}}, "network.file is 'absent.json'; there is no such file"),
        ({"network": {"file": __file__}}, "cannot be read"),
    ],
)
def test_what_cannot_take_effect_is_refused_by_name(tables, words):
    with pytest.raises(InputError) as refusal:
        scenario(**tables)
    assert words in str(refusal.value)


def test_limits_are_in_wh_a_slot_and_the_feeder_is_fed_at_the_grid():
    network = market(**FEEDER, grid={"import_price": 0.3, "zone": "c"}).network
    assert (network.nodes, network.lines, network.limit_wh[0]) == (["a", "b", "c"], ["a-b", "b-c"], 1500)
    state = network.feeder.state(np.array([800.0, 0, 0]))  # 1.6 kW through 0.1 ohm at 400 V falls 0.001 pu a line.
    assert (state.flow_wh.tolist(), state.squared_voltage) == ([-800, -800], pytest.approx([0.996, 0.998, 1]))


@pytest.mark.parametrize(("km", "expected"), [({}, 5), ({"km": 10}, 20)])
def test_distance_fees_follow_the_lines_or_else_the_map(km, expected):
    rules = {"mechanism": "bilateral", "fee_per_kwh": 0.01, "fee_per_kwh_km": 0.001}
    fees = market(zones=ZONES, lines=[line | km for line in LINES], market=rules).options.fees
    assert (fees[0, 0], fees[0, 2], fees[2, 0]) == pytest.approx([10_000, *[10_000 + 1000 * expected] * 2])


@pytest.mark.parametrize("home", ["home-1", "home-2"])
def test_a_preference_reaches_the_participant_it_names(tmp_path, home):
    roofs = [BASE["prosumers"][0] | {"name": name} for name in ("north", "south")]
    rules = {"mechanism": "bilateral", "preferences": [{"buyers": home, "sellers": "south", "premium": 0.01}]}
    data = BASE | {
        "prosumers": roofs,
        "market": rules,
        "settlement": {"chain": "off"},
        "time": BASE["time"] | {"step_minutes": 60},
    }
    trades = wattbazaar.run(data, out=tmp_path / "run", **QUICK).trades
    assert set(trades[trades["buyer"] == home]["seller"]) == {"south"}


@pytest.fixture(scope="module")
def street():
    """A transformer, two cables in parallel, a bus coupler, and a loop held open by a switch."""
    net = pandapower.create_empty_network()
    low, high, far, bar = pandapower.create_buses(net, 4, [0.4, 20, 0.4, 0.4], name=["low", "high", "far", "bar"])
    pandapower.create_ext_grid(net, high, vm_pu=1.02)
    pandapower.create_transformer_from_parameters(net, high, low, 0.25, 20, 0.4, 1.2, 4, 0, 0)
    pandapower.create_line_from_parameters(net, far, low, 0.4, 0.3, 0.08, 0, 0.2, parallel=2)
    pandapower.create_switch(net, low, pandapower.create_line(net, low, bar, 1, "NAYY 4x50 SE"), "l", closed=False)
    pandapower.create_switch(net, far, bar, "b")
    pandapower.create_load(net, bar, 0.08, 0.03)
    return net


def test_a_pandapower_file_gives_pandapowers_voltages_and_stands_alone_once_read(street, tmp_path):
    pandapower.to_json(street, str(tmp_path / "net.json"))
    built = scenario(network={"file": str(tmp_path / "net.json")}, lines=[{"name": "trafo0", "limit_kw": 100}])
    assert built.zone_names == ["high", "low", "far", "bar"]
    assert {line.title: line.limit_kw for line in built.lines} == pytest.approx(
        {"line0": 277.128, "trafo0": 100, "switch1": None}, abs=1e-3
    )
    pandapower.runpp(street, numba=False)
    voltages, _ = model_voltages(build_network(built, built.time.timeline()).feeder, np.array([0, 0, 0, 40_000.0]))
    assert voltages == pytest.approx(street.res_bus["vm_pu"][[1, 0, 2, 3]].to_numpy(), abs=5e-4)
    assert "file" not in as_data(built)["network"]
    assert read_document(as_data(built)).validate(Scenario).lines == built.lines


def test_an_untrusted_scenario_may_not_read_a_pandapower_file():
    with pytest.raises(InputError, match="no code may be run"):
        replace(read_document(BASE | {"network": {"file": "net.json"}}), confined=True).validate(Scenario)


@pytest.mark.slow
def test_a_tap_that_is_not_modelled_is_warned_of(tmp_path):
    net = pandapower.networks.simple_four_bus_system()
    net.trafo["tap_pos"] = 2
    pandapower.to_json(net, str(tmp_path / "net.json"))
    with pytest.warns(InputWarning, match="nominal ratio"):
        scenario(network={"file": str(tmp_path / "net.json")})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning:pandapower")
def test_the_community_feeder_is_the_ieee_test_feeder():
    net = pandapower.networks.ieee_european_lv_asymmetric()
    net.asymmetric_load["in_service"] = False
    pandapower.create_sgens(net, net.asymmetric_load["bus"], 0.003, 0.003 * np.tan(np.arccos(0.95)))
    pandapower.runpp(net, numba=False)
    built = read_document("community").validate(Scenario)
    network = build_network(built, built.time.timeline())
    homes = [(network.nodes.index(group.zone), group.count) for _, group in built.groups()]
    voltages, _ = model_voltages(network.feeder, -3000.0 * np.bincount(*zip(*homes, strict=True)))
    buses = [int(name.removeprefix("bus")) for name in network.nodes[1:]]
    assert sum(count for _, count in homes) == 55
    assert voltages[1:] == pytest.approx(net.res_bus["vm_pu"][buses].to_numpy(), abs=0.004)


@pytest.mark.slow
def test_the_community_shows_congestion_prices_and_passes_the_ac_check(tmp_path):
    run = wattbazaar.run("community", out=tmp_path / "run", overrides={"settlement.chain": "off"}, days=10)
    prices, check = run.prices.pivot(index="time", columns="zone", values="price"), run.summary["power_flow"]
    assert (prices["grid"] - prices["bus794"]).max() == pytest.approx(0.12)
    assert run.bills.set_index("participant").loc["congestion rent", "net_cost"] < 0
    assert run.summary["unserved_kwh"] == run.baseline.summary["unserved_kwh"] == 0
    assert check["highest_voltage_pu"] == pytest.approx(1.1, abs=0.001)
    assert check["pandapower_error_pu"] < 0.001
    assert "The feeder" in (run.folder / "report.html").read_text()


@pytest.mark.slow
def test_the_ac_check_shows_what_a_market_blind_to_voltage_does(tmp_path):
    overrides = {"settlement.chain": "off", "network.model": "transport", "network.ac_check": "sweep"}
    check = wattbazaar.run("community", out=tmp_path / "run", overrides=overrides, days=10, **QUICK).summary[
        "power_flow"
    ]
    assert (check["voltage_breach_pu"] > 0.005, check["pandapower_slots"]) == (True, 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", MECHANISMS)
def test_one_key_swaps_the_rule_of_a_shipped_scenario(tmp_path, name):
    for shipped in ("community", "quetta")[: 1 if name == "bill_sharing" else 2]:
        overrides = {"settlement.chain": "off", "market.mechanism": name}
        overrides |= {"network.ac_check": "off"} if shipped == "community" else {}
        run = wattbazaar.run(shipped, out=tmp_path / shipped, overrides=overrides, days=1, **QUICK)
        assert run.bills["net_cost"].sum() == pytest.approx(0, abs=1e-7)
        assert run.flows["bought_wh"].sum() > 0


@pytest.mark.slow
@pytest.mark.parametrize("shipped", ["quetta", "community"])
def test_a_run_has_the_same_tables_whichever_solver_clears_it(tmp_path, shipped):
    overrides = {"settlement.chain": "off"} | ({"network.ac_check": "off"} if shipped == "community" else {})
    auto, solved = (
        wattbazaar.run(shipped, out=tmp_path / solver, overrides=overrides | {"market.solver": solver}, days=9, **QUICK)
        for solver in ("auto", "cvxpy")
    )
    assert min(auto.summary["slots_by_solver"].values()) > 0 == solved.summary["slots_by_solver"]["sort"]
    assert auto.flows.equals(solved.flows)
    assert auto.prices.equals(solved.prices)
