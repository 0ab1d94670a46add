import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from wattbazaar.results.metrics.condition import Condition
from wattbazaar.results.metrics.statistics import estimate, ranking, reach, terms
from wattbazaar.results.report.sweeps.summary import with_margin


def test_intervals_equal_scipys_paired_t_test_and_pass_over_missing_runs():
    before, after = np.random.default_rng(0).normal(size=(2, 9))
    after[3] = np.nan
    mean, margin, seeds = estimate(after - before)
    theirs = stats.ttest_rel(np.delete(after, 3), np.delete(before, 3)).confidence_interval(0.95)
    assert (mean - margin, mean + margin, seeds) == approx((*theirs, 8))
    assert np.isnan(estimate(np.array([1.0])).margin)


def _ranked(design, values, degree=None):
    blocks = {key: terms(list(column), degree) for key, column in design.items()}
    return {row["key"]: row for row in ranking(blocks, design, values)}


def test_on_a_grid_the_shares_are_those_of_the_analysis_of_variance():
    a, b = np.array(list(itertools.product([-1.0, 1.0], repeat=2))).T
    values = (a - 3 * b + 2 * a * b)[:, None] + np.array([-1, 1])
    rows = _ranked({"a": a, "b": b}, values)
    assert list(rows) == ["b", "a", "(interactions)", "(seed)"]
    assert [row["share"] for row in rows.values()] == approx(np.array([9, 1, 4, 1]) / 15)
    assert (rows["b"]["effect"], rows["b"]["margin"], rows["a"]["effect"]) == approx((-6, 0, 2))


def test_in_a_hypercube_the_shares_approach_the_sobol_indices_even_of_a_key_with_no_slope():
    a, b, c = stats.qmc.LatinHypercube(3, seed=1).random(400).T * 2 - 1
    rows = _ranked({"a": a, "b": b, "c": c}, (a + 3 * b**2)[:, None], degree=2)
    total = 1 / 3 + 9 * 4 / 45
    assert [rows[key]["share"] for key in "abc"] == approx([1 / 3 / total, 0.8 / total, 0], abs=0.03)


def test_keys_that_failures_leave_moving_together_are_not_ranked():
    a, b = np.array(list(itertools.product([0.0, 1.0], repeat=2))).T
    assert _ranked({"a": a, "b": b}, np.array([[0], [np.nan], [np.nan], [1]])).keys() == {"(interactions)"}


X = np.arange(11.0)


@pytest.mark.parametrize(
    ("curve", "condition", "found"),
    [
        (10 - X, "y<3.5", {"status": "reached", "value": 7, "monotone": True}),
        (X, "y>=4", {"status": "reached", "value": 4}),
        (X, "y<3.5", {"status": "until", "value": 3}),
        (X, "y<99", {"status": "always", "value": 0}),
        ((X - 6) ** 2, "y<-1", {"status": "never", "value": None, "place": 6, "monotone": False}),
        ((X - 6) ** 2, "y<2", {"status": "reached", "value": 5, "crossings": 2, "monotone": False}),
        (np.where(X == 7, np.nan, 10 - X), "y<3.5", {"value": 8}),
        (X * np.nan, "y<1", {"status": "never", "place": None}),
    ],
)
def test_where_a_target_is_met(curve, condition, found):
    assert found.items() <= reach(X, curve[:, None], Condition.parse(condition)).items()


@pytest.mark.parametrize("slope", [1, -1])
@pytest.mark.parametrize("sign", "<>")
@pytest.mark.parametrize("way", [1, -1])
def test_the_interval_of_the_value_is_that_of_the_figure_over_its_slope(slope, sign, way):
    noise, tried = np.array([-1.0, 0, 1, 0.5, -0.5]), X[::way]
    found = reach(tried, slope * 0.5 * (tried[:, None] - 5.2) + noise, Condition("y", sign, 0))
    margin = stats.t.ppf(0.975, 4) * stats.sem(noise) / 0.5
    assert (found["low"], found["high"]) == approx((5.2 - margin, 5.2 + margin))


def test_a_figure_has_the_digits_that_its_margin_warrants():
    assert with_margin(-1234.567, 45.6, sign=True) == "-1,235 ± 46"
    assert with_margin(0.19432, 0.00171) == "0.1943 ± 0.0017"
    assert with_margin(2.5, float("nan"), sign=True) == "+2.5"
