import numpy as np
import pytest
from pydantic import ValidationError

from wattbazaar.assets.scheduling import cheapest_wh, daily_job
from wattbazaar.scenarios.schema.flexible import FlexibleAppliance

HOURS = np.arange(24.0)


def test_a_window_across_midnight_takes_its_cheapest_hours():
    placed = cheapest_wh(daily_job(100, 250, [(22, 2)], 60), -HOURS)
    assert {hour: placed[hour] for hour in np.flatnonzero(placed)} == pytest.approx({23: 100, 22: 100, 1: 50})


def test_equal_prices_leave_an_appliance_at_its_usual_time():
    for uninterrupted in (False, True):
        job = daily_job(600, 900, [(20, 7)], 30, usual_start_hour=23, uninterrupted=uninterrupted)
        assert cheapest_wh(job, np.full(48, 0.1)) == pytest.approx(job.usual_wh)
        assert np.flatnonzero(job.usual_wh > 1e-6).tolist() == [0, 46, 47]


def test_an_uninterrupted_run_does_not_split_over_two_cheap_hours():
    prices = np.full(24, 5.0)
    prices[[3, 9, 10]] = 0, 1, 2
    assert np.flatnonzero(cheapest_wh(daily_job(60, 120, [(0, 24)], 60), prices)).tolist() == [3, 9]
    job = daily_job(60, 120, [(0, 24)], 60, uninterrupted=True)
    assert np.flatnonzero(cheapest_wh(job, prices)).tolist() == [9, 10]


@pytest.mark.parametrize("step", [5, 15, 60, 120])
@pytest.mark.parametrize("options", [{}, {"min_watts": 40}, {"uninterrupted": True}, {"usual_start_hour": 12}])
def test_many_homes_at_once_equal_each_alone_and_keep_the_energy(step, options):
    job = daily_job(400, 700, [(21.25, 1.5), (9, 9.75)], step, **options)
    prices = np.random.default_rng(step).normal(size=(3, 4, 1440 // step))
    placed = cheapest_wh(job, prices)
    assert placed[2, 1] == pytest.approx(cheapest_wh(job, prices[2, 1]))
    assert placed.sum(axis=-1) == pytest.approx(700)
    assert job.usual_wh.sum() == pytest.approx(700)
    assert (placed >= job.least_wh - 1e-9).all()
    assert (placed <= job.most_wh + 1e-9).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "exactly one of hours_a_day, kwh_a_day"),
        ({"hours_a_day": 4, "hours": [[22, 1], [23, 1]]}, "allows only 3"),
        ({"hours_a_day": 3, "hours": [[23, 1], [5, 7]], "uninterrupted": True}, "only 2 at a stretch"),
        ({"kwh_a_day": 1, "hours": [1, 3]}, "allows only 0.2"),
        ({"kwh_a_day": 1, "min_watts": 50}, "alone takes 1.2"),
        ({"hours_a_day": 1, "min_watts": 50}, "only to an adjustable"),
        ({"kwh_a_day": 1, "uninterrupted": True}, "only to an on/off"),
    ],
)
def test_an_appliance_that_cannot_run_is_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        FlexibleAppliance(name="pump", watts=100, **keys)
