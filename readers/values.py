"""A channel that is not energy, in the units of a scenario: a price, a CO2 intensity, a share, or output per kW."""

import re

import numpy as np

from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.readers.currencies import codes_of
from wattbazaar.readers.layouts import Channel
from wattbazaar.readers.plausibility import LIMITS, check_size, price_limits
from wattbazaar.readers.rates import EXAMPLE_UNITS, rate_unit
from wattbazaar.readers.sources import Series
from wattbazaar.readers.unit_names import Unit, parse_unit

_BASE_UNITS = {"price": "a price for each kWh", "co2": "kg for each kWh", "share": "a share of 1"}
_DEAREST_RAPPEN = 200
"""A typical price above this in "Rp" is in rupiah."""


def value_unit(channel: Channel, values: Floats, spec: Series, purpose: str, doubts: list[str]) -> Unit | None:
    """The unit of a channel by the key `unit`, or else by the file; None if neither names one."""
    if spec.unit is None:
        unit = _unit_in_file(channel, values, spec.currency, purpose)
        if unit is not None and unit.factor != 1 and purpose in _BASE_UNITS:
            change = f"divided by {1 / unit.factor:,.6g}" if unit.factor < 1 else f"multiplied by {unit.factor:,.6g}"
            doubts.append(
                f"{channel.name} is in {unit.name}, so it was {change} to give {_BASE_UNITS[purpose]}; "
                f'set unit = "{unit.name}" to confirm it'
            )
        return unit
    unit = _unit_of_key(channel, spec, purpose)
    try:
        in_file = _unit_in_file(channel, values, spec.currency, purpose)
    except InputError:
        return unit
    if in_file is not None and not np.isclose(in_file.factor, unit.factor):
        doubts.append(f"says that its unit is {in_file.name}, but was read in {unit.name} as the key unit asks")
    return unit


def _unit_in_file(channel: Channel, values: Floats, currency: str | None, purpose: str) -> Unit | None:
    known = values[~np.isnan(values)]
    if purpose in EXAMPLE_UNITS:
        if channel.measure not in ("", purpose):
            raise InputError(
                f"{channel.name} is {LIMITS[channel.measure].subject}, not {LIMITS[purpose].subject}; "
                "choose another column"
            )
        unit = rate_unit(channel.heading, purpose, currency) or rate_unit(channel.remarked_rate, purpose, currency)
        if unit and unit.name.startswith("rp/") and len(known) and np.median(known) > _DEAREST_RAPPEN:
            return parse_unit(unit.name, "IDR")
        return unit
    # Shares of 1 are often kept under a heading that says per cent.
    if re.search(r"(?i)%|percent|\bpct\b", channel.heading) and known.max(initial=0.0) > 1 + 1e-6:
        return parse_unit("%")
    return Unit("W", "power", 1e-3) if channel.unit == "W" else None


def _unit_of_key(channel: Channel, spec: Series, purpose: str) -> Unit:
    assert spec.unit is not None
    unit = parse_unit(spec.unit, spec.currency)
    if unit is None:
        raise InputError(f"unit is '{spec.unit}', which is not in the scenario's currency; set currency")
    if unit.measure == purpose or (unit.measure == "share" and purpose not in EXAMPLE_UNITS):
        return unit
    if unit.measure == "energy" and purpose in EXAMPLE_UNITS:
        return Unit(unit.name, purpose, 1000 / unit.factor)  # "MWh" is short for "for each MWh".
    if unit.measure == "power" and not channel.other:
        return Unit(unit.name, "power", unit.factor / 1000)
    examples = EXAMPLE_UNITS.get(purpose, '"%"' if purpose == "share" else '"W", "kW" or "%"')
    raise InputError(f"{channel.name} cannot be in {unit.name} here; set unit to one such as {examples}")


def check_values(values: Floats, name: str, unit: Unit | None, spec: Series, purpose: str) -> list[str]:
    """Judge converted and scaled values, and return what to warn of."""
    is_stated = spec.unit is not None
    if purpose != "price":
        return check_size(values, LIMITS[purpose], name, is_stated) if purpose in LIMITS else []
    doubts = []
    currencies = codes_of(spec.currency or "USD")
    is_certain = spec.currency is not None
    in_file = list(unit.currencies) if unit else []
    if unit and in_file and spec.scale is None and not set(in_file) & set(currencies):
        if currencies:
            doubts.append(
                f"{name} is in {unit.name}, but the scenario's currency is {spec.currency or 'USD'}, and nothing was "
                "exchanged; set currency, or set scale to the exchange rate"
            )
        currencies = in_file
        is_certain = True
    limits = price_limits(currencies, is_certain)
    return doubts + (check_size(values, limits, name, is_stated) if limits else [])
