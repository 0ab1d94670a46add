import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wattbazaar.assets.weather import synthetic_year
from wattbazaar.core.errors import InputError
from wattbazaar.planning.hybrid import costs
from wattbazaar.planning.hybrid.system import System
from wattbazaar.planning.hybrid.year import beta_factors, build_year
from wattbazaar.scenarios.building.demand import typical_months_wh
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.scenarios.schema.studies.base import Economics
from wattbazaar.scenarios.schema.studies.hybrid import GridExtension
from wattbazaar.scenarios.schema.studies.hybrid.plant import DieselOption


def test_irradiance_is_beta_with_the_mean_and_deviation_asked_for():
    draws = 0.5 * beta_factors(np.full(20_000, 0.5), 0.2, np.random.default_rng(0))
    assert stats.kstest(draws, stats.beta(12, 12).cdf).pvalue > 0.01
    assert np.isfinite(beta_factors(np.array([0.0, 0.999, 1.2]), 0.5, np.random.default_rng(0))).all()


def test_uncertainty_keeps_the_means_and_has_the_stated_spread(study_of):
    certain, uncertain = (build_year(study_of("bada", changes), "bada") for changes in ({"uncertainty": None}, None))
    load, sun = uncertain.total_kwh / certain.total_kwh, (uncertain.pv / certain.pv.clip(min=1e-9))[certain.pv > 0.3]
    assert (load.mean(), load.std()) == pytest.approx((1, 0.11), abs=0.004)
    assert (sun.mean(), sun.std()) == pytest.approx((1, 0.05), abs=0.012)
    by_weekday = certain.demand_kwh["C-4"].reshape(-1, 24).sum(axis=1)[5:12]  # 6 January 2025 is a Monday
    assert by_weekday == pytest.approx(101.25 + 168.75 * np.array([1, 1, 1, 1.5, 1, 1.5, 0.5]))


def test_members_of_a_group_vary_independently(simple, study_of):
    year = build_year(study_of(simple({"users.homes.count": 100, "users.homes.load.slot_variation": 0.5})), "x")
    assert (year.total_kwh.mean(), year.total_kwh.std()) == pytest.approx((100, 5), rel=0.03)


def test_quetta_homes_are_table_37(study_of):
    summer = [typical_months_wh(user.load, 60)[6] for user in study_of("quetta-sizing").users]
    assert np.sum(summer, axis=1) == pytest.approx([6859.1, 8005.1, 9051.1, 10908.6, 12004.6, 13050.6])
    assert summer[3][[0, 6, 7, 8, 12, 19, 20, 23]] == pytest.approx(
        [423.3, 613.3, 1384.1, 637.8, 233.1, 753.1, 759.8, 634.8]
    )


def test_gelchus_appendix_a(study_of):
    study, growth = study_of("bada"), 1.081 / 1.07
    ends = [growth ** (25 * j / 3) for j in (1, 2, 3)]
    upkeep = 1.081 / (0.07 - 0.081) * (1 - growth**25)
    expected = 20 * upkeep + 800 * sum(ends[:2]) - 0.2 * 850 * sum(ends)
    assert costs.later_cost(study.diesel, study.economics, np.zeros(1))[0] == pytest.approx(expected)


def test_a_diesel_wears_out_by_its_running_hours():
    engine = DieselOption(capital_per_kw=100, life_years=20, life_hours=10_000, fuel_price=1)
    later = costs.later_cost(engine, Economics(years=10, discount_rate=0), np.array([0.0, 1000, 2500]))
    assert later == pytest.approx([-50, 0, 150])


def test_break_even_distance_equates_the_two_costs():
    line = GridExtension(capital_per_km=67_746, upkeep_per_km_year=6889, price=0.28)
    km = costs.break_even_km(2.68e6, 547_000, line, Economics(discount_rate=0.1, inflation=0.0617))
    assert km * 67_746 + 16.291 * (km * 6889 + 0.28 * 547_000) == pytest.approx(2.68e6, rel=1e-4)


@pytest.mark.parametrize("name", ["bada", "quetta-sizing"])
def test_the_cash_flow_adds_up_to_the_cost_that_is_searched(name, study_of):
    study = study_of(name, {"policy.capital_subsidy.pv": 0.3})
    system = System(study, build_year(study, name), study.dispatch.rules[-1])
    designs = np.random.default_rng(1).random((4, 5)) * [600, 0, 1500, 200, 300]
    for sizes, cost in zip(designs, system.evaluate(designs)[0], strict=True):
        assert system.cash_flow(sizes, system.flows(sizes).sum())["present_value"].sum() == pytest.approx(cost)


def test_quetta_homes_are_those_of_the_market_scenario(study_of):
    village = read_document("quetta").validate(Scenario)
    loads = {load.name: typical_months_wh(load, 60) for load in village.loads}
    theirs = sum(group.count * loads[group.load] for group in village.households + village.prosumers)
    ours = sum(user.count * typical_months_wh(user.load, 60) for user in study_of("quetta-sizing").users)
    assert ours == pytest.approx(theirs)


def test_a_mean_day_keeps_the_years_sun_and_has_no_dull_spell(study_of):
    real, mean = (build_year(study_of("bada", {"pv.mean_day": on}), "bada").pv for on in (False, True))
    real_days, mean_days = (pv.reshape(-1, 24).sum(axis=1) for pv in (real, mean))
    assert mean.sum() == pytest.approx(real.sum(), rel=0.005)
    assert real_days.min() < 0.6 * real_days.mean() < 0.9 * mean_days.mean() < mean_days.min()
    noon = mean.reshape(-1, 24)[:, 12]
    assert noon.std() / noon.mean() == pytest.approx(0.05, abs=0.01)


def test_synthetic_dull_spells_are_no_deeper_than_a_dry_climates_record(shared_data):
    path = shared_data / "weather" / "nsrdb" / "nsrdb_karachi_2019.csv"
    recorded = pd.read_csv(path, skiprows=2)["GHI"].to_numpy()
    place = {"latitude": 24.9, "longitude": 67.0, "altitude_m": 0, "temperature_c": 26, "wind_m_s": 4}
    made = synthetic_year(2019, irradiation_kwh_m2_day=recorded.mean() * 0.024, seed=0, **place).ghi_w_m2
    dullest = [pd.Series(light).rolling(72).mean().min() / light.mean() for light in (recorded, made)]
    assert dullest[0] - 0.05 < dullest[1] < dullest[0] + 0.15


def test_wind_needs_no_irradiation_but_pv_does(study_of, simple):
    site = {"latitude": 60, "longitude": -1, "wind_m_s": 7}
    windy = {"site": site, "wind": {"capital_per_kw": 2000, "life_years": 20}}
    dark, lit = (
        build_year(study_of(simple(windy | {"pv": None} | sun)), "isle").wind
        for sun in ({}, {"site.irradiation_kwh_m2_day": 2.0})
    )
    assert dark.mean() > 0.2
    assert (dark == lit).all()
    with pytest.raises(InputError, match="irradiation_kwh_m2_day"):
        build_year(study_of(simple(windy | {"pv.output": None})), "isle")
