import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from wattbazaar.results.metrics.access import access_tier
from wattbazaar.results.metrics.figures import concentration, gini


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=30))
def test_gini_is_half_the_relative_mean_difference(values):
    values = np.array(values)
    assert gini(values) == approx(np.abs(values[:, None] - values).mean() / (2 * values.mean()), abs=1e-12)


def test_concentration():
    assert concentration(np.array([5.0, 5, 5, 5, 0])) == 2500
    assert concentration(np.zeros(3)) is None


@pytest.mark.parametrize(
    ("daily_wh", "hours", "evening", "tier"),
    [
        (0, 0, 0, 0),
        (12, 4, 1, 1),
        (900, 24, 4, 2),
        (9000, 9, 4, 3),
        (9000, 20, 4, 4),
        (9000, 23, 4, 5),
        (9000, 20, 0, 0),
    ],
)
def test_the_access_tier_is_the_lowest_of_its_measures(daily_wh, hours, evening, tier):
    assert access_tier(*(np.array([value], dtype=float) for value in (daily_wh, hours, evening))) == [tier]


def test_a_runs_figures_by_hand(simulate):
    # The roof sells 16 kWh by day, half to its neighbour. The grid is down for the last four hours.
    result = simulate(
        grid={"import_price": 0.3, "export_price": 0.1, "co2_kg_per_kwh": 0.5, "outages": [{"hours": [20, 24]}]},
        households=[{"name": "home", "load": {"kw": 1}, "vulnerability": 3}],
        prosumers=[{"name": "roof", "load": {"kw": 1}, "pv": {"profile_kw": [0, 3, 0]}}],
    )
    expected = {
        "unserved_kwh": 8,
        "weighted_unserved_kwh": 16,
        "essential_unserved_share": 1 / 6,
        "self_sufficiency": 16 / 48,
        "self_consumption": 16 / 24,
        "mean_price": (24 * 0.3 + 8 * 0.1) / 32,
        "price_volatility": np.std([0.3] * 12 + [0.1] * 8),
        "welfare": 40 * 1.5 - 24 * 0.3 + 8 * 0.1,
        "concentration": 10_000,
        "gini_bills": (4.4 - 2.0) / (2 * 6.4),
        "gini_service": 0,
        "co2_kg": 12,
    }
    assert {key: result.summary[key] for key in expected} == approx(expected, abs=1e-6)
    assert result.participants["hours_of_supply"][0] == 20
    assert result.summary["homes_by_access_tier"]["2"] == 2
