import json

import numpy as np
import pandas as pd
import pytest

import wattbazaar
from wattbazaar.results.report import day_map, slot_curves

PLANT = {"name": "maker", "generator": {"kw": 10, "cost_per_kwh": 0.1}}
HOMES = {"name": "home", "count": 4, "load": {"kw": 2}}


@pytest.mark.parametrize(("limit_kw", "dark", "dim"), [(3, 4, 0), (6, 0, 4), (9, 0, 0)])
def test_a_line_leaves_homes_dark_part_supplied_or_lit(simulate, limit_kw, dark, dim):
    run = simulate(
        time={"step_minutes": 15},
        zones=[{"name": "a"}, {"name": "b"}],
        lines=[{"from": "b", "to": "a", "limit_kw": limit_kw}],
        operators=[PLANT],
        households=[HOMES | {"zone": "b"}],
    )
    data = day_map.day_data(run, 0)
    (a, b), (line,), carried = data["places"], data["links"], min(limit_kw, 8)
    assert (line["ends"], line["kw"]) == ([1, 0], [-carried] * 96)
    assert (a["made"][5], b["used"][5], b["dark"][5], b["dim"][5]) == (carried, carried, dark, dim)
    assert a["price"][5] == 0.1


def test_one_zone_shows_its_groups_around_a_market_that_balances():
    run = wattbazaar.run("two-houses", days=2, overrides={"settlement.chain": "off"}, baseline=False, report=False)
    data = day_map.day_data(run, 1)
    assert [place["name"] for place in data["places"]] == ["village", "house-c", "house-p", "the grid"]
    assert not np.sum([link["kw"] for link in data["links"]], axis=0).round(6).any()
    stored = run.flows.query("participant == 'house-p'")["stored_wh"][24:] / 1000
    assert (data["places"][2]["stored"], data["places"][2]["capacity"]) == (stored.tolist(), 30)


def test_a_day_follows_the_local_clock_when_it_changes(simulate):
    run = simulate(2, time={"start": "2024-03-30", "timezone": "Europe/Berlin"}, operators=[PLANT], households=[HOMES])
    data = day_map.day_data(run, 1)
    assert day_map.dates(run) == ["2024-03-30", "2024-03-31"]
    assert (data["first_slot"], len(data["times"]), data["times"][:3]) == (24, 23, ["00:00", "01:00", "03:00"])


@pytest.mark.parametrize("mechanism", ["uniform", "none"])
@pytest.mark.parametrize(
    "placed",
    [[{}, {}, {}], [{"x_km": 0, "y_km": 0}] * 3, [{"latitude": 1, "longitude": 2}, {"x_km": 0, "y_km": 1}, {}]],
)
def test_zones_get_a_position_however_they_are_placed(simulate, placed, mechanism):
    zones = [{"name": name} | where for name, where in zip("abc", placed, strict=True)]
    tables = {"lines": [{"from": "a", "to": "b"}], "grid": {"import_price": 0.3}, "market": {"mechanism": mechanism}}
    data = day_map.day_data(simulate(zones=zones, households=[HOMES | {"zone": "b"}], **tables), 0)
    json.dumps(data, allow_nan=False)
    assert [link["kw"][0] for link in data["links"]] == [8, -8]


def test_a_truck_moves_evenly_along_its_journey():
    assert day_map.journey([-1, 0, -1, -1, -1, 2, -1]) == [
        (0, 0, 0), (0, 0, 0), (0, 2, 0.25), (0, 2, 0.5), (0, 2, 0.75), (2, 2, 0), (2, 2, 0),
    ]  # fmt: skip


def test_curves_are_in_merit_order_and_the_grids_endless_offer_is_cut_short():
    rows = [
        ("a", "household", True, 1.0, 0.2, 0),
        ("b", "household", True, 2.0, 0.5, 2),
        ("c", "household", True, 1.0, 0.5, 1),
        ("grid", "grid", False, 1e9, 0.3, 2),
        ("d", "prosumer", False, 1.0, 0.0, 1),
    ]
    orders = pd.DataFrame(rows, columns=["participant", "kind", "is_buy", "kwh", "price", "filled_kwh"])
    assert slot_curves.curve(orders, buying=True).to_numpy().tolist() == [[0.5, 3, 3, "b and 1 more"], [0.2, 1, 4, "a"]]
    supply = slot_curves.chart(orders, [0.3], "USD").data[1]
    assert list(supply.y) == [0, 0, 0.3, 0.3]
    assert list(supply.x) == pytest.approx([0, 1, 1, 4.6])
