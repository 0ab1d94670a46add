"""Wind turbines."""

import numpy as np

from wattbazaar.core.arrays import Floats


def speed_at_hub(speed_m_s: Floats, hub_m: float, measured_m: float = 10.0, shear: float = 1 / 7) -> Floats:
    """Carry wind speed to hub height by the power law; 1/7 is the exponent of open, level ground."""
    return speed_m_s * float((hub_m / measured_m) ** shear)


def output_per_kw(speed_m_s: Floats, cut_in_m_s: float, rated_m_s: float, cut_out_m_s: float) -> Floats:
    """Output in kW per rated kW: cubic from cut-in to rated speed, flat from there to cut-out."""
    rising = (speed_m_s**3 - cut_in_m_s**3) / (rated_m_s**3 - cut_in_m_s**3)
    return np.where(speed_m_s < cut_out_m_s, np.clip(rising, 0.0, 1.0), 0.0)
