"""One check for every series: whether its size fits what it is used for.

What cannot be is refused, unless the user has stated the unit. What is merely unusual draws a warning. All the limits
are assumed, and are wide: they are there to catch a factor of 100 or 1,000.
"""

from dataclasses import dataclass, replace

import numpy as np

from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.readers.currencies import PER_DOLLAR


@dataclass(frozen=True)
class Limits:
    subject: str
    """What the series is, for messages."""
    unit: str
    examples: str
    """Units that a user may have meant."""
    unusually_low: float
    unusually_high: float
    impossible: float
    quantile: float = 1.0
    """Which of the magnitudes is judged: 1 is the peak, and 0.5 the median."""


LARGE_UNITS = ("MW", "GW", "MWh", "GWh")
"""A heading in one of these counts as the user's word, since nobody writes MW over one home by mistake."""

_OF_ENERGY = '"Wh", "kWh", "W" or "kW"'
LIMITS = {
    "load": Limits("a home", "kW", _OF_ENERGY, 0.005, 300, 20_000),
    "site": Limits("a local plant or load", "kW", _OF_ENERGY, 0, 100_000, 5e6),
    "region": Limits("any power system", "kW", '"kW", "MW" or "MWh"', 0, 1e9, 1e9),
    # In US dollars. Prices spike, so they are judged by a quantile, which also passes over hours at zero.
    "price": Limits("a price", "a kWh", '"EUR/MWh", "ct/kWh" or "p/kWh"', 0.001, 1.5, 6, quantile=0.6),
    "co2": Limits("a CO2 intensity", "kg a kWh", '"g/kWh" or "lb/MWh"', 0.002, 1.6, 5, quantile=0.6),
    "share": Limits("a share", "", '"%"', 0, 1 + 1e-6, 1 + 1e-6),
    "irradiance": Limits("sunlight", "W/m2", '"J/m2", "J/cm2", "kW/m2" or "W/m2"', 0, 1_600, 2_000),
    "speed": Limits("wind", "m/s", '"km/h", "mph", "kn" or "m/s"', 0, 13, 40, quantile=0.5),
}
"""By the purpose of a series. Power is in kW."""


def price_limits(currencies: list[str], is_certain: bool) -> Limits | None:
    """The limits in whichever of some currencies is the most lenient; None if none is known.

    Where the currency is only the default, no price is impossible, since the file may be in shillings.
    """
    rates = [PER_DOLLAR[code] for code in currencies]
    if not rates:
        return None
    usual = LIMITS["price"]
    code = currencies[0]
    return replace(
        usual,
        unit=f"{code} a kWh" if is_certain else "a kWh",
        examples=f'"{code}/MWh", "ct/kWh" or "p/kWh"' + ("" if is_certain else ", or set the scenario's currency"),
        unusually_low=usual.unusually_low * min(rates),
        unusually_high=usual.unusually_high * max(rates),
        impossible=usual.impossible * max(rates) if is_certain else np.inf,
    )


def check_size(values: Floats, limits: Limits, name: str, unit_is_stated: bool) -> list[str]:
    """Refuse a series of impossible size, and return the warnings for an unusual one. NaN is passed over."""
    magnitudes = np.abs(values[~np.isnan(values)])
    if not magnitudes.any():
        return []
    is_peak = limits.quantile == 1
    size = float(magnitudes.max() if is_peak else np.quantile(magnitudes, limits.quantile))
    figure = f"{size:,.0f}" if size >= 1000 else f"{size:.3g}"
    finding = f"{name} {'reaches' if is_peak else 'is typically'} {figure} {limits.unit}".rstrip()
    cure = f"set unit to what the file is in, such as {limits.examples}"
    if size > limits.impossible:
        if unit_is_stated:
            return [f"{finding}, which is far too much for {limits.subject}; check unit and scale"]
        raise InputError(f"{finding}, which is far too much for {limits.subject}; {cure}")
    if unit_is_stated or size == 0 or limits.unusually_low <= size <= limits.unusually_high:
        return []
    degree = "high" if size > limits.unusually_high else "low"
    return [f"{finding}, which is unusually {degree} for {limits.subject}; {cure}"]
