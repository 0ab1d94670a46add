import datetime as dt

import pytest
from pytest import approx

from wattbazaar import InputError

HOME = {"name": "home", "load": {"kw": 1}}
ENGINE = {"fuel_price": 1, "min_load": 0, "idle_litres_per_kw_hour": 0, "litres_per_kwh": 0.25}
PLANT = {"name": "plant", "diesel": ENGINE | {"kw": 1.2, "units": 3}}
AFTERNOON = {"start": dt.datetime(2024, 1, 1, 12), "end": dt.datetime(2024, 1, 1, 18)}
ZONES = [{"name": "a"}, {"name": "b"}]


def unserved_wh(result):
    return result.community["unserved_wh"].tolist()


def test_a_grid_outage(simulate):
    result = simulate(households=[HOME], grid={"import_price": 0.2}, shocks=[{"kind": "outage", **AFTERNOON}])
    assert unserved_wh(result) == [0] * 12 + [1000] * 6 + [0] * 6


def test_a_failed_line_comes_back(simulate):
    result = simulate(
        zones=ZONES,
        lines=[{"from": "a", "to": "b", "limit_kw": 0.75}],
        households=[HOME | {"zone": "b"}],
        operators=[PLANT],
        shocks=[{"kind": "outage", "lines": "a-b", **AFTERNOON}],
    )
    assert unserved_wh(result) == [250] * 12 + [1000] * 6 + [250] * 6


def test_a_failed_generating_unit(simulate):
    result = simulate(
        households=[HOME], operators=[PLANT], shocks=[{"kind": "generator_failure", "units": 1, **AFTERNOON}]
    )
    assert unserved_wh(result) == [0] * 12 + [200] * 6 + [0] * 6


def test_a_fuel_price_rise_reaches_price_and_cost(simulate):
    result = simulate(households=[HOME], operators=[PLANT], shocks=[{"kind": "fuel_price", "factor": 2, **AFTERNOON}])
    assert result.prices["price"].tolist() == approx([0.25] * 12 + [0.5] * 6 + [0.25] * 6)
    assert result.participants["running_cost"].sum() == approx(18 * 0.25 + 6 * 0.5)


def test_demand_growth_steps_and_compounds(simulate):
    growth = {"kind": "demand_growth", "factor": 1.5, "per_year": 10, "start": dt.date(2024, 1, 2)}
    demand_wh = simulate(3, households=[HOME], grid={"import_price": 0.2}, shocks=[growth]).community["demand_wh"]
    assert demand_wh[[23, 24, 48]].tolist() == [1000, 1500, round(1500 * 11 ** (1 / 365.25))]


def test_a_closed_road_keeps_the_truck_away(simulate):
    tables = {
        "zones": ZONES,
        "roads": [{"name": "track", "from": "a", "to": "b", "km": 10}],
        "grid": {"import_price": 0.1},
        "households": [HOME | {"zone": "b"}],
        "trucks": [{"name": "truck", "battery": {"kwh": 15}}],
    }
    closure = {"kind": "road_closure", "roads": "track", "end": dt.date(2024, 1, 3)}
    served_wh = 1000 - simulate(4, **tables, shocks=[closure]).community["unserved_wh"]
    assert served_wh[:48].sum() == 0
    assert served_wh[48:].sum() > 30_000


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ({"kind": "outage"}, r"there is no \[grid\]"),
        ({"kind": "fuel_price"}, "factor is missing"),
        ({"kind": "fuel_price", "factor": 2, "groups": "home"}, "has a generator"),
        ({"kind": "outage", "factor": 2}, "factor has no effect"),
        ({"kind": "road_closure", "roads": "lane"}, "names 'lane'"),
    ],
)
def test_a_shock_that_could_have_no_effect_is_refused(simulate, shock, message):
    with pytest.raises(InputError, match=message):
        simulate(households=[HOME], operators=[PLANT], shocks=[shock])
