import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from wattbazaar.assets import finance, loads, wind
from wattbazaar.assets.places import great_circle_km
from wattbazaar.core.streams import Streams


def test_the_annuity_factor_of_rana_table_43():
    factor = finance.annuity_factor(finance.real_rate(0.10, 0.0617), 25)
    assert 671_571 + factor * 87_147.05 == approx(2_091_285, rel=1e-5)
    assert finance.annuity_factor(0.0, 25) == 25


@pytest.mark.parametrize(
    ("life", "years", "salvage"), [(10, [10, 20], 0.5), (25, [], 0), (12.5, [12.5], 0), (50, [], 0.5)]
)
def test_replacement_and_salvage_over_25_years(life, years, salvage):
    assert finance.replacement_years(life, 25) == years
    assert finance.salvage_share(life, 25) == approx(salvage)


def test_the_wind_curve():
    output = wind.output_per_kw(np.array([2.0, 3, 7, 11, 20, 25]), 3, 11, 25)
    assert output == approx([0, 0, (343 - 27) / (1331 - 27), 1, 1, 0])


def test_a_window_may_cross_midnight_and_end_within_a_step():
    assert loads.appliance_day_wh(100, [(23, 1.5)], None, 60).tolist() == approx([100, 50] + [0] * 21 + [100])
    assert loads.appliance_day_wh(100, [(23, 1)], 0.5, 60).sum() == approx(50)


@given(st.lists(st.floats(0, 1e3), min_size=1, max_size=100), st.sampled_from([15, 30, 60]))
def test_a_profile_keeps_its_energy_at_any_step(profile_kw, step_minutes):
    assert loads.day_profile_wh(np.array(profile_kw), step_minutes).sum() == approx(np.mean(profile_kw) * 24_000)


def test_a_quarter_of_the_equator():
    assert great_circle_km(0, 0, 0, 90) == approx(10_007.5, abs=0.1)


def test_streams_are_uniform_independent_and_tied_to_names():
    draws = Streams(1, "test", ["a", "b", "c"]).uniform(np.arange(5000))
    assert min(stats.kstest(column, "uniform").pvalue for column in draws.T) > 0.01
    correlations = np.corrcoef([*draws[1:].T, draws[:-1, 0]]) - np.eye(4)
    assert np.abs(correlations).max() < 0.05
    assert (Streams(1, "test", ["c"]).uniform(np.arange(10, 20))[:, 0] == draws[10:20, 2]).all()


def test_multipliers_have_mean_one_and_the_spread_asked_for():
    factors = Streams(1, "test", ["a"]).factor(np.arange(50_000), 0.3)
    assert (factors.mean(), factors.std()) == approx((1, 0.3), abs=0.006)
