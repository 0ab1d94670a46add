"""Synthetic readings in the layouts of real services' exports."""

import json
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

import wattbazaar
from wattbazaar import InputError, InputWarning, inspect

pytestmark = pytest.mark.filterwarnings("ignore::wattbazaar.InputWarning")

TIMES = pd.date_range("2024-01-15", periods=4 * 96, freq="15min")
USED, SENT = np.random.default_rng(0).integers(20, 900, (2, len(TIMES))) / 1000


def text(header, rows):
    return "\n".join([header, *rows]) + "\n"


def totals(path, **keys):
    return {name: own["total_kwh"] for name, own in inspect(path, **keys)["columns"].items()}


@pytest.mark.parametrize(
    ("readings", "kwh"),
    [
        ([0, 0, 284.5, 285, 286, 286.5], 2),
        ([0, 0, 0.5, 1, 2, 2.5], 2.5),
        ([99997, 99998, 99999.5, 0.25, 1, 2], 5),
        ([5000, 5001, 5002.5, 0.25, 1, 2], 4.5),
    ],
    ids=["zeros before the first reading", "a new meter", "out of digits", "a reset"],
)
def test_counters_count_only_what_was_used(readings, kwh, save):
    path = save(pd.DataFrame({"time": TIMES[:6], "kWh": readings}))
    assert totals(path, cumulative=True) == {"kWh": pytest.approx(kwh)}


@pytest.mark.parametrize("days", [30, 500])
def test_a_table_of_days_beside_the_quarter_hours_is_not_read_as_more_of_them(days, save):
    daily = [f"{day};12.5" for day in pd.date_range("2022-01-01", periods=days)]
    fine = [f"{time};{kwh}" for time, kwh in zip(TIMES, USED, strict=True)]
    rows = pd.concat([pd.Series(daily), pd.Series(fine)], axis=1).fillna(";").agg(";".join, axis=1)
    with pytest.warns(InputWarning, match="side by side.*day kWh"):
        assert totals(save(text("from;day kWh;from;kWh", rows))) == {"kWh": pytest.approx(USED.sum())}


def test_tables_side_by_side_with_the_same_times_are_both_read(save):
    path = save(pd.DataFrame({"time 1": TIMES, "a kWh": USED, "time 2": TIMES, "b kWh": SENT}))
    assert totals(path) == pytest.approx({"a kWh": USED.sum(), "b kWh": SENT.sum()})


def test_blocks_under_headings_that_take_turns(save):
    rows = []
    for day in np.split(np.arange(len(TIMES)), 4):
        for name, kwh in (("Delivered", USED), ("Received", SENT)):
            rows += [",", "Data for one day,", f"{name} time period,{name} (kWh)"]
            rows += [f"{TIMES[at]},{kwh[at]}" for at in day]
    found = totals(save(text("Usage,", rows)))
    assert found == pytest.approx({"Delivered (kWh)": USED.sum(), "Received (kWh)": SENT.sum()})


def test_a_column_for_each_time(save):
    rows = [",".join([name, unit, *map(str, kwh)]) for name, unit, kwh in (("a", "kWh", USED), ("b", "Wh", SENT))]
    found = totals(save(text(",".join(["meter", "unit", *map(str, TIMES)]), rows)))
    assert found == pytest.approx({"a": USED.sum(), "b": SENT.sum() / 1000})


def test_a_year_in_one_row_or_under_numbered_headings(save):
    year = np.resize(USED, 8760)
    assert sum(totals(save(",".join(map(str, year))), unit="kW").values()) == pytest.approx(year.sum())
    path = save(text(";1;2", (f"{hour};{kw};{2 * kw}" for hour, kw in enumerate(year, 1))))
    assert totals(path, unit="kW") == pytest.approx({"1": year.sum(), "2": 2 * year.sum()})
    with pytest.raises(InputError, match="step_minutes"):
        inspect(save("a,b\n1.5,2.5\n"), unit="kW")


@pytest.mark.parametrize("seed", range(3))
def test_a_log_of_changes_keeps_its_energy(seed, save):
    rng = np.random.default_rng(seed)
    seconds = rng.integers(1, 2000, 400).cumsum()
    stamps = (pd.Timestamp("2024-01-15") + pd.to_timedelta(seconds, unit="s")).strftime("%Y-%m-%dT%H:%M:%S.120Z")
    watts = rng.integers(0, 3000, 400)
    wh = watts[:-1] * np.diff(seconds) / 3600
    counter = [*(5e6 + np.cumsum([0, *wh]))]
    counter[200] = "unavailable"
    rows = [f"{name},{state},{at}" for name, log in (("p", watts), ("e", counter)) for state, at in zip(log, stamps)]  # noqa: B905
    path = save(text("entity_id,state,last_changed", rows))
    assert totals(path, column="p", unit="W") == {"p": pytest.approx(wh.sum() / 1000)}
    assert totals(path, column="e", unit="Wh") == {"e": pytest.approx(wh.sum() / 1000)}


@pytest.mark.parametrize(("zone", "step"), [("Europe/Madrid", 60), ("Europe/London", 30), ("Europe/Rome", 15)])
@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_periods_numbered_from_midnight_when_clocks_change(zone, step, start, save, energy):
    end = pd.Timestamp(start) + pd.Timedelta(days=3)
    times = pd.date_range(start, end, freq=f"{step}min", tz=zone, inclusive="left")
    numbers, kwh = pd.Series(1, times).groupby(times.date).cumsum().to_numpy(), USED[: len(times)]
    path = save(pd.DataFrame({"date": times.date, "period": numbers, "kWh": kwh}))
    assert energy(path, start, 3, step, zone).values[:, 0] == pytest.approx(kwh * 1000)
    assert inspect(path)["columns"]["kWh"]["missing"] == 0
    if "-10-" in start:
        with pytest.raises(InputError, match="25 hours on 2024-10-27; set timezone"):
            energy(path, start, 3, step)


@pytest.mark.parametrize("name", ["", "Anlagennummer", "dataid", "Unix", "L1 max W"])
def test_numbers_that_are_not_readings_are_not_totalled(name, save):
    path = save(pd.DataFrame({name: 600 + np.arange(len(TIMES)), "time": TIMES, "use": USED}))
    assert list(totals(path, unit="kWh")) == ["use"]


def test_units_that_are_easily_mistaken(save):
    assert totals(save(pd.DataFrame({"time": TIMES, "kWh/h": USED}))) == {"kWh/h": pytest.approx(USED.sum() / 4)}
    with pytest.raises(InputError, match="set the unit"):
        inspect(save(pd.DataFrame({"time": TIMES, "mW": USED})))
    above = "Compteur;Grandeur;Unite;Pas\nX1;Energie active;W;\n"
    path = save(above + pd.DataFrame({"Horodate": TIMES, "Valeur": USED * 1000}).to_csv(sep=";", index=False))
    assert totals(path) == {"Valeur": pytest.approx(USED.sum() / 4)}


def test_a_workbook_keeps_long_meter_numbers_and_inspect_takes_the_column_of_readings(save):
    meters = np.repeat([123456789012, 123456789013], len(TIMES))
    path = save(pd.DataFrame({"meter": meters, "time": [*TIMES, *TIMES], "kWh": [*USED, *SENT]}), ".xlsx")
    assert totals(path, column="kwh") == pytest.approx({"123456789012": USED.sum(), "123456789013": SENT.sum()})


@pytest.mark.parametrize(
    ("columns", "load", "pv"),
    [
        ({"kWh": USED, "kW": USED * 4}, "kWh", None),
        ({"Stand kWh": 900 + USED.cumsum(), "Menge kWh": USED, "Nacht kWh": 0.0}, "Menge kWh", None),
        (
            {"Consumption kWh": USED, "Generation kWh": SENT, "Net kWh": USED - SENT},
            "Consumption kWh",
            "Generation kWh",
        ),
        ({"fwd_kWh": USED, "rev_kWh": SENT, "net_kWh": USED - SENT}, "fwd_kWh", "rev_kWh"),
        ({"Produced Wh": SENT, "Consumed Wh": USED, "Imported Wh": USED / 2}, "Consumed Wh", "Produced Wh"),
        ({"Global Solar (W/m2)": SENT, "PV kW": SENT, "Load kW": USED}, "Load kW", "PV kW"),
    ],
)
def test_the_lines_to_paste_count_one_meter_once(columns, load, pv, save):
    lines = tomllib.loads(inspect(save(pd.DataFrame({"time": TIMES} | columns)))["toml"])
    [home] = lines.get("households", []) + lines.get("prosumers", [])
    assert (home["load"]["column"], home.get("pv", {}).get("column")) == (load, pv)


HOURS = pd.date_range("2024-01-15", periods=48, freq="h")
LIGHT = (-800 * np.cos((HOURS.hour.to_numpy() + 0.5) * np.pi / 12)).clip(min=0).round()


def test_services_json(save):
    power = {
        "geometry": {"coordinates": [30.5, 1.5, 900]},
        "header": {"time_standard": "LST"},
        "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "MJ/hr"}},
        "properties": {
            "parameter": {"ALLSKY_SFC_SW_DWN": dict(zip(HOURS.strftime("%Y%m%d%H"), LIGHT * 0.0036, strict=True))}
        },
    }
    found = inspect(save(json.dumps(power), ".json"))
    assert (found["timezone"], found["start"]) == ("Etc/GMT-2", "2024-01-15 00:00")
    assert found["columns"]["ALLSKY_SFC_SW_DWN"]["total_kwh"] == pytest.approx(LIGHT.sum() / 1000)
    ninja = {
        "data": {f"{at.timestamp() * 1000:.0f}": {"electricity": kw} for at, kw in zip(HOURS, LIGHT, strict=True)},
        "metadata": {"units": {"local_time": "Africa/Kampala", "electricity": "kW"}},
    }
    found = inspect(save(json.dumps(ninja), ".json"))
    assert (found["start"], found["columns"]["electricity"]["total_kwh"]) == ("2024-01-15 03:00", LIGHT.sum())
    with pytest.raises(InputError, match="not from PVGIS"):
        inspect(save('{"a": 1}', ".json"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Source,Latitude,Longitude,Time Zone\nTMY3,1,0,0\nYear,Month,Day,Hour,GHI", "2024,1,{d},{h},{w}"),
        ("Year,Month,Day,Hour,Minute,GHI,DNI,DHI", "2024,1,{d},{h},30,{w},0,{w}"),
        (
            "LOCATION,a,b,c,d,1,1.0,0.0,0.0,5" + "\nCOMMENTS,0" * 7,
            "2024,1,{d},{e},60,?,20,5,80,9,0,0,0,{w}" + ",0" * 18,
        ),
    ],
    ids=["SAM", "NSRDB without its header", "EPW of 32 fields"],
)
def test_hours_of_weather_begin_on_the_hour(header, row, save):
    rows = (row.format(d=at.day, h=at.hour, e=at.hour + 1, w=watts) for at, watts in zip(HOURS, LIGHT, strict=True))
    found = inspect(save(text(header, rows)), column="ghi")
    assert found["start"] == "2024-01-15 00:00"
    assert [own["total_kwh"] for own in found["columns"].values()] == [pytest.approx(LIGHT.sum() / 1000)]


def test_a_run_counts_the_filled_slots_of_every_file(save, tmp_path):
    table = pd.DataFrame({"time": HOURS, "kWh": 0.5, "price": 0.3, "ghi": LIGHT})
    table.loc[5, "kWh"] = table.loc[[7, 8], "price"] = table.loc[[11, 12, 13], "ghi"] = np.nan
    file = str(save(table))
    scenario = {
        "time": {"start": "2024-01-15", "days": 2, "step_minutes": 30},
        "site": {"latitude": 0, "longitude": 0, "weather": {"file": file}},
        "grid": {"import_price": {"file": file, "column": "price"}},
        "settlement": {"chain": "off"},
        "prosumers": [{"name": "a", "load": {"file": file, "column": "kWh"}, "pv": {"kw": 1}}],
    }
    assert wattbazaar.run(scenario, out=tmp_path / "run", report=False).summary["filled_slots"] == 2 * (1 + 2 + 3)


def test_a_file_too_large_for_the_memory_is_refused_unread(tmp_path):
    with (tmp_path / "large.csv").open("wb") as stream:
        stream.truncate(800_000_000)
    code = (
        "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'; "
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2); "
        "from wattbazaar.cli import main; main()"
    )
    done = subprocess.run([sys.executable, "-c", code, "inspect", stream.name], capture_output=True, text=True)
    assert done.returncode == 2
    assert "needs about 4,000 MB" in " ".join(done.stderr.split())
