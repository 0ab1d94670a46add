"""Zones that headings name, steps that change, and layouts that are more than one table of times."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from wattbazaar import InputError, InputWarning, inspect
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.series import read_values
from wattbazaar.readers.sources import Series

pytestmark = pytest.mark.filterwarnings("error::wattbazaar.InputWarning")


def amounts(count, seed=0):
    return np.random.default_rng(seed).integers(1, 900, count).astype(float)


def local_hours(zone, start, days=4):
    return pd.date_range(pd.Timestamp(start, tz=zone), periods=24 * days, freq="h")


@pytest.mark.parametrize("start", ["2024-01-14", "2024-03-30", "2024-10-26"])
@pytest.mark.parametrize(
    ("heading", "zone"),
    [
        ("HourUTC", "UTC"),
        ("MTU (CET/CEST)", "Europe/Paris"),
        ("Delivery start (CET)", "Europe/Paris"),
        ("time_eet_eest", "Europe/Riga"),
        ("Time (GMT/BST)", "Europe/London"),
        ("time [America/Denver]", "America/Denver"),
        ("Time (PT)", "America/Los_Angeles"),
    ],
)
def test_a_zone_in_the_heading(heading, zone, start, save, energy):
    times = local_hours(zone, start)
    wh = pd.Series(amounts(len(times)), times)
    path = save(pd.DataFrame({heading: times.tz_localize(None), "Wh": wh.to_numpy()}))
    day = str((pd.Timestamp(start) + pd.Timedelta(days=2)).date())
    assert energy(path, day, zone="Asia/Tokyo").values[:, 0].tolist() == wh.tz_convert("Asia/Tokyo")[day].tolist()


def test_a_label_of_winter_time(save, energy):
    def file(start):
        return save(pd.DataFrame({"time (EST)": pd.date_range(start, periods=96, freq="h"), "Wh": amounts(96)}))

    # It has the hour that clocks skip, so its clock never changes.
    assert energy(file("2024-03-09"), "2024-03-11", zone="America/New_York").values[0, 0] == amounts(96)[47]
    with pytest.warns(InputWarning, match="leaves daylight saving open"):
        assert energy(file("2024-07-09"), "2024-07-11", zone="America/New_York").values[0, 0] == amounts(96)[48]
    assert energy(file("2024-07-09"), "2024-07-11", timezone="Etc/GMT+5").values[0, 0] == amounts(96)[43]


def test_a_key_overrules_the_heading_and_an_unclear_label_is_named(save, energy):
    times = pd.date_range("2024-01-15", periods=24, freq="h")
    with pytest.warns(InputWarning, match="in CET/CEST, but was read in UTC"):
        energy(save(pd.DataFrame({"time (CET/CEST)": times, "Wh": 5})), timezone="UTC")
    with pytest.warns(InputWarning, match="IST, which several zones are called"):
        energy(save(pd.DataFrame({"time (IST)": times, "Wh": 5})))
    found = inspect(save(pd.DataFrame({"time (CET/CEST)": times, "Wh": 5})), timezone="Europe/Riga")
    assert found["start"] == "2024-01-15 01:00"


def test_ranges_that_name_their_zone_only_when_clocks_change(save):
    starts = pd.date_range("2025-10-25", "2025-10-28", freq="15min", tz="Europe/Berlin", inclusive="left")

    def written(time):
        return f"{time:%d/%m/%Y %H:%M:%S}" + (f" ({time:%Z})" if (time.day, time.hour) == (26, 2) else "")

    ranges = [f"{written(start)} - {written(start + pd.Timedelta(minutes=15))}" for start in starts]
    prices = amounts(len(starts))
    path = save(pd.DataFrame({"MTU (CET/CEST)": ranges, "Area": "BZN|AT", "Price (EUR/MWh)": prices}))
    timeline = Timeline(dt.date(2025, 10, 25), 3, 15, "Europe/Vienna")
    found = read_values(Series(file=path, unit="EUR/MWh").in_currency("EUR"), timeline, "grid", "price")
    np.testing.assert_allclose(found, prices / 1000)


@pytest.mark.parametrize("marks", ["start", "end"])
@pytest.mark.parametrize("steps", [(60, 15), (15, 60), (30, 10, 60), (15, 10), (60, 30, 60)])
@pytest.mark.parametrize("unit", ["W", "Wh", "counter"])
def test_a_step_that_changes_keeps_every_minutes_energy(unit, steps, marks, save, energy):
    minutes = np.concatenate([np.full(1440 // step, step) for step in steps])
    wh = amounts(len(minutes))
    edges = pd.Timestamp("2024-01-15") + pd.to_timedelta(np.cumsum([0, *minutes]), unit="min")
    if unit == "counter":
        path = save(pd.DataFrame({"time": edges, "Wh": 1e6 + np.cumsum([0, *wh])}))
    else:
        times = edges[:-1] if marks == "start" else edges[1:]
        path = save(pd.DataFrame({"time": times, unit: wh if unit == "Wh" else wh * 60 / minutes}))
    readings = energy(path, days=len(steps), step=15, cumulative=unit == "counter")
    np.testing.assert_allclose(readings.values[:, 0], np.repeat(wh / minutes, minutes).reshape(-1, 15).sum(axis=1))
    assert readings.filled_slots == 0


def test_a_gap_in_a_coarse_stretch_is_still_a_gap(save, energy):
    times = pd.date_range("2024-01-15", periods=24, freq="h").append(
        pd.date_range("2024-01-16", periods=96, freq="15min")
    )
    with pytest.raises(InputError, match="gap of 5 hours from 2024-01-15 10:00"):
        energy(save(pd.DataFrame({"time": times, "Wh": 60.0}).drop(range(10, 15))), days=2)


def test_hourly_readings_in_quarter_hour_rows(save, energy):
    wh = np.full((24, 4), np.nan)
    wh[:, 0] = amounts(24)
    path = save(pd.DataFrame({"time": pd.date_range("2024-01-15", periods=96, freq="15min"), "Wh": wh.ravel()}))
    for keys in ({}, {"gaps": "nearest-day"}):
        with pytest.warns(InputWarning, match="stand for the empty rows"):
            np.testing.assert_allclose(energy(path, **keys).values[:, 0], amounts(24))


@pytest.mark.parametrize("row", ["{d} Kl. {h:02}-{e:02};{x}", "{d} {h}-{e};{x}", "{d};{h:02}\xa0-\xa0{e:02};{x}"])
def test_ranges_of_hours(row, save, energy):
    rows = [
        row.format(d=f"2024-01-{15 + at // 24}", h=at % 24, e=(at + 1) % 24, x=x) for at, x in enumerate(amounts(48))
    ]
    header = "date;hours;Wh" if row.count(";") == 2 else "time;Wh"
    assert energy(save("\n".join([header, *rows])), days=2).values[:, 0].tolist() == amounts(48).tolist()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_file_whose_lines_were_each_saved_in_one_cell(suffix, save, energy):
    rows = pd.DataFrame({"time": pd.date_range("2024-01-15", periods=24, freq="h"), "Wh": amounts(24)})
    header, *lines = rows.to_csv(index=False, quoting=1).splitlines()
    assert energy(save(pd.DataFrame({header: lines}), suffix)).values[:, 0].tolist() == amounts(24).tolist()


@pytest.mark.parametrize("label", ["Spaltensumme", "Total", "Yhteensä", ""])
def test_totals_above_the_readings(label, save, energy):
    rows = "".join(f"15.01.2024 {hour}:00;{23 - hour}.5;2\n" for hour in range(24))
    text = f"MeteringpointID;AT1;AT2\nDirection;in;in\nCode;use [Wh];use [Wh]\n{label};288.0;48\n{rows}"
    readings = energy(save(text), column="*/use")
    assert (readings.names, readings.values.sum(axis=0).tolist()) == (["AT1", "AT2"], [288, 48])


@pytest.mark.parametrize("ids", [["643000000000000017"], ["6.43E+17"], ["643000000000000017", "643000000000000024"]])
def test_long_meter_numbers_under_any_heading(ids, save):
    rows = [f"{meter};kWh;2024-01-15 {hour}:00;0.5" for meter in ids for hour in range(24)]
    found = inspect(save("\n".join(["Tunnus;Yksikkö;Aika;Määrä", *rows])))["columns"]
    assert [own["total_kwh"] for own in found.values()] == [12] * len(ids)


def nem12(*channels):
    lines = ["100,NEM12,202401200000,FROM,TO"]
    for suffix, unit, minutes, days in channels:
        lines.append(f"200,6001234567,E1B1Q1,1,{suffix},N1,77,{unit},{minutes},")
        for day, readings in enumerate(days, 15):
            lines.append(f"300,202401{day},{','.join(map(str, readings))},A,,,20240120000000,")
    return "\n".join([*lines, "900"]) + "\n"


NEM_WH = amounts(96).reshape(2, 48)
NEM = nem12(("E1", "kWh", 30, NEM_WH / 1000), ("B1", "Wh", 15, [[10] * 96] * 2), ("Q1", "kVArh", 30, NEM_WH))


@pytest.mark.parametrize(
    "saved", [str, lambda text: text.replace(",", ";").replace(".", ","), lambda text: text.partition("\n")[2]]
)
def test_nem12(saved, save, energy):
    path = save(saved(NEM))
    totals = {name: own["total_kwh"] for name, own in inspect(path)["columns"].items()}
    assert totals == pytest.approx({"6001234567/E1": NEM_WH.sum() / 1000, "6001234567/B1": 1.92})
    # Its clock is Brisbane's, an hour behind Sydney's in summer.
    found = energy(path, "2024-01-16", step=30, zone="Australia/Sydney", column="*/E1")
    np.testing.assert_allclose(found.values[:, 0], NEM_WH.ravel()[46:94])


def test_nem12_marks_gaps_and_faults(save):
    with_null = NEM.replace(",A,,,20240120000000,\n", ",V,,,20240120000000,\n400,1,4,N,,\n400,5,48,A,,\n", 1)
    assert inspect(save(with_null))["columns"]["6001234567/E1"]["longest_gap_hours"] == 2
    with pytest.raises(InputError, match=r"line 3: is not a valid NEM12 record.*96 readings"):
        inspect(save(NEM.replace("kWh,30", "kWh,15")))
    with pytest.raises(InputError, match="is NEM13"):
        inspect(save(NEM.replace("NEM12", "NEM13")))


@pytest.mark.parametrize(
    ("remark", "label", "zone"),
    [
        ("All times are UTC\n", "", "UTC"),
        ("Timestamps are given in UTC+2\n", "", "Etc/GMT-2"),
        ("All times are CEST\n", "", "Europe/Berlin"),
        ("", "UTC", "UTC"),
        ("", "EDT", "America/New_York"),
        ("", "Europe/Oslo", "Europe/Oslo"),
        ("", "Etc/GMT-9", "Asia/Tokyo"),
        ("", "(UTC+08:00) a zone's winter offset", "Asia/Tokyo"),
    ],
)
def test_a_zone_in_a_remark_or_a_column(remark, label, zone, save, energy):
    times = local_hours(zone, "2024-06-03")
    wh = pd.Series(amounts(len(times)), times)
    columns = {"time": times.tz_localize(None), "Wh": wh.to_numpy()} | ({"Time Zone": label} if label else {})
    path = save(remark + pd.DataFrame(columns).to_csv(index=False))
    found = energy(path, "2024-06-05", zone="Asia/Tokyo").values[:, 0]
    assert found.tolist() == wh.tz_convert("Asia/Tokyo")["2024-06-05"].tolist()


def test_summer_time_marked_on_the_local_clock(save, energy):
    times = local_hours("Europe/Berlin", "2024-10-26")
    wh = pd.Series(amounts(len(times)), times)
    stamps = [f"{time:%Y-%m-%d %H:%M:%S}" + " DST" * bool(time.dst()) for time in times]
    path = save(pd.DataFrame({"Statistical Period": stamps, "Wh": wh.to_numpy()}))
    assert energy(path, "2024-10-27", zone="Europe/Berlin").values[:, 0].tolist() == wh["2024-10-27"].tolist()


@pytest.mark.parametrize(("heading", "count"), [("時刻コード", 48), ("Hour (PST)", 24)])
def test_numbered_periods_under_other_headings(heading, count, save, energy):
    wh = amounts(2 * count)
    dates = np.repeat(["2024/01/15", "2024/01/16"], count)
    path = save(pd.DataFrame({"date": dates, heading: np.tile(np.arange(count) + 1, 2), "Wh": wh}))
    found = energy(path, step=1440 // count, zone="America/Los_Angeles").values[:, 0]
    assert found.tolist() == wh[:count].tolist()
