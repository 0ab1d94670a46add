"""Imported networks against pandapower's own power flow."""

import random

import pytest

from wattbazaar import InputError, InputWarning
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.pandapower_networks import describe
from wattbazaar.scenarios.schema.scenario import Scenario

pp = pytest.importorskip("pandapower")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::wattbazaar.InputWarning")]


def transformer(net, to_bus, mva=0.4, **fields):
    plain = {"vkr_percent": 1.2, "vk_percent": 4, "pfe_kw": 0, "i0_percent": 0}
    pp.create_transformer_from_parameters(net, 0, to_bus, mva, 20, 0.4, **(plain | fields))


def cable(net, start, end, km=0.2, **fields):
    plain = {"r_ohm_per_km": 0.2, "x_ohm_per_km": 0.08, "c_nf_per_km": 0, "max_i_ka": 0.3}
    pp.create_line_from_parameters(net, start, end, km, **(plain | fields))


@pytest.fixture
def net():
    """Grid, transformer, busbar 1, cable, bus 2, switch, and 90 kW at bus 3."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [20, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, 0)
    transformer(net, 1)
    cable(net, 1, 2)
    pp.create_switch(net, 2, 3, "b")
    pp.create_load(net, 3, 0.09, 0.03)
    return net


def coupled_busbar(net):
    busbar = pp.create_bus(net, 0.4)
    transformer(net, busbar, 0.25)
    pp.create_switch(net, 1, busbar, "b")


CHANGES = {
    "unlike transformers": lambda net: transformer(net, 1, 0.25, vk_percent=6),
    "coupled busbars": coupled_busbar,
    "unlike cables": lambda net: cable(net, 2, 1, 0.3, x_ohm_per_km=0.3),
    "a load scaled to nothing": lambda net: pp.create_load(net, 3, 0.01, 0.3, scaling=0),
    "a leading power factor": lambda net: pp.create_load(net, 3, 0, -0.07),
    "a switch's impedance": lambda net: net.switch.update({"z_ohm": {0: 0.03}}),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_voltage_and_losses_are_pandapowers(change, net, simulate):
    change(net)
    settings, zones, lines = describe(net)
    summary = simulate(
        grid={"import_price": 0.3},
        network=settings | {"ac_check": "sweep"},
        zones=zones,
        lines=lines,
        households=[{"name": "works", "zone": "bus3", "load": {"kw": 90}}],
    ).summary
    pp.runpp(net, numba=False)
    assert summary["power_flow"]["lowest_voltage_pu"] == pytest.approx(net.res_bus["vm_pu"].min(), abs=2e-5)
    assert summary["losses_kwh"] / 24 == pytest.approx(net.res_ext_grid["p_mw"].sum() * 1000 - 90, rel=0.03)


def test_the_first_parallel_branch_to_be_full_sets_the_limit(net):
    cable(net, 1, 2, km=0.4)
    [line] = [line for line in describe(net)[2] if line["name"] == "line0+line1"]
    assert line["limit_kw"] == pytest.approx(1.5 * 3**0.5 * 400 * 0.3)
    assert len(describe(net, combine=False)[2]) == 4


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda net: pp.create_sgen(net, 2, 0.01), "1 sgen"),
        (lambda net: pp.create_shunt(net, 2, 0.01), "shunt"),
        (lambda net: pp.create_load(net, 2, 0, 0.01), "reactive power at bus2"),
        (lambda net: cable(net, 1, 2, c_nf_per_km=200), "capacitance"),
        (lambda net: transformer(net, 1, pfe_kw=1), "iron losses"),
        (lambda net: transformer(net, 1, tap_pos=1, tap_neutral=0), "off its nominal ratio"),
    ],
)
def test_nothing_that_changes_the_flow_is_left_out_in_silence(change, words, net):
    change(net)
    with pytest.warns(InputWarning, match=words):
        describe(net)


@pytest.mark.slow
def test_a_network_that_draws_its_cables_is_always_the_same():
    data = {"time": {"start": "2024-01-01", "days": 1}, "grid": {"import_price": 0.3}}
    data |= {"network": {"pandapower": "create_kerber_dorfnetz"}, "households": [{"name": "a", "load": {"kw": 1}}]}
    data["households"][0]["zone"] = "main_busbar"
    drawn = []
    for seed in (1, 2):
        random.seed(seed)
        state = random.getstate()
        with pytest.warns(InputWarning, match="not modelled"):
            drawn.append(read_document(data).validate(Scenario).lines)
        assert random.getstate() == state
    assert drawn[0] == drawn[1]


def test_parallel_transformers_must_be_in_phase(net, tmp_path, simulate):
    transformer(net, 1, shift_degree=150)
    pp.to_json(net, str(tmp_path / "net.json"))
    with pytest.raises(InputError, match=r"trafo0\+trafo1 are in parallel but shift the phase"):
        simulate(network={"file": str(tmp_path / "net.json")})
