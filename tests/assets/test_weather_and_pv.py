from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from pytest import approx

from wattbazaar.assets import pv
from wattbazaar.assets.weather import TooSunnyError, Weather, synthetic_year

QUETTA = {"latitude": 30.17, "longitude": 66.97, "altitude_m": 1680, "temperature_c": 17, "wind_m_s": 4}


def test_a_synthetic_year_has_the_sites_means_and_peaks_at_solar_noon():
    weather = synthetic_year(2024, irradiation_kwh_m2_day=5.97, seed=1, **QUETTA)
    assert weather.synthetic
    assert len(weather.times) == 8784
    assert weather.ghi_w_m2.mean() * 24 == approx(5970)
    assert (weather.temperature_c.mean(), weather.wind_m_s.mean()) == approx((17, 4), abs=0.05)
    assert np.average(weather.times.hour + 0.5, weights=weather.ghi_w_m2) == approx(12 - 66.97 / 15, abs=0.1)
    assert weather.ghi_w_m2.max() < 1250


def test_monthly_means_are_met_one_by_one():
    months = [3.5, 4, 5, 6, 7, 8, 7, 6.5, 6, 5, 4, 3]
    weather = synthetic_year(2023, irradiation_kwh_m2_day=months, seed=2, **QUETTA)
    assert (pd.Series(weather.ghi_w_m2).groupby(weather.times.month).mean() * 0.024).tolist() == approx(months)


def test_more_sun_than_a_clear_sky_gives_is_refused():
    with pytest.raises(TooSunnyError, match="cloudless"):
        synthetic_year(2023, irradiation_kwh_m2_day=5.97, seed=1, **QUETTA | {"latitude": 66.97, "longitude": 30.17})


def test_the_yield_agrees_with_pvlibs_full_pvwatts_chain():
    data, meta = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV", coerce_year=2023)
    starts = (data.index - pd.Timedelta(hours=1)).tz_convert("UTC")
    weather = Weather(starts, *(data[column].to_numpy(dtype=float) for column in ("ghi", "temp_air", "wind_speed")))
    sun = pv.sun_position(weather, meta["latitude"], meta["longitude"])
    ours = pv.output_per_kw(pv.plane_irradiance(weather, sun, 30, 180), weather.temperature_c, derate=0.82)

    system = pvlib.pvsystem.PVSystem(
        surface_tilt=30,
        surface_azimuth=180,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 1},
        temperature_model_parameters={"a": -3.56, "b": -0.075, "deltaT": 3},
    )
    chain = pvlib.modelchain.ModelChain.with_pvwatts(
        system, pvlib.location.Location(meta["latitude"], meta["longitude"])
    )
    chain.run_model(data[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].set_axis(weather.midpoints))
    assert ours.sum() == approx(chain.results.ac.sum(), rel=0.04)
