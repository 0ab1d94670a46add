"""Photovoltaic arrays, through pvlib."""

import numpy as np
import pandas as pd

from wattbazaar.assets.weather import Weather
from wattbazaar.core.arrays import Floats


def sun_position(weather: Weather, latitude: float, longitude: float, altitude_m: float = 0.0) -> pd.DataFrame:
    """Where the sun stands in the middle of each of the weather's intervals."""
    import pvlib

    return pvlib.solarposition.get_solarposition(weather.midpoints, latitude, longitude, altitude_m)


def plane_irradiance(weather: Weather, sun: pd.DataFrame, tilt_deg: float, azimuth_deg: float) -> Floats:
    """W/m2 on a fixed plane by the Hay-Davies model; global light alone is first split by Erbs's correlation."""
    import pvlib

    if weather.poa_w_m2 is not None:
        return weather.poa_w_m2
    zenith = sun["apparent_zenith"].to_numpy()
    day = weather.midpoints.day_of_year.to_numpy()
    dni = weather.dni_w_m2
    dhi = weather.dhi_w_m2
    if dni is None or dhi is None:
        parts = pvlib.irradiance.erbs(weather.ghi_w_m2, zenith, day)
        dni = parts["dni"]
        dhi = parts["dhi"]
    total = pvlib.irradiance.get_total_irradiance(
        tilt_deg,
        azimuth_deg,
        zenith,
        sun["azimuth"].to_numpy(),
        dni,
        weather.ghi_w_m2,
        dhi,
        dni_extra=pvlib.irradiance.get_extra_radiation(day),
        model="haydavies",
    )
    return np.nan_to_num(np.asarray(total["poa_global"], dtype=np.float64)).clip(min=0.0)


def output_per_kw(
    plane_w_m2: Floats,
    temperature_c: Floats,
    derate: float,
    temperature_coefficient: float = -0.004,
    noct_c: float = 45.0,
) -> Floats:
    """Output in kW per rated kW: the PVWatts model at Ross's cell temperature, times `derate` for all other losses."""
    import pvlib

    cell_c = pvlib.temperature.ross(plane_w_m2, temperature_c, noct_c)
    direct = pvlib.pvsystem.pvwatts_dc(plane_w_m2, cell_c, 1.0, temperature_coefficient)
    return np.asarray(direct * derate, dtype=np.float64).clip(min=0.0)
