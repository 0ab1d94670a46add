"""Units named by a file or a key, and series whose size shows that a unit is missing."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest

import wattbazaar
from wattbazaar import InputError, InputWarning
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.numbers import read_figure
from wattbazaar.readers.series import read_energy, read_values
from wattbazaar.readers.sources import Series
from wattbazaar.scenarios.loading.documents import Document

pytestmark = pytest.mark.filterwarnings("error::wattbazaar.InputWarning")

HOURS = pd.date_range("2024-01-01", periods=24, freq="h")
DAY = Timeline(dt.date(2024, 1, 1), 1)
PRICES = np.linspace(0.08, 0.31, 24)


def values(path, purpose="price", currency="EUR", **keys):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*to confirm it")
        return read_values(Series(file=path, **keys).in_currency(currency), DAY, "grid", purpose)


def table(heading, column):
    return pd.DataFrame({"time": HOURS, heading: column})


@pytest.mark.parametrize(
    ("currency", "per_unit", "headings"),
    [
        ("EUR", 1, ["price", "Price (EUR/kWh)", "€/kWh", "price_eur_per_kwh", "Price/kWh", "Buy price per kWh"]),
        ("EUR", 1, ["price incl. VAT/kWh", "Price (EUR/kW)", "Price (import/export)", "price c", "Tarif [Euro / kWh]"]),
        ("EUR", 1000, ["Price [EUR/MWh]", "DE [€/MWh] Originalauflösungen", "price_mwh", "PriceEurPerMWh"]),
        ("EUR", 1000, ["Preis in Euro pro MWh", "price_eur_mwh", "SpotPriceEUR"]),
        ("EUR", 100, ["c/kWh", "Hinta (snt/kWh)", "Preis ct/kWh", "c€/kWh", "euro cents per kWh", "price_ct_kwh"]),
        ("EUR", 100, ["Price (cents)", "Preis (Ct./kWh)", "price_cents", "ct EUR/kWh"]),
        ("EUR", 1000, ["Price (EUR/MWhe)", "Price [Currency/MWh]", "Preis [â‚¬/MWh]", "Price (2020€/MWh)"]),
        ("USD", 1000, ["LBMP ($/MWHr)", "Settlement Point Price"]),
        ("GBP", 100, ["Price p/kWh", "Unit rate (p)", "pence_per_kwh", "value_inc_vat", "Price (p/kWh) inc VAT"]),
        ("CHF", 100, ["Preis (Rp./kWh)"]),
        ("NOK", 100, ["Pris (øre/kWh)", "pris ore/kWh"]),
        ("PLN", 1000, ["RCE [zł/MWh]"]),
        ("CAD", 1, ["C$/kWh"]),
        ("USD", 100, ["Supply (¢/kWh)", "Price (US cents)"]),
        ("RUB", 1000, ["Цена, руб./МВт·ч"]),
        ("CNY", 1000, ["电价(元/兆瓦时)"]),
    ],
)
def test_prices_in_the_unit_of_their_heading(currency, per_unit, headings, save):
    for heading in headings:
        found = values(save(table(heading, PRICES * per_unit)), currency=currency)
        np.testing.assert_allclose(found, PRICES, err_msg=heading)


def test_a_unit_away_from_the_heading(save):
    rows = table("north", PRICES * 1000)
    for content in ("Day-ahead prices in EUR/MWh\n" + rows.to_csv(index=False), rows.assign(Einheit="EUR/MWh")):
        np.testing.assert_allclose(values(save(content)), PRICES)


@pytest.mark.parametrize(
    ("heading", "per_kg"),
    [
        ("Carbon intensity gCO₂eq/kWh (LCA)", 1000),
        ("Taux de CO2 (g/kWh)", 1000),
        ("co2_g_per_kwh", 1000),
        ("CO2 (kg/MWh)", 1000),
        ("tCO2/MWh", 1),
        ("MOER (lbs/MWh)", 2204.62262),
        ("kg CO2e/kWh", 1),
    ],
)
def test_co2_in_the_unit_of_its_heading(heading, per_kg, save):
    path = save(table(heading, PRICES * per_kg).assign(**{"Renewable share": 40}))
    np.testing.assert_allclose(values(path, "co2"), PRICES)


@pytest.mark.parametrize(
    ("purpose", "keys", "size"),
    [
        ("price", {"unit": "EUR/MWh"}, 1000),
        ("price", {"unit": "mwh"}, 1000),
        ("price", {"unit": "ct/kWh"}, 100),
        ("price", {"scale": 0.001}, 1000),
        ("price", {"unit": "p/kWh", "scale": 1.25}, 80),
        ("co2", {"unit": "g/kWh"}, 1000),
        ("share", {"unit": "%"}, 100),
    ],
)
def test_unit_and_scale(purpose, keys, size, save):
    path = save(table("x", PRICES * size))
    np.testing.assert_allclose(values(path, purpose, **keys), PRICES)
    with pytest.raises(InputError, match=r"far too much.*set unit"):
        values(path, purpose)


@pytest.mark.parametrize("heading", ["Price (p/therm)", "Price ($/MMBtu)", "Price (zorks/kWh)", "Price [EUR/kWy]"])
def test_an_unknown_unit_is_refused_until_the_user_states_one(heading, save):
    path = save(table(heading, PRICES))
    with pytest.raises(InputError, match="no known unit; set unit"):
        values(path)
    np.testing.assert_allclose(values(path, unit="EUR/kWh"), PRICES)


def test_a_unit_must_be_known_and_fit_the_series(save):
    path = save(table("x", PRICES))
    with pytest.raises(InputError, match="unit is 'EUR/therm'"):
        Document({"file": path, "unit": "EUR/therm"}, "s", path.parent).validate(Series)
    with pytest.raises(InputError, match="cannot be in g/kWh"):
        values(path, unit="g/kWh")
    with pytest.raises(InputError, match="unit cannot be EUR/MWh"):
        read_energy(Series(file=path, unit="EUR/MWh"), DAY, "load")


@pytest.mark.parametrize(
    ("currency", "heading", "price"),
    [
        ("UGX", "price", 750),
        ("JPY", "price", 31),
        ("Rs", "price", 55),
        ("tokens", "price", 75),
        ("IDR", "Rp/kWh", 1445),
    ],
)
def test_prices_are_judged_in_their_currency(currency, heading, price, save):
    assert values(save(table(heading, price)), currency=currency).tolist() == [price] * 24


def test_the_scenarios_currency_reaches_the_check(save, simulate):
    tables = {"grid": {"import_price": {"file": str(save(table("price", 75)))}}}
    tables["households"] = [{"name": "home", "load": {"kw": 1}}]
    with pytest.raises(InputError, match="typically 75 EUR a kWh"):
        simulate(currency="EUR", **tables)
    assert simulate(currency="PKR", **tables).summary["demand_kwh"] == 24
    with pytest.warns(InputWarning, match="or set the scenario's currency"):
        simulate(**tables)


def test_what_is_only_unusual_draws_a_warning(save):
    with pytest.warns(InputWarning, match="unusually high"):
        assert values(save(table("price", 2.2)))[0] == 2.2
    with pytest.warns(InputWarning, match="nothing was exchanged"):
        values(save(table("NOK/kWh", 0.9)))
    spike = np.where(HOURS.hour == 18, 9.0, PRICES)
    np.testing.assert_allclose(values(save(table("price", spike))), spike)


def test_a_home_of_megawatts(save, simulate):
    def run(heading, size, **keys):
        homes = [{"name": "a", "load": {"file": str(save(table(heading, size))), **keys}}]
        return simulate(grid={"import_price": 0.3}, households=homes).summary["demand_kwh"] / 24

    with pytest.raises(InputError, match="reaches 47,000 kW, which is far too much for a home; set unit"):
        run("kWh", 47_000)
    with pytest.warns(InputWarning, match="unusually high for a home"):
        assert run("kWh", 470) == 470
    with pytest.warns(InputWarning, match="check unit and scale"):
        assert run("kWh", 47_000, unit="kWh") == 47_000
    assert run("kWh", 47_000, scale=0.001) == 47
    assert run("kWh", 2, scale=5000) == 10_000
    assert run("Energy (MJ)", 3.6) == 1


def test_new_asks_before_it_states_an_implausible_unit(save, tmp_path):
    path = save(table("kWh", 47_000))
    with pytest.raises(InputError, match="far too much for a home"):
        wattbazaar.new(path, tmp_path / "a.toml")
    with warnings.catch_warnings(action="ignore"):
        assert 'unit = "Wh"' in wattbazaar.new(path, tmp_path / "a.toml", unit="Wh").read_text()


@pytest.mark.parametrize("text", ["(4.25)", "4.25-", "$(4.25)", "($4.25)", "(4,25 €)", "4,25-"])
def test_an_accountants_negatives(text):
    figure = read_figure(text)
    assert figure.value(figure.mark) == -4.25
    assert read_figure("(-4.25)") is read_figure("4-5") is None


@pytest.mark.parametrize("seed", range(8))
def test_a_counter_with_small_dips_is_still_a_counter(seed, save):
    rng = np.random.default_rng(seed)
    total = 8000 + rng.uniform(0.02, 0.2, 97).cumsum()
    readings = total.copy()
    readings[rng.choice(np.arange(2, 90), 1 + seed, replace=False)] -= rng.uniform(0.21, 0.5, 1 + seed)
    path = save(pd.DataFrame({"time": pd.date_range("2024-01-01", periods=97, freq="15min"), "kWh": readings}))
    with pytest.warns(InputWarning, match="running total"):
        assert wattbazaar.inspect(path)["columns"]["kWh"]["total_kwh"] == pytest.approx(total[-1] - total[0])


def test_a_large_steady_load_is_no_counter(save):
    kwh = 200 + np.random.default_rng(0).normal(0, 1, 24) + np.arange(24) / 10
    assert wattbazaar.inspect(save(table("kWh", kwh)))["columns"]["kWh"]["total_kwh"] == pytest.approx(kwh.sum())


def test_a_factor_in_a_unit_is_never_passed_over(save, energy):
    with pytest.raises(InputError, match="per 100kwh, which is no known unit"):
        values(save(table("Price (€/100kWh)", PRICES)))
    for heading in ("Energy (kWh x 10)", "Energy [kWh/1000]", "Power (kW*100)"):
        path = save(table(heading, PRICES))
        with pytest.raises(InputError, match="no known unit; set unit, and scale"):
            energy(path, "2024-01-01")
    with pytest.warns(InputWarning, match="headed as a rate"):
        energy(save(table("Use (kWh/day)", np.ones(24))), "2024-01-01")
    assert energy(save(table("Use (kWh/60 min)", np.ones(24))), "2024-01-01").values.sum() == 24_000


def test_a_stored_scenario_with_no_currency_runs_again(save, tmp_path):
    warnings.filterwarnings("ignore", ".*unusually high for a price")
    scenario = {
        "time": {"start": "2024-01-01", "days": 1},
        "grid": {"import_price": {"file": str(save(table("price", np.full(24, 750))))}},
        "households": [{"name": "home", "load": {"kw": 1}}],
        "settlement": {"chain": "off"},
    }
    keys = {"report": False, "baseline": False}
    first = wattbazaar.run(scenario, out=tmp_path / "first", **keys).summary
    assert first["household_bills"] == 24 * 750
    again = wattbazaar.run(tmp_path / "first" / "scenario.toml", out=tmp_path / "again", **keys).summary
    assert again["fingerprint"] == first["fingerprint"]
    with pytest.raises(InputError, match="far too much for a price"):
        wattbazaar.run(scenario | {"currency": "USD"}, out=tmp_path / "dollars", **keys)
