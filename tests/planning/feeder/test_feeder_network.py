import itertools
import math

import networkx as nx
import numpy as np
import pytest

from wattbazaar.assets.places import flat_km, great_circle_km
from wattbazaar.core.errors import CheckError, InputError


def test_the_cone_model_gives_baran_and_wus_losses(design):
    flow = design("baran-wu").details["power_flow"]
    assert flow["loss_kwh"] == pytest.approx(202.677, rel=1e-5)
    assert flow["min_voltage_pu"] == pytest.approx(0.91309, abs=1e-5)
    assert flow["ac_loss_kwh"] == pytest.approx(202.677, rel=1e-5)
    assert flow["tight"]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["cone", "cone_shunts"])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_cone_models_agree_with_pandapower_on_random_feeders(design, model, seed):
    import pandapower as pp

    random, size = np.random.default_rng(seed), 12
    net = pp.create_empty_network()
    pp.create_buses(net, size, 11.0)
    pp.create_ext_grid(net, 0)
    buses, lines = [{"name": "0"}], []
    for bus in range(1, size):
        near, (r, x), kw = int(random.integers(bus)), random.uniform(0.3, 1.5, 2), random.uniform(50, 300)
        buses.append({"name": str(bus), "load": "one", "scale": kw, "power_factor": 0.8})
        lines.append({"from": str(bus), "to": str(near), "r_ohm": r, "x_ohm": x, "b_us": 600})
        nanofarad = 600e3 / (2 * math.pi * 50) * (model == "cone_shunts")
        pp.create_line_from_parameters(net, near, bus, 1, r, x, nanofarad, 1)
        pp.create_load(net, bus, kw / 1000, 0.75 * kw / 1000)
    pp.runpp(net, numba=False)
    loads = [{"name": "one", "days_kw": [[1]]}]
    found = design("baran-wu", {"network.kv": 11, "network.power_flow": model}, buses=buses, lines=lines, loads=loads)
    flow = found.details["power_flow"]
    assert [flow["loss_kwh"], flow["ac_loss_kwh"]] == pytest.approx([1000 * net.res_line.pl_mw.sum()] * 2, rel=1e-4)
    assert found.tables["buses"]["min_voltage_pu"].to_numpy() == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)


@pytest.mark.parametrize(("phases", "wires"), [(3, 1), (1, 2)])
def test_load_is_shed_to_the_voltage_limit(design, phases, wires):
    found = design(overrides={"lines.main.r_ohm": 0.5, "network.phases": phases})
    most_kw = (1 - 0.9**2) * 400**2 / (2 * 0.5 * wires) / 1000
    assert found.objectives["unserved"] == pytest.approx((40 - most_kw) * 400)
    assert not found.details["power_flow"]["ac_within_limits"]
    assert any("is shed" in note for note in found.notes)


def test_only_the_bus_behind_a_full_line_is_shed(design, hamlet):
    hamlet["buses"][0] |= {"load": "homes"}
    assert design(hamlet, {"lines.main.limit_kva": 30}).objectives["unserved"] == pytest.approx(10 * 400)


def test_plant_goes_behind_a_full_line(design, hamlet):
    hamlet["diesel"].append(hamlet["diesel"][0] | {"name": "local", "bus": "end", "kw": 10, "cost_per_kwh": 0.5})
    found = design(hamlet, {"lines.main.limit_kva": 30})
    assert found.objectives["cost"] == pytest.approx(500 + 100 + 400 * (30 * 0.3 + 10 * 0.5))


@pytest.mark.parametrize("model", ["linear", "cone", "cone_shunts"])
def test_the_cheapest_upgrade_that_cures_the_voltage_is_bought(design, model):
    changes = {"lines.main.r_ohm": 1, "network.upgrades": ["al35", "al120", "al240"], "network.power_flow": model}
    found = design(overrides=changes | {"diesel.genset.cost_per_kwh": 0.01})
    line = found.tables["lines"].iloc[0]
    assert (line["work"], line["conductor"], found.status) == ("upgraded", "al120", "optimal")
    assert line["cost_per_year"] == pytest.approx(9250 * (0.08 / (1 - 1.08**-30) + 0.02))
    assert found.objectives["unserved"] == 0


@pytest.mark.slow
def test_outer_approximation_buys_the_unit_and_wire_that_losses_call_for(design):
    changes = {"diesel.genset.kw": 40, "lines.main.r_ohm": 0.3, "days.weights": [2000]}
    assert design(overrides=changes).assets["diesel_kw"] == 40
    changes |= {"network.power_flow": "cone"}
    # Sent power P solves P = 40 + r P^2.
    r = 0.3 / 160
    sent = (1 - math.sqrt(1 - 4 * r * 40)) / (2 * r)
    found = design(overrides=changes)
    assert found.objectives["cost"] == pytest.approx(800 + sent * 0.3 * 8000, rel=1e-6)
    assert (found.status, found.gap <= 1e-4) == ("optimal", True)
    costs = {
        name: design(overrides=changes | {"lines.main.r_ohm": None, "lines.main.conductor": name}).objectives["cost"]
        + first_cost * (0.08 / (1 - 1.08**-30) + 0.02)
        for name, first_cost in (("al150", 10_750), ("al240", 15_250))
    }
    chosen = design(overrides=changes | {"network.upgrades": list(costs)})
    assert min(costs.values()) < found.objectives["cost"]
    assert chosen.objectives["cost"] == pytest.approx(min(costs.values()), rel=1e-4)


def test_a_relaxation_that_is_not_tight_says_so(design, solar):
    changes = {"network.power_flow": "cone", "operation.curtailment_cost_per_kwh": 1}
    found = design(overrides=changes, pv=solar([60] * 4, existing=1, max_units=0))
    assert found.details["power_flow"]["tight"] is False
    assert found.status != "time_limit"
    assert any("not tight" in note for note in found.notes)


def scattered(seed, size, kw):
    places = np.random.default_rng(seed).uniform(0, 0.4, (size, 2))
    return places, [
        {"name": str(n), "x_km": x, "y_km": y, "load": "homes", "scale": kw / 40} for n, (x, y) in enumerate(places)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_the_route_is_the_shortest_tree_that_keeps_the_given_lines(design, seed):
    places, buses = scattered(seed, 15, 0.5)
    graph = nx.Graph(
        (a, b, {"weight": math.dist(places[a], places[b])}) for a, b in itertools.combinations(range(15), 2)
    )
    shortest, fixed = nx.minimum_spanning_tree(graph).size("weight"), graph[3][9]["weight"]
    graph[3][9]["weight"] = 0
    network = design(buses=buses, lines=[{"from": "3", "to": "9"}]).details["network"]
    assert network["shortest_tree_m"] == pytest.approx(1000 * shortest)
    assert network["length_m"] == pytest.approx(1000 * (nx.minimum_spanning_tree(graph).size("weight") + fixed))


@pytest.mark.parametrize("drop", [0.03, 0.06, 0.3])
def test_conductors_are_the_cheapest_that_meet_current_and_drop(design, drop):
    sizes = {"thin": (1.9, 70, 4000), "middling": (0.6, 140, 6000), "thick": (0.2, 300, 11_000)}
    conductors = [
        {"name": name, "r_ohm_per_km": r, "x_ohm_per_km": 0, "amps": amps, "capital_per_km": cost}
        for name, (r, amps, cost) in sizes.items()
    ]
    buses = [{"name": str(n), "x_km": n / 10, "y_km": 0, "load": "homes", "scale": 0.5} for n in range(4)]
    flows = (60, 40, 20)
    cheapest = min(
        sum(cost for _, _, cost in wires) / 10
        for wires in itertools.product(sizes.values(), repeat=3)
        if sum(2 * r / 10 * kw / 160 for (r, _, _), kw in zip(wires, flows, strict=True)) <= 1 - (1 - drop) ** 2
        and all(kw / (3**0.5 * 0.4 * (1 - drop)) <= amps for (_, amps, _), kw in zip(wires, flows, strict=True))
    )
    network = {"design_drop": drop, "min_voltage_pu": 0.6, "life_years": 1, "upkeep_share": 0}
    found = design(buses=buses, lines=[], conductors=conductors, network=network, economics={"discount_rate": 0})
    assert found.details["line_cost"] == pytest.approx(cheapest)


def test_conductors_taper_from_the_source(design):
    lines = design(buses=scattered(1, 15, 6)[1], lines=[]).tables["lines"]
    feeding = lines["from"].map(lines.set_index("to")["limit_kva"]).fillna(np.inf)
    assert lines["conductor"].nunique() > 2
    assert (lines["limit_kva"] <= feeding).all()


def test_buses_in_one_place_are_joined(design):
    buses = [{"name": name, "latitude": 1, "longitude": 30, "load": "homes"} for name in "ab"]
    assert design(buses=buses, lines=[]).details["network"]["length_m"] == 0


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"lines": []}, InputError, "buses.end cannot be joined"),
        ({"lines": [{"from": "plant", "to": "end"}]}, InputError, "has no length"),
        ({"lines": [{"from": "plant", "to": "end"}, {"from": "end", "to": "plant"}]}, InputError, "closes a loop"),
        ({"lines.main.r_ohm": None, "lines.main.km": 30}, CheckError, "voltage at bus end drops"),
        ({"lines.main.r_ohm": None, "buses.end.scale": 50}, CheckError, "no conductor carries"),
    ],
)
def test_a_feeder_that_cannot_be_built_is_explained(design, changes, error, words):
    with pytest.raises(error, match=words):
        design(overrides=changes)


def test_swapped_coordinates_are_caught(design):
    places = {"plant": (0.2, 32.4), "near": (0.201, 32.4), "end": (32.4, 0.2)}
    buses = [{"name": name, "latitude": a, "longitude": b, "load": "homes"} for name, (a, b) in places.items()]
    with pytest.raises(InputError, match=r"buses\.end .* swapped"):
        design(buses=buses)


@pytest.mark.parametrize("origin", [(0.0, 32.0), (60.0, 179.999), (-35.0, -70.0)])
def test_a_flat_map_keeps_short_distances(origin):
    latitude, longitude = origin[0] + 0.01, (origin[1] + 0.02 + 180) % 360 - 180
    east, north = flat_km(latitude, longitude, origin)
    assert min(east, north) > 0
    assert np.hypot(east, north) == pytest.approx(great_circle_km(*origin, latitude, longitude), rel=1e-3)
