import datetime as dt

import numpy as np
import pandas as pd
import pytest

from wattbazaar import InputError, InputWarning, inspect
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers import records, sheets
from wattbazaar.readers.series import read_values
from wattbazaar.readers.sources import Series
from wattbazaar.readers.units import unit_in

pytestmark = pytest.mark.filterwarnings("error::wattbazaar.InputWarning")


def amounts(count, seed=0):
    return np.random.default_rng(seed).integers(1, 900, count).astype(float)


def table(values, start="2024-01-15", step=60, name="Wh", written="%Y-%m-%d %H:%M"):
    times = pd.date_range(start, periods=len(values), freq=f"{step}min")
    return pd.DataFrame({"time": times.strftime(written) if written else times, name: values})


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_every_kind_of_file(suffix, save, energy):
    wh = amounts(24)
    assert energy(save(table(wh, written=None), suffix)).values[:, 0].tolist() == wh.tolist()


def test_parquet_with_a_zoned_index_and_categories(tmp_path, energy):
    wh = amounts(48)
    times = pd.date_range("2024-01-15", periods=24, freq="h", tz="Asia/Karachi").repeat(2)
    pd.DataFrame({"home": pd.Categorical(["a", "b"] * 24), "wh": wh}, times).to_parquet(tmp_path / "a.parquet")
    readings = energy(tmp_path / "a.parquet", zone="Asia/Karachi", column="*")
    assert (readings.names, readings.values.ravel().tolist()) == (["a", "b"], wh.tolist())


def test_a_workbook_needs_a_sheet_named_only_if_several_hold_data(tmp_path, energy):
    for name, other in (("one", pd.DataFrame({"Notes": ["Read me"]})), ("two", table(amounts(24, 1)))):
        with pd.ExcelWriter(tmp_path / f"{name}.xlsx") as book:
            other.to_excel(book, sheet_name="First", index=False)
            table(amounts(24)).to_excel(book, sheet_name="Load", index=False, startrow=2, startcol=1)
    with pytest.raises(InputError, match=r"several sheets of data \(First, Load\).*sheet ="):
        energy(tmp_path / "two.xlsx")
    for readings in (energy(tmp_path / "one.xlsx"), energy(tmp_path / "two.xlsx", sheet="load")):
        assert readings.values[:, 0].tolist() == amounts(24).tolist()


@pytest.mark.parametrize("file_step", [1, 5, 10, 15, 20, 30, 60])
@pytest.mark.parametrize("step", [15, 60])
def test_resampling_conserves_energy(file_step, step, save, energy):
    watts = amounts(1440 // file_step)
    by_minute = np.repeat(watts / 60, file_step)
    found = energy(save(table(watts, step=file_step, name="load_W")), step=step).values[:, 0]
    np.testing.assert_allclose(found, by_minute.reshape(-1, step).sum(axis=1))


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        *[(name, "kWh") for name in ("USAGE (kWh)", "UsageKwh", "usage (k wh)", "KWH/hh (per half hour)", "kW_h")],
        *[(name, "kW") for name in ("pv_kw_per_kw", "Power [kW]", "kilowatts")],
        *[(name, "W") for name in ("P (W)", "load_w", "Watts")],
        *[(name, None) for name in ("PV 5 kW", "pv_5kw", "GHI (W/m2)", "EUR/kWh", "Flat W 3", "kWp", "new", "who")],
    ],
)
def test_units_in_headings(heading, unit):
    assert unit_in(heading) == unit


def test_an_unknown_unit_is_asked_for_and_a_contradicted_one_is_named(save, energy):
    with pytest.raises(InputError, match=r'power \(W, kW\) or energy .* 30 minutes .* unit = "kWh"'):
        energy(save(table(amounts(48), step=30, name="load")))
    with pytest.warns(InputWarning, match="its unit is kWh, but was read in kW"):
        assert energy(save(table([2.0] * 48, step=30, name="kWh")), unit="kW").values.sum() == 48_000


@pytest.mark.parametrize(
    "text",
    [
        "UOM,kWh\ntime,use\n{rows}",
        "Consumption in kWh\n\ntime,use\n{rows}",
        "time,use\n,[kWh]\n{rows}",
        "time,use_kwh\n,-\n{rows}",
        "time,use_kwh\n{rows}Total,48\ntime,use_kwh\n",
    ],
)
def test_units_around_the_header(text, save, energy):
    rows = "".join(f"2024-01-15 {hour}:00,2\n" for hour in range(24))
    assert energy(save(text.format(rows=rows))).values.sum() == 48_000


def test_joined_exports_with_their_headers_and_totals(save, energy):
    wh = amounts(48)
    days = [table(wh[:24]), table(wh[24:], start="2024-01-16")]
    text = "".join(day.to_csv(index=False) + f"Total,{day['Wh'].sum()}\n" for day in days)
    assert energy(save(text), days=2).values[:, 0].tolist() == wh.tolist()


def test_day_or_month_first_is_asked_for_only_when_open(save, energy):
    one_day = save(table(amounts(24), start="2024-02-01", written="%d/%m/%Y %H:%M"))
    with pytest.raises(InputError, match=r"'01/02/2024 00:00'.*date_order"):
        energy(one_day, start="2024-02-01")
    assert inspect(one_day, date_order="dmy")["start"] == "2024-02-01 00:00"
    assert inspect(one_day, date_order="mdy")["start"] == "2024-01-02 00:00"
    assert inspect(save(table(amounts(72), "2024-02-01", written="%d/%m/%Y %H:%M")))["start"] == "2024-02-01 00:00"
    assert inspect(save(table(amounts(72), "2024-02-01", written="%y-%m-%d %H:%M")))["start"] == "2024-02-01 00:00"


def test_a_thousands_mark_is_never_taken_for_a_decimal_mark(save, energy):
    def file(cells, separator):
        return save(
            f"time{separator}Wh\n" + "".join(f"2024-01-15 {h}:00{separator}{cells[h % 2]}\n" for h in range(24))
        )

    for cells, separator in ((["950", "1.234"], ";"), (["950", '"1,234"'], ",")):
        with pytest.raises(InputError, match=r"line 3: Wh is '1.234'.*set decimal"):
            energy(file(cells, separator))
    assert energy(file(["950", "1.234"], ";"), decimal=",").values[1, 0] == 1234
    assert energy(file(["9,5", "1.234"], ";")).values[1, 0] == 1234
    assert energy(file(["9.5", '"1,234"'], ",")).values[1, 0] == 1234
    with pytest.raises(InputError, match="line 2 has more cells than the header"):
        energy(file(["0,5", "1,25"], ","))


def test_stamps_at_the_end(save, energy):
    wh = amounts(30)
    path = save(table(wh, start="2024-01-14 22:00"))
    assert energy(path).values[:, 0].tolist() == wh[2:26].tolist()
    assert energy(path, stamps="end").values[:, 0].tolist() == wh[3:27].tolist()


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("date,hour", lambda day, hour: f"2024-01-{day},{hour + 1}"),
        ("date,hour", lambda day, hour: f"2024-01-{day},{hour}"),
        ("date,time", lambda day, hour: f"2024-01-{day},{hour + 1}:00"),
        ("date,time", lambda day, hour: f"2024-01-{day},{(hour + 1) % 24}:00"),
        ("date,time", lambda day, hour: f"2024-01-{day},{hour:02}:00-{hour + 1:02}:00"),
        ("time", lambda day, hour: f"2024-01-{day} {hour:02}:59:59"),
        ("time", lambda day, hour: f"2024-01-{day} {hour:02}:00:{hour % 5:02}"),
        ("time", lambda day, hour: f"{day}.01.2024 {hour:02}:00-{hour + 1:02}:00"),
        ("time", lambda day, hour: f"{45291 + day + hour / 24:.5f}"),
        ("time", lambda day, hour: f"{1705276800 + ((day - 15) * 24 + hour) * 3600}000"),
        ("time (UTC-1)", lambda day, hour: f"{dt.datetime(2024, 1, day, hour) - dt.timedelta(hours=1)}"),
    ],
)
def test_ways_to_write_a_time(header, stamp, save, energy):
    wh = amounts(48)
    rows = "".join(f"{stamp(15 + at // 24, at % 24)},{value}\n" for at, value in enumerate(wh))
    assert energy(save(f"{header},Wh\n{rows}"), days=2).values[:, 0].tolist() == wh.tolist()


@pytest.mark.parametrize(
    "labels",
    [
        [f"{(hour + 1) % 24}:00" for hour in range(24)],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
        [f"H{hour + 1}" for hour in range(24)],
        [str(hour) for hour in range(24)],
    ],
)
def test_a_row_for_each_day(labels, save, energy):
    wh = amounts(4 * 24).reshape(4, 24)
    days = pd.DataFrame(wh, columns=labels).assign(Total=wh.sum(axis=1))
    days.insert(0, "date", ["2024-01-15", "2024-01-16"] * 2)
    days.insert(0, "Customer", [7, 7, 12, 12])
    readings = energy(save(days), days=2, column="*", unit="Wh")
    assert (readings.names, readings.values.T.ravel().tolist()) == (["7", "12"], wh.ravel().tolist())


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Meter Serial Number,Value,Type,End Time", "0031,{watts},Import (W),{end:%d-%m-%Y %H:%M}"),
        ("UOM,Wh\nMeter Number,Date,Start Time,Duration,Use", '"512","{start:%m/%d/%Y}","{start:%I:%M %p}",30,{wh}'),
        ("Horodate;Valeur (W)", "{end:%Y-%m-%dT%H:%M}+01:00;{watts}"),
        ("Period,Usage (Wh)", "Data for a period\nPeriod,Usage (Wh)\n{start} to {end},{wh}"),
        ("DateTime,Wh", "{start}.0000000,{wh}"),
    ],
)
def test_utilities_layouts(header, row, save, energy):
    wh, starts = amounts(48), pd.date_range("2024-01-15", periods=48, freq="30min")
    ends = starts + pd.Timedelta(minutes=30)
    rows = [row.format(start=a, end=b, wh=x, watts=2 * x) for a, b, x in zip(starts, ends, wh, strict=True)]
    rows[20:20] = ["2024-01-15 09:43:26,Null"] * header.startswith("DateTime")
    assert energy(save("\n".join([header, *rows])), step=30, zone="Europe/Paris").values[:, 0].tolist() == wh.tolist()


def test_dates_with_no_year(save, energy):
    wh, hours = amounts(8760), pd.date_range("2023-01-01", periods=8760, freq="h")
    rows = "".join(f" {at:%m/%d}  {at.hour + 1:02}:00:00,{value}\n" for at, value in zip(hours, wh, strict=True))
    assert energy(save(f"Date/Time,Wh\n{rows}")).values[:, 0].tolist() == wh[14 * 24 : 15 * 24].tolist()
    with pytest.raises(InputError, match="months but no days"):
        energy(save("month,hour,Wh\n" + "".join(f"{at // 24 + 1},{at % 24},5\n" for at in range(288))))


def test_stamps_that_may_mark_ends_are_named(save, energy):
    with pytest.warns(InputWarning, match="begins one step after midnight.*set stamps"):
        energy(save(table(amounts(60), start="2024-01-14 01:00")))


def test_columns_by_name_sum_and_pattern(save, energy):
    a, b, c = (amounts(24, seed) for seed in range(3))
    columns = {"1 night": b, "2 day": c, "Total": a + b + c, "price": 0.3}
    path = save(table(a, name="1 day").assign(**columns))
    assert energy(path, unit="Wh", column="1 DAY + 2 day - 2 day").values[:, 0].tolist() == a.tolist()
    homes = energy(path, unit="Wh", column="* day + * night")
    assert (homes.names, homes.values.T.tolist()) == (["1", "2"], [(a + b).tolist(), c.tolist()])
    with pytest.warns(InputWarning, match="left out: Total, price"):
        assert energy(path, unit="Wh", column="*").names == ["1 day", "1 night", "2 day"]
    with pytest.raises(InputError, match="has 5 series"):
        energy(path, unit="Wh")
    with pytest.raises(InputError, match="did you mean '1 night'"):
        energy(path, unit="Wh", column="1 nihgt")


def test_a_bad_cell_spoils_only_its_own_column(save, energy):
    path = save(table(["about 3", *amounts(23)], name="a").assign(b=1))
    assert energy(path, column="b", unit="Wh").values.sum() == 24
    with pytest.raises(InputError, match="line 2: a is 'about 3'"):
        energy(path, column="a", unit="Wh")


def test_a_clock_that_changes_needs_its_zone(save, energy):
    times = pd.date_range("2023-10-28", "2023-10-31", freq="h", tz="Europe/Vienna", inclusive="left")
    path = save(pd.DataFrame({"time": times.tz_localize(None), "Wh": 5}))
    with pytest.raises(InputError, match=r"daylight saving as in Europe/Berlin, not as in UTC; set timezone"):
        energy(path, start="2023-10-29")
    assert energy(path, start="2023-10-29", zone="Europe/Vienna").values.sum() == 125
    assert energy(path, start="2023-10-29", timezone="Europe/Vienna").values.sum() == 120


def test_days_of_24_rows_keep_their_energy_when_clocks_change(save, energy):
    wh = amounts(72)
    with pytest.warns(InputWarning, match='skip on 2023-03-26.*"Etc/GMT-1"'):
        spring = energy(save(table(wh, "2023-03-25")), start="2023-03-25", days=3, zone="Europe/Vienna").values
    autumn = energy(save(table(wh, "2023-10-28")), start="2023-10-28", days=3, zone="Europe/Vienna").values
    assert (len(spring), spring.sum(), spring[-1, 0]) == (71, wh.sum(), wh[-1])
    assert (len(autumn), autumn.sum(), autumn[-1, 0]) == (73, wh.sum(), wh[-1])


def test_repeated_rows(save, energy):
    rows = table(amounts(24))
    with pytest.warns(InputWarning, match="2 repeated readings"):
        assert energy(save(pd.concat([rows, rows[3:5]]))).values.sum() == rows["Wh"].sum()
    with pytest.raises(InputError, match="lines 5 and 26 give different readings"):
        energy(save(pd.concat([rows, rows[3:4].assign(Wh=0.5)])))


def test_short_gaps_are_bridged_and_counted(save, energy):
    wh = amounts(24)
    with pytest.warns(InputWarning, match="gaps of up to 3 hours"):
        readings = energy(save(table(wh).drop([5, 6])), step=30)
    assert readings.filled_slots == 4
    assert readings.values[10:14].sum() == pytest.approx(wh[4] + wh[7])


def test_long_gaps_need_a_rule_if_the_run_touches_them(save, energy):
    wh = amounts(72)
    path = save(table(np.where((np.arange(72) >= 30) & (np.arange(72) < 36), np.nan, wh)))
    assert energy(path).filled_slots == 0
    with pytest.raises(InputError, match="gap of 6 hours from 2024-01-16 06:00; choose how"):
        energy(path, days=3)
    expected = {"zero": [0] * 6, "nearest-day": wh[6:12], "interpolate": np.linspace(wh[29], wh[36], 8)[1:-1]}
    for rule, filled in expected.items():
        with pytest.warns(InputWarning, match="lacks 8% of the readings"):
            readings = energy(path, days=3, gaps=rule)
        np.testing.assert_allclose(readings.values[30:36, 0], filled)
        assert readings.filled_slots == 6


def test_many_short_gaps_are_refused(save, energy):
    with pytest.raises(InputError, match="lacks 16 of the 48 readings"):
        energy(save(table([1.0, np.nan, 1.0] * 16, step=30)))


@pytest.mark.parametrize("event", ["none", "reset", "daily", "dropout", "spike", "gap"])
def test_counters(event, save, energy):
    wh = amounts(96)
    total = 5e6 + np.concatenate([[0], np.cumsum(wh)])
    if event == "reset":
        total[40:] -= total[39]
    if event == "daily":
        total = np.concatenate([[0], wh.reshape(4, 24).cumsum(axis=1).ravel()])
    if event in ("dropout", "spike", "gap"):
        total[40] = {"dropout": 0, "spike": 9e8, "gap": np.nan}[event]
        wh[39:41] = wh[39:41].mean()
    found = energy(save(table(total)), days=4, cumulative=True, gaps="zero")
    np.testing.assert_allclose(found.values[:, 0], wh)


def test_a_new_meters_first_reading_is_not_energy(save, energy):
    total = np.concatenate([9e6 + 100 * np.arange(12), 4e5 + 100 * np.arange(13)])
    with pytest.warns(InputWarning, match="gaps"):
        assert energy(save(table(total)), cumulative=True).values[:, 0].tolist() == [100] * 24


def test_a_counter_is_never_summed_in_silence(save, energy):
    wh = amounts(24)
    with pytest.warns(InputWarning, match="were read as a running total"):
        assert energy(save(table(1e6 + np.cumsum([0, *wh])))).values.sum() == wh.sum()
    with pytest.warns(InputWarning, match="rise like a running total"):
        energy(save(table(np.cumsum(wh))))
    with pytest.raises(InputError, match="no running total"):
        energy(save(table(amounts(25))), cumulative=True)


def test_negative_energy_needs_a_rule(save, energy):
    path = save(table([3.0, -2.0] * 12))
    with pytest.raises(InputError, match="negative 12 times, first at 2024-01-15 01:00"):
        energy(path)
    assert [energy(path, negative=rule).values.sum() for rule in ("zero", "flip")] == [36, 24]


@pytest.mark.parametrize("form", ["bare", "comma", "indexed", "total", "dashes"])
def test_a_year_without_dates_follows_the_calendar(form, save, energy):
    kw = amounts(8760) / 8
    lines = [f"{at},{value}" if form == "indexed" else str(value) for at, value in enumerate(kw)]
    text = "\n".join(["load", "-"] * (form == "dashes") + lines + [str(kw.sum())] * (form == "total"))
    path = save(text.replace(".", ",") if form == "comma" else text)
    days = kw.reshape(365, 24) * 1000
    leap = energy(path, "2024-02-28", 3, zone="Asia/Kolkata", unit="kW").values.reshape(3, 24)
    np.testing.assert_allclose(leap, days[[58, 58, 59]])
    np.testing.assert_allclose(energy(path, "2030-12-31", 2, unit="kW").values.reshape(2, 24), days[[364, 0]])
    whole = energy(path, "2023-01-01", 365, zone="Europe/Vienna", unit="kW").values
    assert whole.sum() == pytest.approx(days.sum())


def test_minutes_without_dates(save, energy):
    watts = amounts(2880)
    ramp = save(pd.DataFrame(watts).to_csv())
    np.testing.assert_allclose(energy(ramp, days=2, unit="W").values[:, 0], watts.reshape(48, 60).mean(axis=1))
    bare = save("\n".join(map(str, watts)))
    with pytest.raises(InputError, match=r"2,880 rows and no dates.*step_minutes"):
        energy(bare, unit="W")
    assert energy(bare, days=2, unit="W", step_minutes=1).values.sum() == pytest.approx(watts.sum() / 60)


def test_other_dates_need_reuse(save, energy):
    wh = amounts(8760)
    year, week = save(table(wh, "2019-01-01")), save(table(wh[:168]))
    with pytest.raises(InputError, match=r"covers 2019-01-01 00:00 to 2020-01-01 00:00.*2024-01-15.*reuse = true"):
        energy(year)
    assert energy(year, reuse=True).values[:, 0].tolist() == wh[14 * 24 : 15 * 24].tolist()
    assert energy(week, days=21, reuse=True).values[:, 0].tolist() == wh[:168].tolist() * 3
    with pytest.warns(InputWarning, match="lacks a few hours"):
        assert energy(year, "2019-01-01", 365, zone="Africa/Kampala", timezone="UTC").filled_slots == 3


def test_values_are_averaged_in_the_units_of_a_scenario(save):
    timeline = Timeline(dt.date(2024, 1, 15), 1)
    prices = (amounts(96) - 100) / 1000
    found = read_values(Series(file=save(table(prices, step=15, name="price"))), timeline, "grid")
    np.testing.assert_allclose(found, prices.reshape(24, 4).mean(axis=1))
    for heading, divisor in (("Price [$/MWh]", 1000), ("price (ct/kWh)", 100), ("intensity (gCO2/kWh)", 1000)):
        with pytest.warns(InputWarning, match="divided by"):
            scaled = read_values(Series(file=save(table(prices * divisor, step=15, name=heading))), timeline, "grid")
        np.testing.assert_allclose(scaled, found)


def test_a_file_is_parsed_once_until_it_changes(save, energy, monkeypatch):
    calls, real = [], records.open_frame
    monkeypatch.setattr(records, "open_frame", lambda *given: calls.append(1) or real(*given))
    path = save(table([1] * 24, name="a").assign(b=2))
    assert [energy(path, column=name, unit="Wh").values.sum() for name in "ab"] == [24, 48]
    assert len(calls) == 1
    table([10] * 24, name="a").to_csv(path, index=False)
    assert energy(path, column="a", unit="Wh").values.sum() == 240


def test_limits_are_met_before_memory_is_spent(save, energy, monkeypatch):
    rows = pd.concat([table(amounts(20), step=1), table([1], "2249-01-01")])
    with pytest.raises(InputError, match=r"steps of 1 minute in all, from 2024.*2249.*the limit is"):
        energy(save(rows))
    monkeypatch.setattr(sheets, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="the limit is"):
        energy(save(table(amounts(24))))


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"time,kWh\n",
        b"PAR1junk",
        b"PK\x03\x04junk",
        b"\xd0\xcf\x11\xe0junk",
        b"{}",
        b"<xml/>",
        bytes(range(256)) * 9,
    ],
    ids=range(8),
)
def test_files_with_no_data_are_refused(content, save, energy):
    with pytest.raises(InputError, match=r"file0\.csv: "):
        energy(save(content))
