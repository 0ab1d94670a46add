"""Villages at the edges of what a scenario allows, and what is then said of them."""

import pytest

import wattbazaar
from wattbazaar import InputError
from wattbazaar.market.book import ACCOUNTS
from wattbazaar.results.report.findings import finding

pytestmark = pytest.mark.slow

GRID = {"import_price": 0.2, "export_price": 0.05}
HOME = {"name": "home", "load": {"kw": 1}}
BACKUP = {"name": "backup", "generator": {"kw": 2, "cost_per_kwh": 0.5}}


@pytest.mark.parametrize(
    "tables",
    [
        {"grid": GRID, "households": [HOME]},
        {"households": [HOME]},
        {"households": [HOME | {"load": {"kw": 0}}]},
        {"grid": GRID, "operators": [{"name": "farm", "pv": {"profile_kw": [1]}}]},
        {"trucks": [{"name": "truck", "battery": {"kwh": 1}}]},
        {"grid": GRID, "households": [HOME], "operators": [BACKUP]},
        {"grid": {"import_price": [0.1] * 12 + [0.3] * 12}, "households": [HOME], "operators": [BACKUP]},
    ],
    ids=["buyer", "dark", "no load", "seller", "truck", "idle backup", "idle backup, time of use"],
)
def test_a_market_with_nothing_to_trade_is_said_to_change_nothing(simulate, tables):
    run = simulate(baseline=True, report=True, **tables)
    assert run.summary["welfare"] == run.summary["baseline"]["welfare"]
    assert finding(run).startswith("The local market changed nobody's bill or supply.")
    wattbazaar.verify(run.folder)


def test_with_no_market_a_backup_still_covers_an_outage_at_its_tariff(simulate):
    grid = GRID | {"outages": [{"hours": [0, 6]}]}
    run = simulate(grid=grid, households=[HOME], operators=[BACKUP | {"tariff": 0.15}], market={"mechanism": "none"})
    assert (run.summary["generator_kwh"], run.summary["unserved_kwh"]) == (6, 0)
    assert run.summary["household_bills"] == pytest.approx(6 * 0.15 + 18 * 0.2)


def test_a_mere_transfer_is_not_called_a_gain(simulate):
    run = simulate(baseline=True, households=[HOME], operators=[BACKUP | {"tariff": 0.6}])
    assert finding(run).endswith("Operators earned 2.4 USD less. In all, the community is no better or worse off.")


def test_a_small_shortage_is_not_rounded_to_none(simulate):
    run = simulate(grid=GRID | {"import_kw": 9.999}, households=[HOME | {"load": {"kw": 10}}])
    assert "0.01% went unserved" in finding(run)


@pytest.mark.parametrize("stated", [{}, {"comfort_price": 1}])
def test_the_report_warns_of_gains_that_rest_on_a_default_willingness_to_pay(simulate, stated):
    roof = {"name": "roof", "load": {"kw": 0}, "pv": {"profile_kw": [1]}}
    run = simulate(baseline=True, households=[HOME | stated], prosumers=[roof])
    assert ("default willingness to pay" in run._repr_html_()) == (not stated)


@pytest.mark.parametrize(
    "tables",
    [
        {"grid": {"import_price": 9e5}},
        {"grid": {"import_price": 1}, "policy": {"subsidy": 1, "time_of_use": {"rates": 9e5}}},
    ],
    ids=["energy", "charge"],
)
def test_money_beyond_64_bits_is_refused_rather_than_wrapped(simulate, tables):
    with pytest.raises(InputError, match="larger unit"):
        simulate(days=2, households=[{"name": "city", "load": {"kw": 3e5}, "comfort_price": 1e6}], **tables)


def test_growth_beyond_all_reason_is_refused(simulate):
    with pytest.raises(InputError, match=r"shocks\[1\].per_year"):
        simulate(households=[HOME], shocks=[{"kind": "demand_growth", "per_year": 5, "start": "2004-01-01"}])


@pytest.mark.parametrize("name", [*ACCOUNTS, "treasury"])
def test_an_accounts_name_is_refused_before_the_run(name):
    scenario = {"time": {"start": "2024-01-01", "days": 9}, "households": [HOME | {"name": name}]}
    with pytest.raises(InputError, match=f"'{name}' names both a participant and an account"):
        wattbazaar.MarketModel(scenario | {"policy": {"vat": {"rate": 0.1, "start": "2024-01-08"}}})


def test_the_finding_says_where_the_money_went_when_homes_lose_it_to_congestion(simulate):
    run = simulate(baseline=True, grid=GRID | {"import_kw": 0.25}, households=[HOME])
    assert "1 lost" in finding(run)
    assert "for congestion, losses and fees, ended 10.8 USD higher" in finding(run)  # 6 kWh at 2.00 instead of 0.20


@pytest.mark.parametrize("name", ["flows.parquet", "prices.csv"])
def test_a_report_on_a_file_cut_short_names_the_file(simulate, name):
    run = simulate(grid=GRID, households=[HOME])
    path = run.folder / name
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match=name):
        wattbazaar.report(run.folder)
