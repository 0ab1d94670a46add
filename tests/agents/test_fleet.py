import pytest

DEPOT = {"name": "depot", "zone": "base", "generator": {"kw": 100, "cost_per_kwh": 0.1}}
TRUCK = {"name": "truck", "zone": "base", "battery": {"kwh": 100, "kw": 50}, "cost_per_km": 0.1}


def region(peaks):
    """Villages off the grid, each wanting 5 kW in its own hours, all 5 km from the base and each other."""
    zones = ["base", *peaks]
    return {
        "zones": [{"name": zone} for zone in zones],
        "roads": [{"from": a, "to": b, "km": 5} for place, a in enumerate(zones) for b in zones[:place]],
        "operators": [DEPOT],
        "households": [
            {"name": f"{zone} homes", "zone": zone, "load": {"profile_kw": [5 * (hour in hours) for hour in range(24)]}}
            for zone, hours in peaks.items()
        ],
    }


def last_day_served(result):
    flows = result.flows[result.flows["time"] >= result.flows["time"].max().normalize()]
    homes = flows[flows["kind"] == "household"].groupby("participant", observed=True)[["bought_wh", "demand_wh"]].sum()
    return (homes["bought_wh"] / homes["demand_wh"]).tolist()


def test_a_truck_makes_several_stops_on_one_charge(simulate):
    result = simulate(4, **region({"a": range(7, 9), "b": range(10, 12), "c": range(13, 15)}), trucks=[TRUCK])
    assert last_day_served(result) == [1, 1, 1]
    assert result.trucks["zone"].iloc[-24:].iloc[7:15].dropna().tolist() == list("aabbcc")


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_fleet_does_not_all_chase_one_shortage(simulate, count):
    result = simulate(4, **region(dict.fromkeys("abc", range(18, 22))), trucks=[TRUCK | {"count": count}])
    assert sorted(last_day_served(result)) == [0] * (3 - count) + [1] * count
