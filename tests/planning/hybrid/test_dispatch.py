from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wattbazaar.planning.hybrid import dispatch
from wattbazaar.planning.hybrid.dispatch import FLOWS, TOTALS, Plant
from wattbazaar.planning.hybrid.year import Year
from wattbazaar.scenarios.schema.studies.hybrid import Flexibility

IDEAL = Plant(0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 1.0, 0.0, 0.0, 0.0)


def hours_of(pv, firm, flexible=None, wait=24, wind=None):
    pv, none = np.array(pv, dtype=float), np.zeros(len(pv))
    demand = {"firm": none + firm, "flexible": none + (0 if flexible is None else flexible)}
    year = Year(None, demand, pv, none if wind is None else wind)
    return year.hours(Flexibility(categories=["flexible"], max_wait_hours=wait))


def run(plant, hours, pv=0, wind=0, battery=0, converter=1e9, diesel=0):
    flows = dispatch.trace(plant, hours, np.array([pv, wind, battery, converter, diesel], dtype=float))
    return dict(zip(FLOWS, flows.T, strict=True))


def random_case(seed):
    rng = np.random.default_rng(seed)
    sun = np.sin(np.arange(120) * np.pi / 12).clip(min=0) * rng.random(120)
    hours = hours_of(sun, rng.random(120) * 8, rng.random(120) * 4, int(rng.integers(0, 30)), rng.random(120) ** 3)
    plant = Plant(
        float(rng.integers(2)), *rng.uniform(0.7, 1, 4), rng.uniform(0.99, 1), rng.uniform(0.1, 1), rng.uniform(0, 0.6),
        float(rng.integers(1, 4)), float(rng.integers(2)), rng.random(), rng.choice([0.0, 3.0, 1e15]),
    )  # fmt: skip
    return plant, hours, rng.random((19, 5)) * [50, 10, 80, 20, 14] * (rng.random((19, 5)) > 0.2)


@given(st.integers(0, 10**6))
def test_every_hour_conserves_energy_and_keeps_every_limit(seed):
    plant, hours, designs = random_case(seed)
    for sizes in designs[:6]:
        f, (pv, wind, capacity, converter, diesel) = run(plant, hours, *sizes), sizes
        made = hours.pv * pv + hours.wind * wind + f["diesel"] + f["discharge"]
        assert made == pytest.approx(
            f["served"] + f["charge"] + f["sold"] + f["spilt"] + f["conversion_loss"], abs=1e-8
        )
        arrived = (hours.firm + hours.flexible - f["served"] - f["unserved"])[1:]
        assert np.diff(f["waiting"]) == pytest.approx(arrived, abs=1e-8)
        kept = f["stored"][:-1] * plant.kept
        moved = f["charge"] * plant.charge_efficiency - f["discharge"] / plant.discharge_efficiency
        assert f["stored"][1:] == pytest.approx(kept + moved[1:], abs=1e-8)
        slack = [
            *f.values(),
            capacity - f["stored"],
            f["stored"][f["discharge"] > 1e-9] - capacity * (1 - plant.depth_of_discharge),
            capacity * plant.kw_per_kwh - f["charge"] - f["discharge"],
            converter - f["discharge"] * plant.converter_efficiency,
            f["diesel"] - plant.min_load * f["running"],
            f["running"] - f["diesel"],
            diesel - f["running"],
            plant.export_kw - f["sold"],
            hours.pv * pv + hours.wind * wind - f["sold"],
            hours.may_wait - f["waiting"],
            f["diesel"][f["unserved"] > 1e-6] - diesel,
        ]
        if plant.pv_on_dc:
            slack.append(converter + hours.wind * wind + f["diesel"] - f["served"] - f["sold"])
        assert min(each.min(initial=0.0) for each in slack) > -1e-8


@given(st.integers(0, 10**6))
def test_batched_totals_equal_the_sum_of_the_hours(seed):
    plant, hours, designs = random_case(seed)
    totals = dispatch.totals(plant, hours, designs)
    for row in (0, 15, 16, 18):
        flows = run(plant, hours, *designs[row])
        assert totals[row] == pytest.approx([flows[name].sum() for name in TOTALS], abs=1e-6)


@pytest.mark.parametrize("wait", [0, 1, 5, 24])
def test_waiting_load_matches_an_explicit_queue(wait):
    rng = np.random.default_rng(wait)
    sun, flexible = rng.random(96) * (rng.random(96) > 0.7) * 3, rng.random(96)
    queue, late = deque(), []
    for t in range(-96, 96):
        queue.append([t, flexible[t]])
        left = sun[t]
        while queue and left > 0:
            taken = min(left, queue[0][1])
            left, queue[0][1] = left - taken, queue[0][1] - taken
            if queue[0][1] == 0:
                queue.popleft()
        late.append(queue.popleft()[1] if queue and t - queue[0][0] >= wait else 0.0)
    assert sum(late) > 0
    assert run(IDEAL, hours_of(sun, 0, flexible, wait), pv=1)["unserved"] == pytest.approx(late[96:], abs=1e-9)


def test_waiting_load_is_served_only_once_the_battery_is_full():
    flows = run(IDEAL, hours_of([0, 2, 2, 4, 0], [5, 0, 0, 0, 0], [2, 0, 0, 0, 0]), pv=1, battery=5)
    assert flows["charge"] == pytest.approx([0, 2, 2, 1, 0])
    assert flows["served"] == pytest.approx([5, 0, 0, 2, 0])
    assert flows["spilt"] == pytest.approx([0, 0, 0, 1, 0])


@pytest.mark.parametrize(
    ("changes", "diesel"),
    [
        ({}, [2] * 12),
        ({"min_load": 0.5}, [4, 0] * 6),
        ({"cycle_charging": 1.0}, [8, 0, 0, 0] * 3),
        ({"cycle_charging": 1.0, "charge_setpoint": 0.9}, [8, 6, 0, 0, 0, 0, 0] * 2),
        ({"min_load": 0.5, "diesel_units": 2.0}, [2] * 12),
    ],
)
def test_diesel_rules_by_hand(changes, diesel):
    hours = hours_of([0] * len(diesel), 2)
    assert run(IDEAL._replace(**changes), hours, battery=10, diesel=8)["diesel"] == pytest.approx(diesel)


def test_the_first_charge_is_no_gift():
    assert run(IDEAL, hours_of([0] * 48, 1), battery=1000)["unserved"].sum() == 48


def test_what_may_wait_wraps_round_the_year():
    assert hours_of([0] * 4, 0, [1, 2, 4, 8], wait=2).may_wait.tolist() == [9, 3, 6, 12]
