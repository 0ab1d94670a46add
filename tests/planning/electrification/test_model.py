"""The valley's answers follow by hand.

Area a costs 4 + 2 x 30 + 0.1 x 70 = 71 a day. Area b costs 10 + 4 by truck, or 60 + 4 by line. A truck that is not
needed at b saves 9 by taking 10 kW off a's peak.
"""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.planning.common.solving import Outcome
from wattbazaar.planning.electrification import search


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "cost", "emissions", "trucks"),
    [
        ({}, 85, 10, 1),
        ({"trucks.t.round_trip": False}, 81, 10, 1),
        ({"trucks.t.cost_per_km": 0.25}, 85 + 30, 10, 1),
        ({"trucks.t.cost_per_km": 0.5}, 135, 10, 0),
        ({"trucks.t.co2_kg_per_km": 0.1}, 85, 22, 1),
        ({"trucks.t.upkeep_per_kwh": 0.5}, 95, 10, 1),
        ({"trucks.t.charge_efficiency": 0.8}, 86, 12.5, 1),
        ({"trucks.t.depth_of_discharge": 0.9}, 126, 15, 1),
        ({"trucks.t.kw": 5}, 135, 10, 0),
        ({"trucks.t.kwh": 10, "trucks.t.count": 2}, 95, 10, 2),
        ({"trucks.t.serves": "a"}, 126, 15, 1),
        ({"trucks.t.speed_kmh": 20}, 135, 10, 0),
        ({"trucks.t.speed_kmh": 20, "drive_minutes.b.n": 120}, 85, 10, 1),
        ({"time.step_minutes": 15}, 85, 10, 1),
        ({"distances_km.a.m": 9}, 90, 10, 1),
        ({"detour": 1.5}, 87, 10, 1),
        ({"trucks": [], "microgrids": [], "grid_nodes.n.serves": None, "distances_km.n.a": 50}, 128, 45, 0),
    ],
)
def test_hand_worked_designs(design, overrides, cost, emissions, trucks):
    found = design(overrides)
    assert found.objectives == pytest.approx({"unserved": 0, "cost": cost, "emissions": emissions}, abs=1e-3)
    assert (found.status, len(found.assets["trucks"])) == ("optimal", trucks)


def test_shorter_steps_let_a_truck_arrive_within_the_hour(design):
    late = {"drive_minutes.n.b": 135, "drive_minutes.n.a": 300, "grid_nodes.n.line_kw": 0}
    assert design(late).objectives["unserved"] == pytest.approx(10, abs=1e-3)
    assert design(late | {"time.step_minutes": 15}).objectives["unserved"] == pytest.approx(2.5, abs=1e-3)


def test_demand_scenarios_share_what_is_built(design):
    cases = [
        {"name": "low", "probability": 0.75, "scale": 0.5},
        {"name": "high", "probability": 0.25, "scale": {"a": 2}},
    ]
    found = design({"demand_scenarios": cases})
    assert found.assets["microgrid_kw"] == pytest.approx(60, abs=1e-3)
    running = 0.75 * (3.5 + 2) + 0.25 * (14 + 4)
    assert found.objectives["cost"] == pytest.approx(4 + 120 + 10 + running, abs=1e-3)


def test_scarce_supply_goes_to_the_more_vulnerable(design):
    found = design({"trucks": [], "grid_nodes": [], "microgrids.m.serves": None, "microgrids.m.max_kw": 20})
    assert found.tables["areas"]["unserved_kwh"].tolist() == pytest.approx([20, 0], abs=1e-3)
    assert found.objectives["unserved"] == pytest.approx(10, abs=1e-3)


def test_a_subsidy_changes_the_choice_and_is_counted(design):
    found = design({"policy.capital_subsidy.line": 0.9, "trucks.t.serves": "b"})
    assert not found.assets["trucks"]
    assert (found.objectives["cost"], found.public_cost) == pytest.approx((135 - 57.6, 57.6), abs=1e-3)


def test_an_area_can_take_its_demand_from_appliances(design):
    lamp = {"name": "lamp", "watts": 100, "hours": [21, 1]}
    changes = {"areas.a.demand_kw": None, "areas.a.load": {"appliances": [lamp]}, "areas.a.homes": 50}
    found = design(changes | {"time.hours": [22, 2]})
    assert found.tables["areas"]["demand_kwh"][0] == pytest.approx(15)
    assert np.flatnonzero(found.scenario["households"][0]["load"]["profile_kw"]).tolist() == [0, 22, 23]


def test_the_order_and_the_caps_decide(design):
    assert design({"objective.order": ["cost", "unserved", "emissions"]}).finding.startswith("Build nothing")
    clean = design({"objective.caps.emissions": 0})
    assert clean.objectives == pytest.approx({"unserved": 20, "cost": 71, "emissions": 0}, abs=1e-3)
    capped = design({"objective": {"method": "caps", "caps": {"unserved": 35, "emissions": 10}}})
    assert capped.objectives == pytest.approx({"unserved": 35, "cost": 14, "emissions": 10}, abs=1e-3)


@pytest.mark.slow
def test_goals_follow_their_weights_and_targets(design):
    served = design({"objective": {"method": "goal", "weights": {"unserved": 100}}})
    assert served.objectives == pytest.approx({"unserved": 0, "cost": 85, "emissions": 10}, abs=1e-3)
    assert served.details["targets"] == pytest.approx({"unserved": 0, "cost": 0, "emissions": 0}, abs=1e-3)
    goal = {"method": "goal", "targets": {"cost": 14, "emissions": 10}, "weights": {"cost": 100}}
    assert design({"objective": goal}).objectives == pytest.approx(
        {"unserved": 35, "cost": 14, "emissions": 10}, abs=1e-3
    )


def test_a_cap_that_cannot_be_met_is_named_with_its_hours(design):
    with pytest.raises(CheckError, match=r"caps.unserved is 1, but the least possible is 2.50 \(.* short at 20:00\)"):
        design({"trucks": [], "microgrids.m.max_kw": 25, "objective.caps.unserved": 1})
    with pytest.raises(CheckError, match=r"caps.cost is 80, but the least possible is 85.00, with unserved at most 0"):
        design({"objective.caps": {"unserved": 0, "cost": 80}})


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["time_limit", "unsolved"])
def test_a_stopped_stage_is_never_called_optimal(design, monkeypatch, ending):
    real, calls = search.solve, itertools.count()

    def stopping(problem, limits):
        outcome = real(problem, limits)
        return Outcome(ending, outcome.value, 0.2 if ending == "time_limit" else None) if next(calls) == 1 else outcome

    monkeypatch.setattr(search, "solve", stopping)
    found = design()
    assert (found.status, found.gap) == ("time_limit", 0.2 if ending == "time_limit" else None)
    assert found.objectives["unserved"] == 0
    assert found.notes[0].startswith("Minimising cost stopped at the time limit")


def _best_route_kwh(demand, weights, drive_steps, kwh):
    """Try every route that the thesis's eq. 3.25 allows, from the station (place 2), and dispatch each with SciPy."""
    steps, best = demand.shape[1], 0.0
    for route in itertools.product((0, 1, 2, None), repeat=steps):
        stops = [(t, place) for t, place in enumerate((2, *route)) if place is not None]
        if any(u - t <= drive_steps[p][q] for (t, p), (u, q) in itertools.combinations(stops, 2)):
            continue
        if route[-1] not in (0, 1) or sum(place is None for place in route) > 2:
            continue
        # One flow a step: what is given in an area, or, negative, taken at the station.
        bounds = [(-kwh, 0) if p == 2 else (0, 0 if p is None else demand[p, t]) for t, p in enumerate(route)]
        given = np.tril(np.ones((steps, steps)))
        worth = [-weights[p] if p in (0, 1) else 0 for p in route]
        best = max(best, -linprog(worth, np.vstack([given, -given]), [kwh] * steps + [0] * steps, bounds=bounds).fun)
    return best


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_routes_equal_a_search_of_all_that_the_thesis_allows(design, seed):
    rng = np.random.default_rng(seed)
    demand, to_b = rng.integers(1, 18, (2, 5)), seed % 2
    drive_steps = [[0, 1, 1 - to_b], [1, 0, to_b], [1 - to_b, to_b, 0]]
    changes = {"time.hours": [0, 5], "areas.a.demand_kw": demand[0].tolist(), "areas.b.demand_kw": demand[1].tolist()}
    changes |= {"drive_minutes": {"a": {"b": 60, "n": 60 * (1 - to_b)}, "b": {"n": 60 * to_b}}}
    found = design(changes | {"microgrids": [], "grid_nodes.n.serves": [], "trucks.t.round_trip": False})
    expected = demand.sum(axis=1) @ [0.5, 1] - _best_route_kwh(demand, [0.5, 1], drive_steps, 20)
    assert found.objectives["unserved"] == pytest.approx(expected, abs=1e-3)
    assert found.tables["supply"].groupby("area")["kw"].sum().tolist() == pytest.approx(demand.sum(axis=1), abs=1e-2)


def test_places_without_coordinates_are_mapped_from_their_distances(design):
    bare = {f"{key}.*.{axis}": None for key in ("areas", "microgrids", "grid_nodes") for axis in ("x_km", "y_km")}
    table = {"a": {"b": 30, "m": 4, "n": 50}, "b": {"n": 40}}
    places = design(bare | {"distances_km": table}).tables["places"].set_index("place")[["east_km", "north_km"]]
    for one, row in table.items():
        for other, km in row.items():
            assert np.linalg.norm(places.loc[one] - places.loc[other]) == pytest.approx(km, abs=0.2)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"microgrids.m.x_km": None, "microgrids.m.y_km": None}, "distances_km.m.a is missing"),
        ({"grid_nodes.n.x_km": None, "grid_nodes.n.y_km": None, "grid_nodes.n.serves": []}, "no way from a station"),
        ({"microgrids.m.serves": ["aa"]}, "microgrids.m.serves names 'aa'.*did you mean 'a'"),
        ({"trucks.t.stations": "m"}, "not a grid node"),
        ({"grid_nodes": []}, "trucks.t has nowhere to charge"),
        ({"trucks.t.name": "grid"}, "keeps for the grid"),
        ({"microgrids.m.name": "a"}, "name already in use"),
        ({"distances_km": {"a": {"b": 1}, "b": {"a": 2}}}, "is 1, but b to a is 2"),
        ({"demand_scenarios": [{"name": "x", "probability": 0.5}]}, "sum to 0.5"),
        ({"objective.weights.cost": 2}, 'only to method = "goal"'),
        ({"objective.caps.co2": 2}, "is not an objective"),
        ({"objective.method": "caps"}, "needs one"),
        ({"objective.order": ["cost"]}, "must name each"),
        ({"pareto.intervals": 9}, "applies only to"),
        ({"time.hours": [18.5, 22]}, "must begin and end on a step"),
        ({"areas.*.demand_kw": [0]}, "no demand"),
        ({"trucks": [], "microgrids.m.max_kw": 0, "grid_nodes.n.line_kw": 0}, "no line or truck may be built"),
    ],
)
def test_bad_studies_are_refused(design, overrides, words):
    with pytest.raises(InputError, match=words):
        design(overrides)
