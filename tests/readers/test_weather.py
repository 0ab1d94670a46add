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
from wattbazaar.scenarios.schema.equipment import PVParameters, Site, Turbine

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
    with pytest.warns(InputWarning, match="T2M lacks 20%"):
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


def plain(save, **columns):
    return save(pd.DataFrame({"time": HOURS.tz_localize(None), "temperature": 20} | columns))


@pytest.mark.parametrize(
    ("heading", "in_one_m_s"),
    [
        ("wind_speed_10m (mp/h)", 2.236936),
        ("wind_speed_10m (kn)", 1.943844),
        ("wind_speed_mph", 2.236936),
        ("Wind Speed [knots]", 1.943844),
        ("wind_speed_km_h", 3.6),
        ("Wind Spd (km/h)", 3.6),
        ("Windgeschwindigkeit (km/h)", 3.6),
        ("wind (m s**-1)", 1),
        ("wind (0.1 m/s)", 10),
    ],
)
def test_units_of_wind(heading, in_one_m_s, save):
    np.testing.assert_allclose(weather(plain(save, ghi=LIGHT, **{heading: 6 * in_one_m_s})).wind_m_s, 6, rtol=1e-6)


@pytest.mark.parametrize(
    ("heading", "in_one_wh"),
    [("ghi (J/m²)", 3600), ("GHI [J/cm2]", 0.36), ("ghi_kj_m2", 3.6), ("ghi (J m**-2)", 3600), ("ghi (kW/m^2)", 1e-3)],
)
def test_units_of_light(heading, in_one_wh, save):
    np.testing.assert_allclose(weather(plain(save, **{heading: LIGHT * in_one_wh})).ghi_w_m2, LIGHT)


def test_keys_for_what_a_weather_file_leaves_open(save):
    path = plain(save, sun=LIGHT * 3600, wind=18)
    with pytest.raises(InputError, match="far too much for sunlight; set unit"):
        weather(path, column="sun")
    found = weather(path, column="sun", unit=["J/m2", "km/h"], scale=0.9, wind_height_m=2)
    np.testing.assert_allclose(found.ghi_w_m2, 0.9 * LIGHT)
    np.testing.assert_allclose(found.wind_m_s, 5 * 5 ** (1 / 7))


def test_an_unknown_unit_of_weather_is_never_taken_for_the_default(save):
    with pytest.raises(InputError, match="Btu/ft2, which is no known unit"):
        weather(plain(save, **{"ghi (Btu/ft2)": LIGHT}))
    site = Site(latitude=10, longitude=30, weather={"file": plain(save, ghi=LIGHT, **{"wind (Bft)": 4})})
    climate = Climate(site, Timeline(dt.date(2020, 2, 27), 5), 0, "x")
    with pytest.warns(InputWarning, match="Bft"):
        assert climate.pv_per_kw(PVParameters()).sum() > 0
    with pytest.raises(InputError, match="Bft, which is no known unit"):
        climate.wind_per_kw(Turbine())


def test_light_from_its_parts_and_on_the_panels(save):
    found = weather(plain(save, direct_radiation=0.7 * LIGHT, diffuse_radiation=0.3 * LIGHT))
    np.testing.assert_allclose(found.ghi_w_m2, LIGHT)
    zenith = pvlib.solarposition.get_solarposition(found.midpoints, 10, 30)["zenith"].to_numpy()
    expected = LIGHT * (0.2 + np.cos(np.radians(zenith)).clip(min=0))
    np.testing.assert_allclose(weather(plain(save, dni=LIGHT, dhi=0.2 * LIGHT)).ghi_w_m2, expected)
    both = plain(save, ghi=LIGHT, gti=1.1 * LIGHT)
    np.testing.assert_allclose(weather(both).poa_w_m2, 1.1 * LIGHT)
    assert weather(both, column="ghi").poa_w_m2 is None


@pytest.mark.parametrize("accumulated", [False, True], ids=["ERA5", "ERA5-Land"])
def test_era5(accumulated, save):
    joules = LIGHT.reshape(5, 24).cumsum(axis=1).ravel() * 3600 if accumulated else LIGHT * 3600
    ends = (HOURS + pd.Timedelta(hours=1)).tz_localize(None)
    found = weather(save(pd.DataFrame({"valid_time": ends, "ssrd": joules, "t2m": 293.15, "u10": -3, "v10": 4})))
    np.testing.assert_allclose(found.ghi_w_m2, LIGHT)
    np.testing.assert_allclose([found.temperature_c, found.wind_m_s], [[20] * 120, [5] * 120])


def test_hours_of_solar_time_wander_but_none_is_lost(save):
    hours = pd.date_range("2021-01-01", periods=8760, freq="h")
    drift = np.rint(25 + 16 * np.sin(np.arange(8760) * 4 * np.pi / 8760))
    ends = hours + pd.to_timedelta(drift, unit="min")
    light = np.resize(LIGHT, 8760)
    columns = {"STATIONS_ID": 1, "MESS_DATUM": ends.strftime("%Y%m%d%H:%M"), "FG_LBERG": light * 0.36, "temp": 9}
    path = save(pd.DataFrame(columns | {"MESS_DATUM_WOZ": (hours + pd.Timedelta(hours=1)).strftime("%Y%m%d%H:%M")}))
    found = weather(path, (10, 39), "2021-01-01", 364)
    assert found.times[0] == pd.Timestamp("2020-12-31 23:25", tz="UTC")
    np.testing.assert_allclose(found.ghi_w_m2, light[: len(found.times)])


@pytest.mark.parametrize(("source", "height_m"), [("TMY3", 10), ("EPW", 10), ("NSRDB", 2)])
def test_the_height_of_the_wind_in_sams_files(source, height_m, save):
    header = f"Source,Latitude,Longitude,Time Zone\n{source},10,30,0\nYear,Month,Day,Hour,GHI,Tdry,Wspd\n"
    found = weather(save(header + rows("%Y,%m,%d,%H", LIGHT, [20] * 120, [4] * 120)))
    np.testing.assert_allclose(found.wind_m_s, 4 * (10 / height_m) ** (1 / 7))


@pytest.mark.parametrize("slope", [0, 35])
def test_pvgis_slope_and_the_instant_of_its_output(slope, save, energy):
    header = (
        f"Latitude (decimal degrees):\t10\nLongitude (decimal degrees):\t30\nSlope: {slope} deg.\ntime,P,G(i),T2m\n"
    )
    path = save(header + rows("%Y%m%d:%H10", LIGHT, LIGHT, [20] * 120))
    assert (weather(path).poa_w_m2 is None) == (slope == 0)
    # A reading at ten past stands for the hour from twenty to.
    output = energy(path, "2020-02-27", 5, column="P", unit="W").values[:, 0]
    np.testing.assert_allclose(output, LIGHT * 2 / 3 + np.roll(LIGHT, -1) / 3, atol=1e-6)
