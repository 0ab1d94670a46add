import numpy as np
import pandas as pd
import pytest

from wattbazaar.planning.feeder.days import cluster, read_days
from wattbazaar.planning.feeder.uncertainty import hold_back
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.studies import validate_study


@pytest.fixture
def two_days(hamlet, solar):
    """Sun pays on the 90 bright days and does nothing on the 10 dark ones."""
    hamlet["loads"][0]["days_kw"] *= 2
    return hamlet | {"days": {"weights": [90, 10]}, "pv": solar([40] * 4, [0] * 4)}


@pytest.mark.parametrize(
    ("uncertainty", "dark_days", "pv_kw"),
    [
        ({"method": "stochastic"}, 10, 40),
        ({"method": "distributionally_robust", "radius": 0}, 10, 40),
        ({"method": "distributionally_robust", "radius": 0.3}, 40, 40),
        ({"method": "distributionally_robust", "radius": 1}, 100, 0),
        ({"method": "robust"}, 100, 0),
    ],
)
def test_each_method_fears_the_dark_as_much_as_it_should(design, two_days, uncertainty, dark_days, pv_kw):
    found = design(two_days, uncertainty=uncertainty)
    assert found.assets["pv_kw"] == pv_kw
    assert found.details["uncertainty"]["objective"] == pytest.approx(500 + 20 * pv_kw + 48 * dark_days)
    assert found.objectives["cost"] == pytest.approx(500 + 20 * pv_kw + 48 * (10 if pv_kw else 100))


@pytest.fixture
def year(hamlet, tmp_path):
    """A year from files, with one dark day and one hour of high demand."""
    times = pd.date_range("2025-01-01", periods=8760, freq="h")
    sun = np.tile(np.sin(np.linspace(-np.pi / 2, 1.5 * np.pi, 24)).clip(0), 365) * 30
    sun *= np.repeat(np.random.default_rng(0).uniform(0.6, 1, 365), 24)
    load = np.full(8760, 20.0)
    sun[100 * 24 : 101 * 24], load[200 * 24 + 20] = 0, 70
    pd.DataFrame({"time": times, "sun": sun, "load": load}).to_csv(tmp_path / "year.csv", index=False)
    file = {"file": str(tmp_path / "year.csv"), "unit": "kW"}
    return hamlet | {
        "days": {"representative": 3},
        "loads": [{"name": "homes", "column": "load"} | file],
        "pv": [{"name": "solar", "kw": 30, "max_units": 3, "capital_per_kw_year": 100, "column": "sun"} | file],
    }


def test_clusters_keep_the_totals_and_the_extreme_days(year):
    every = read_days(validate_study(read_document(year)), "year")
    few = cluster(every, 3, True)
    assert few.names[3:] == ["hardest (2025-04-11)", "peak (2025-07-20)"]
    assert few.weight[3:].tolist() == [1, 1]
    for key in ("load_kw", "unit_kw"):
        assert np.tensordot(few.weight, getattr(few, key), 1) == pytest.approx(getattr(every, key).sum(axis=0))
    assert cluster(every, 3, False).load_kw.max() < 70


def test_the_extreme_day_sizes_the_plant(design, year):
    year["limits"] = {"max_unserved_share": 0}
    assert [design(year, {"days.keep_extreme": keep}).assets["diesel_kw"] for keep in (True, False)] == [100, 50]


def test_summer_time_leaves_every_day_24_hours_on_the_clock(hamlet):
    profile = list(range(24))
    hamlet |= {"days": {}, "timezone": "Europe/Berlin", "loads": [{"name": "homes", "profile_kw": profile}]}
    kw = read_days(validate_study(read_document(hamlet)), "year").load_kw[:, 0]
    assert (~np.isclose(kw, profile)).sum() == 1


def test_designs_are_tried_on_days_that_they_did_not_see(design, year):
    year["uncertainty"] = {"compare": True, "unseen_days": 20}
    study = validate_study(read_document(year))
    seen, unseen = hold_back(study, read_days(study, "year"))
    assert (len(unseen.names), len({*seen.names, *unseen.names}), len(seen.names)) == (20, 365, 345)
    table = design(year).tables["unseen"]
    assert table["method"].tolist() == ["stochastic", "robust", "distributionally_robust"]
    assert table["expected_cost"].idxmin() == 0
    for row in table.itertuples():
        short = (unseen.load_kw - unseen.unit_kw * row.pv_kw / 30).clip(0)
        burnt = short.clip(max=row.diesel_kw)
        assert row.unseen_cost == pytest.approx(row.investment + (0.3 * burnt + 10 * (short - burnt)).sum() * 365 / 20)
