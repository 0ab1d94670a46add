"""What `new` makes of a file: who is in it, which days, and that a run can read every series."""

import datetime as dt
import tomllib

import numpy as np
import pandas as pd
import pytest

import wattbazaar
from wattbazaar import InputError, InputWarning
from wattbazaar.readers.series import read_energy
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.scenario import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::wattbazaar.InputWarning")

TIMES = pd.date_range("2024-06-10", periods=4 * 24, freq="h")
A, B, C = np.random.default_rng(0).integers(20, 900, (3, len(TIMES))) / 1000
SUN = (-3 * np.cos((TIMES.hour.to_numpy() + 0.5) * np.pi / 12)).clip(min=0).round(3)
NIGHT = TIMES.hour.to_numpy() < 7
DRAWN = (A - SUN).clip(min=0)
SENT = (SUN - A).clip(min=0)


@pytest.fixture
def written(save, tmp_path):
    """Each participant that reads the file, with the kWh of its load and its PV."""

    def write(columns, **keys):
        table = columns if isinstance(columns, pd.DataFrame) else pd.DataFrame({"time": TIMES} | columns)
        path = wattbazaar.new(save(table), tmp_path / "new.toml", force=True, **keys)
        scenario = read_document(path).validate(Scenario)
        found = []
        for each in (*scenario.households, *scenario.prosumers, *scenario.operators):
            tables = [getattr(each, key, None) for key in ("load", "pv")]
            kwh = [
                read_energy(own, scenario.time.timeline(), "x").values.sum(axis=0) / 1000 if own and own.file else [0]
                for own in tables
            ]
            found += [(load, kwh[1][0]) for load in kwh[0] if load or kwh[1][0]]
        return np.array(found)

    return write


CASES = {
    "phases": ({"L1 (kWh)": A, "L2 (kWh)": B, "L3 (kWh)": C}, [(A + B + C, 0)]),
    "phases and their total": (
        {"Power Phase A kW": A, "Power Phase B kW": B, "Power Phase C kW": C, "Active power kW": A + B + C},
        [(A + B + C, 0)],
    ),
    "loads numbered like phases": ({f"L{n} kWh": A * n for n in (1, 2, 3, 4)}, [(A * n, 0) for n in (1, 2, 3, 4)]),
    "registers": ({"HT kWh": A * ~NIGHT, "NT kWh": A * NIGHT}, [(A, 0)]),
    "registers both ways": (
        {
            "Import T1 kWh": DRAWN * NIGHT,
            "Import T2 kWh": DRAWN * ~NIGHT,
            "Export T1 kWh": SENT * NIGHT,
            "Export T2 kWh": SENT * ~NIGHT,
        },
        [(DRAWN, SENT)],
    ),
    "registers and their total": (
        {"Bezug - 1.8.0 kWh": A, "Bezug - 1.8.1 kWh": A * NIGHT, "Bezug - 1.8.2 kWh": A * ~NIGHT},
        [(A, 0)],
    ),
    "homes called low and high": ({"low kWh": A, "high kWh": B}, [(A, 0), (B, 0)]),
    "names that sound like roles": (
        {"Max (kWh)": A, "Wind Street (kWh)": B, "Mill (kWh)": C, "School (kWh)": A / 2},
        [(A, 0), (B, 0), (C, 0), (A / 2, 0)],
    ),
    "A+ and A-": ({"A+ (kWh)": DRAWN, "A- (kWh)": SENT}, [(DRAWN, SENT)]),
    "phases by letter": (
        {f"{kind} energy Wh ({phase})": kwh * 500 for phase in "AB" for kind, kwh in (("Active", A), ("Returned", B))},
        [(A, B)],
    ),
    "a home with a battery": (
        {"Home (kW)": A, "Solar (kW)": SUN, "Battery (kW)": B - 0.4, "Grid (kW)": A - SUN - B + 0.4},
        [(A, SUN)],
    ),
    "daily and total yield": (
        {"Daily yield (kWh)": SUN.reshape(4, 24).cumsum(axis=1).ravel(), "Total yield (kWh)": 9000 + SUN.cumsum()},
        [(0, SUN)],
    ),
    "a net meter": ({"kWh": A - SUN}, [(DRAWN, SENT)]),
    "exports as negatives": ({"Usage kWh": DRAWN, "Feed-in kWh": -SENT}, [(DRAWN, SENT)]),
    "both directions and PV": ({"From grid kWh": DRAWN, "To grid kWh": SENT, "Solar kWh": SUN}, [(A, SUN)]),
    "net and PV": ({"Grid kW": A - SUN, "PV kW": SUN}, [(A, SUN)]),
    "no PV meter": ({"Consumed kWh": A, "Imported kWh": DRAWN, "Exported kWh": SENT}, [(A, SUN)]),
    "a portal's every figure": (
        {"Verbrauch kWh": A, "Erzeugung kWh": SUN, "Eigenverbrauch kWh": A - DRAWN, "Netzbezug kWh": DRAWN}
        | {"Netzeinspeisung kWh": SENT, "Batterie kWh": 0.0},
        [(A, SUN)],
    ),
    "two homes, one with PV": (
        {"Mill consumption kWh": A, "Mill PV kWh": SUN, "School consumption kWh": B},
        [(B, 0), (A, SUN)],
    ),
    "homes and a plant": ({"Mill kWh": A, "School kWh": B, "PV kWh": SUN}, [(A, 0), (B, 0), (0, SUN)]),
    "an inverter": (
        {"Pac (kW)": SUN, "Pdc1 (kW)": SUN * 0.6, "Pdc2 (kW)": SUN * 0.45, "E-Total (kWh)": 5000 + SUN.cumsum()}
        | {"E-Today (kWh)": SUN.reshape(4, 24).cumsum(axis=1).ravel(), "Pmax (kW)": SUN * 1.2},
        [(0, SUN)],
    ),
    "an inverter by SMA's names": (
        {"GridMs.TotW [kW]": SUN, "GridMs.W.phsA [kW]": SUN / 2, "GridMs.W.phsB [kW]": SUN / 2}
        | {"DcMs.Watt [kW]": SUN * 1.03},
        [(0, SUN)],
    ),
    "an inverter with one phase": ({"Pac(kW)": SUN, "PacR(kW)": SUN, "PacS(kW)": 0.0, "PacT(kW)": 0.0}, [(0, SUN)]),
    "an inverter with one phase logged": ({"Pac(kW)": SUN, "PacR(kW)": SUN}, [(0, SUN)]),
    "a meter with one phase": ({"Power L1 (kW)": A, "Power total (kW)": A}, [(A, 0)]),
    "phases by colour": ({"Phase R (kW)": A, "Phase Y (kW)": B, "Phase B (kW)": C}, [(A + B + C, 0)]),
    "yield on both sides of the inverter": (
        {"Theoretical Yield (kWh)": SUN * 1.3, "PV Yield (kWh)": SUN * 1.03, "Inverter Yield (kWh)": SUN},
        [(0, SUN)],
    ),
    "two like roofs": ({"PV east (kWh)": SUN, "PV west (kWh)": SUN}, [(0, 2 * SUN)]),
    "inverters in short": ({"Consumption kWh": A, "Inv1 Eac (kWh)": SUN, "Inv2 Eac (kWh)": SUN}, [(A, 2 * SUN)]),
    "from source to use": (
        {"Grid to consumers kWh": A, "PV to consumers kWh": SUN / 4, "Battery to consumers kWh": B}
        | {"PV to battery kWh": SUN / 4, "PV to grid kWh": SUN / 2, "Grid to battery kWh": C},
        [(A + B + SUN / 4, SUN)],
    ),
    "a mean and its extremes": ({"Power avg (kW)": A, "Power min (kW)": A / 2, "Power max (kW)": A + B}, [(A, 0)]),
    "usage and peak demand": ({"Usage (kWh)": A, "Peak demand (kW)": A + B}, [(A, 0)]),
    "means over minutes": ({"Mill power 60 min (kW)": A, "School power (kW)": B}, [(A, 0), (B, 0)]),
    "last year's beside it": ({"Consumption (kWh)": A, "Consumption previous year (kWh)": B}, [(A, 0)]),
    "sub-meters": (
        {"Total consumption (kWh)": A + B + C, "Heat pump consumption (kWh)": B, "EV consumption (kWh)": C},
        [(A + B + C, 0)],
    ),
    "reactive power": ({"Wirkleistung (kW)": A, "Blindleistung (kW)": B}, [(A, 0)]),
    "a diesel generator": ({"Load (kW)": A, "PV (kW)": SUN, "Diesel generation (kW)": DRAWN}, [(A, SUN)]),
    "in Portuguese": ({"Consumo registado (kW)": DRAWN, "Injeção registada (kW)": SENT}, [(DRAWN, SENT)]),
    "in Polish": ({"pobór kWh": DRAWN, "oddanie kWh": SENT}, [(DRAWN, SENT)]),
    "in Russian": ({"Потребление, кВт·ч": A, "Генерация, кВт·ч": SUN}, [(A, SUN)]),
    "in Japanese": ({"消費電力量(kWh)": A, "発電電力量(kWh)": SUN}, [(A, SUN)]),
    "two inverters": ({"Inverter 1 (kW)": SUN, "Inverter 2 (kW)": SUN / 2}, [(0, SUN * 1.5)]),
}


@pytest.mark.parametrize(("columns", "expected"), CASES.values(), ids=CASES)
def test_each_kwh_is_counted_once_and_in_its_role(columns, expected, written):
    np.testing.assert_allclose(written(columns), [(np.sum(load), np.sum(pv)) for load, pv in expected], atol=1e-6)


def test_columns_of_one_heading(written):
    table = pd.DataFrame(np.array([SUN, SUN / 2]).T, TIMES, ["Pac [kW]"] * 2).reset_index(names="time")
    np.testing.assert_allclose(written(table), [(0, 1.5 * SUN.sum())])


def test_new_asks_where_headings_do_not_tell(written):
    with pytest.raises(InputError, match="whose exports these are: Export kWh; set column"):
        written({"Mill kWh": A, "School kWh": B, "Export kWh": SENT})
    with pytest.warns(InputWarning, match="if it is PV, set role to pv"):
        written({"kWh": SUN})
    np.testing.assert_allclose(written({"kWh": SUN}, role="pv"), [(0, SUN.sum())])
    with pytest.raises(InputError, match="did you mean 'load'"):
        written({"kWh": SUN}, role="laod")


def test_the_period_is_that_with_data_and_nothing_is_invented_before_a_connection(written, tmp_path):
    day = np.arange(len(TIMES)) // 24
    found = written({"a kWh": np.where(day >= 2, A, np.nan), "b kWh": np.where(day >= 3, B, np.nan)})
    np.testing.assert_allclose(found, [(A[48:].sum(), 0), (B[72:].sum(), 0)])
    time = tomllib.loads((tmp_path / "new.toml").read_text())["time"]
    assert (time["start"], time["days"]) == (dt.date(2024, 6, 12), 2)


def test_a_log_that_sleeps_at_night_and_a_file_of_a_few_hours(written):
    table = pd.DataFrame({"time": TIMES, "Yield kWh": SUN})
    np.testing.assert_allclose(written(table[SUN > 0]), [(0, SUN.sum())])
    np.testing.assert_allclose(written(pd.DataFrame({"time": TIMES, "kWh": A})[9:15]), [(A[9:15].sum(), 0)])


def test_every_run_says_how_much_was_filled(save, energy):
    path = save(pd.DataFrame({"time": TIMES, "kWh": np.where(TIMES.day == 11, np.nan, A)}))
    for _ in range(2):
        with pytest.warns(InputWarning, match="lacks 25% of the readings.*copies of the nearest day"):
            energy(path, "2024-06-10", 4, gaps="nearest-day")


def test_price_and_co2_files(save, cli):
    path = save(pd.DataFrame({"time": TIMES, "Price (GBP/MWh)": A * 100 - 5, "CO2 (g/kWh)": B * 1000}))
    found = wattbazaar.inspect(path)["columns"]
    assert [own["mean"] for own in found.values()] == pytest.approx([A.mean() / 10 - 0.005, B.mean()])
    assert "GBP/kWh" in cli("inspect", path).out
    assert cli("new", path, "--out", "a.toml").code == 0
    summary = wattbazaar.run("a.toml", overrides={"settlement.chain": "off"}, report=False, baseline=False).summary
    assert (summary["currency"], summary["co2_kg"]) == ("GBP", pytest.approx(1.6 * B.sum()))


def test_a_day_of_prices_is_a_day_of_the_files_own_clock(save):
    path = save(pd.DataFrame({"time": TIMES[:24].tz_localize("Europe/Rome"), "EUR/MWh": 80}))
    lines = tomllib.loads(wattbazaar.inspect(path)["toml"])
    assert (lines["time"]["days"], lines["time"]["timezone"]) == (1, "Etc/GMT-2")
    assert "reuse" not in lines["grid"]["import_price"]


@pytest.mark.parametrize(
    ("columns", "option"),
    [({"North (EUR/MWh)": 50, "South (EUR/MWh)": 60}, "--column"), ({"price": 80}, "--unit"), ({"NO1": 0.8}, "--unit")],
)
def test_new_asks_about_prices(columns, option, save, cli):
    refused = cli("new", save(pd.DataFrame({"time": TIMES} | columns)), "--out", "a.toml")
    assert (refused.code, option in refused.err) == (2, True)


@pytest.mark.parametrize("seed", range(25))
def test_whatever_the_gaps_new_writes_what_a_run_can_read(seed, written):
    rng = np.random.default_rng(seed)
    columns = {"Import kWh": DRAWN.copy(), "Export kWh": SENT.copy(), "PV kWh": SUN.copy()}
    for values in columns.values():
        for _ in range(rng.integers(3)):
            values[rng.integers(96) :][: rng.integers(1, 40)] = np.nan
    if seed % 2:
        columns = {name: 700 + np.nancumsum(values) + 0 * values for name, values in columns.items()}
    table = pd.DataFrame({"time": TIMES} | columns)[rng.integers(20) : 96 - rng.integers(20)]
    assert written(table, cumulative=bool(seed % 2)).sum() > 0
