import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from wattbazaar import InputError, InputWarning
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.weather import read_weather, warn_if_not_solar
from wattbazaar.scenarios.building.climate import Climate
from wattbazaar.scenarios.schema.equipment import PVParameters, Site

pytestmark = pytest.mark.filterwarnings("error::wattbazaar.InputWarning")

TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
HOURS = pd.date_range("2020-02-27", periods=120, freq="h", tz="UTC")
LIGHT = (800 * np.cos((HOURS.hour.to_numpy() + 0.5 - 10) * np.pi / 12)).clip(min=0).round()  # Noon at 30 degrees east.


def weather(path, place=(10, 30), start="2020-02-27", days=5, zone="UTC", **keys):
    site = Site(latitude=place[0], longitude=place[1], weather={"file": path, **keys})
    return read_weather(site.weather, site, Timeline(dt.date.fromisoformat(start), days, 60, zone), "site.weather")


def rows(written, *columns, times=HOURS):
    return "".join(",".join(map(str, row)) + "\n" for row in zip(times.strftime(written), *columns, strict=False))


def test_tmy3_agrees_with_pvlib():
    expected, _ = pvlib.iotools.read_tmy3(TMY3, coerce_year=2019)
    found = weather(TMY3, (36.1, -79.95), "2019-01-01", 365, "Etc/GMT+5")
    assert found.times[0] == expected.index[0] - pd.Timedelta(hours=1)
    for ours, theirs in (
        ("ghi_w_m2", "ghi"),
        ("dni_w_m2", "dni"),
        ("temperature_c", "temp_air"),
        ("wind_m_s", "wind_speed"),
    ):
        np.testing.assert_allclose(getattr(found, ours), expected[theirs])


def test_nsrdb_agrees_with_pvlib(shared_data):
    path = next(shared_data.glob("weather/nsrdb/*.csv"))
    expected, _ = pvlib.iotools.read_nsrdb_psm4(path)
    found = weather(path, (24.85, 67.02), "2019-01-01", 365)
    assert (found.midpoints == expected.index).all()
    np.testing.assert_allclose(found.ghi_w_m2, expected["ghi"])
    np.testing.assert_allclose(found.wind_m_s, expected["wind_speed"] * 5 ** (1 / 7))


def test_three_layouts_of_one_year_agree_with_each_other_and_with_the_sun(shared_data):
    years = [weather(path, (45, 8), "2024-01-01", 366, "Europe/Rome") for path in shared_data.glob("weather/*/tmy*")]
    assert len(years) == 3
    for year in years:
        assert (year.times == years[0].times).all()
        np.testing.assert_allclose(year.ghi_w_m2, years[0].ghi_w_m2)
    # Global light is diffuse plus direct times the cosine of the zenith, but only at the right instant.
    zenith = pvlib.solarposition.get_solarposition(year.midpoints, 45, 8)["zenith"].to_numpy()
    assert np.abs(year.dhi_w_m2 + year.dni_w_m2 * np.cos(np.radians(zenith)) - year.ghi_w_m2).mean() < 1.5


def test_an_ordinary_epw_is_in_standard_time_with_hours_that_end(shared_data, save):
    text = next(shared_data.glob("weather/*/*.epw")).read_text().replace("Irradiance Time Offset", "")
    found = weather(save(text.replace("8.000000,1,", "23.0,1,"), ".epw"), (45, 23), "2023-01-01", 365, "Etc/GMT-1")
    expected = [float(line.split(",")[13]) for line in text.splitlines()[8:]]
    np.testing.assert_allclose(found.ghi_w_m2, expected)


def test_pv_from_pvgis_light_is_near_pvgis_own(shared_data):
    site = Site(latitude=45.752, longitude=4.949, weather={"file": next(shared_data.glob("weather/*/Timeseries*"))})
    climate = Climate(site, Timeline(dt.date(2018, 1, 1), 1096), 0, "x")
    assert climate.pv_per_kw(PVParameters()).sum() == pytest.approx(3967.322, rel=0.03)
    with pytest.warns(InputWarning, match="tilt_deg and azimuth_deg have no effect"):
        climate.pv_per_kw(PVParameters(tilt_deg=5))


@pytest.mark.parametrize(("clock", "hours"), [("LST", 2), ("UTC", 0)])
def test_nasa_power_clocks_units_and_gaps(clock, hours, save):
    header = (
        f"-BEGIN HEADER-\nNASA/POWER Hourly Data\nDates (month/day/year): 02/27/2020 through 03/02/2020 in {clock}\n"
        "Location: Latitude  10.0   Longitude 30.0\nALLSKY_SFC_SW_DWN     All Sky Irradiance (MJ/hr)\n-END HEADER-\n"
    )
    body = rows("%Y,%m,%d,%H", LIGHT * 0.0036, [20] * 96 + [-999] * 24, times=HOURS + pd.Timedelta(hours=hours))
    path = save(f"{header}YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M\n{body}")
    np.testing.assert_allclose(weather(path, days=4).ghi_w_m2, LIGHT[:96])
    with pytest.raises(InputError, match="T2M has a gap of 1 day"):
        weather(path)
    assert weather(path, gaps="nearest-day").temperature_c.tolist() == [20] * 120


def test_renewables_ninja(save, energy):
    header = (
        "# Renewables.ninja Solar PV (Point API) - 10.000, 30.000 - Version: 1.3\n"
        "# Units: time in UTC, local_time in Africa/Khartoum, electricity in kW, irradiance_direct in kW/m2, "
        "irradiance_diffuse in kW/m2, temperature in deg C\n"
        '# {"params": {"lat": "10.0", "lon": "30.0", "capacity": "1"}}\n'
        "time,local_time,electricity,irradiance_direct,irradiance_diffuse,temperature\n"
    )
    local = (HOURS + pd.Timedelta(hours=2)).strftime("%Y-%m-%d %H:%M")
    path = save(header + rows("%Y-%m-%d %H:%M", local, LIGHT / 1000, LIGHT * 0.00075, LIGHT * 0.00025, [25] * 120))
    np.testing.assert_allclose(weather(path, start="2020-02-28", days=1, zone="Africa/Khartoum").poa_w_m2, LIGHT[22:46])
    output = energy(path, "2020-02-28", zone="Africa/Khartoum", column="electricity")
    np.testing.assert_allclose(output.values[:, 0], LIGHT[22:46])
    with pytest.raises(InputError, match="swapped"):
        weather(path, (30, 10))
    with pytest.raises(InputError, match="a sign is wrong"):
        weather(path, (-10, 30))
    with pytest.warns(InputWarning, match="556 km from the site"):
        weather(path, (15, 30))


def test_a_plain_table_without_its_leap_day(save):
    kept = HOURS.day != 29
    path = save(
        "time,GHI (W/m2),Temperature (°F)\n" + rows("%Y-%m-%d %H:%M", LIGHT[kept], [68] * 96, times=HOURS[kept])
    )
    found = weather(path)
    np.testing.assert_allclose(found.ghi_w_m2, LIGHT)
    np.testing.assert_allclose(found.temperature_c, 20)
    with pytest.raises(InputError, match=r"peaks 6\.0 hours after solar noon"):
        weather(path, (10, 120))
    with pytest.raises(InputError, match="has no irradiance"):
        weather(save("time,T2M\n" + rows("%Y-%m-%d %H:%M", LIGHT / 40)))


def test_pv_that_peaks_far_from_noon_is_named():
    timeline = Timeline(dt.date(2020, 2, 27), 5)
    warn_if_not_solar(LIGHT, timeline, Site(latitude=10, longitude=30), "pv")
    warn_if_not_solar(np.roll(LIGHT, 3), timeline, None, "pv")
    with pytest.warns(InputWarning, match=r"pv: the output peaks 5\.0 hours before solar noon"):
        warn_if_not_solar(np.roll(LIGHT, -5), timeline, Site(latitude=10, longitude=30), "pv")
    with pytest.warns(InputWarning, match=r"6\.0 hours after noon"):
        warn_if_not_solar(np.roll(LIGHT, 8), timeline, None, "pv")
