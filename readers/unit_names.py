"""The units that a file or the key `unit` may name. Schemas import this module, so it needs only Python."""

import re
import unicodedata
from dataclasses import dataclass

from wattbazaar.readers.currencies import HOMONYMS, MAJOR, MINOR, PER_DOLLAR, codes_of

WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
WATT_HOURS = {"Wh": 1.0, "kWh": 1e3, "MWh": 1e6, "GWh": 1e9, "kJ": 1 / 3.6, "MJ": 1e3 / 3.6, "GJ": 1e6 / 3.6}

_KILOGRAMS = {"g": 1e-3, "gr": 1e-3, "grams": 1e-3, "kg": 1.0, "t": 1e3, "tonnes": 1e3, "lb": 0.45359237}
_KILOGRAMS |= {"lbs": _KILOGRAMS["lb"]}
_CO2 = re.compile(r"[ _-]?co ?2[ _-]?(?:equiv\w*|eq|äq|e)?\.?")
_SYMBOLS = {symbol.lower(): symbol for symbol in (*WATTS, *WATT_HOURS)}


@dataclass(frozen=True)
class Unit:
    name: str
    measure: str
    """What it measures, such as "power", "price" or "speed"."""
    factor: float
    """To the measure's base unit: W, Wh, currency/kWh, kg/kWh, a share of 1, W/m2, Wh/m2, m/s or degrees C."""
    offset: float = 0.0
    """Added after the factor."""
    currencies: tuple[str, ...] = ()
    """Those that a price in this unit may be in; empty for any."""


# Each unit with its other spellings, as `_compact` gives them.
_FIXED = (
    (Unit("%", "share", 0.01), "percent"),
    (Unit("W/m2", "irradiance", 1.0), "watt/m2 watts/m2"),
    (Unit("kW/m2", "irradiance", 1e3), ""),
    (Unit("Wh/m2", "irradiation", 1.0), "whr/m2"),
    (Unit("kWh/m2", "irradiation", 1e3), "kwhr/m2"),
    (Unit("J/m2", "irradiation", 1 / 3600), "ws/m2"),
    (Unit("kJ/m2", "irradiation", 1e3 / 3600), ""),
    (Unit("MJ/m2", "irradiation", 1e6 / 3600), "mj/hr"),  # NASA POWER leaves out the area.
    (Unit("J/cm2", "irradiation", 1e4 / 3600), ""),
    (Unit("langley", "irradiation", 41_840 / 3600), "ly langleys cal/cm2"),
    (Unit("m/s", "speed", 1.0), "mps m/sec meters/second metres/second"),
    (Unit("km/h", "speed", 1 / 3.6), "kmh kph kmph km/hr"),
    (Unit("mph", "speed", 0.44704), "mp/h mi/h mi/hr miles/h miles/hour"),
    (Unit("kn", "speed", 1852 / 3600), "kt kts knot knots"),
    (Unit("ft/s", "speed", 0.3048), "fps"),
    (Unit("°C", "temperature", 1.0), "c degc celsius degreesc"),
    (Unit("°F", "temperature", 1 / 1.8, -32 / 1.8), "f degf fahrenheit degreesf"),
    (Unit("K", "temperature", 1.0, -273.15), "°k degk kelvin"),
)
_BY_SPELLING = {spelling: unit for unit, others in _FIXED for spelling in (unit.name.lower(), *others.split())}


def _compact(text: str) -> str:
    """One spelling for the many of a unit: "W m**-2", "W/m²" and "w per m^2" are all "w/m2"."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("−", "-")
    text = re.sub(r"\*\*|\^", "", text).replace("_", " ")
    text = re.sub(r"[ .·]?(cm|m)-2\b", r"/\g<1>2", text)
    text = re.sub(r"[ .·]?([sh])-1\b", r"/\1", text)
    text = re.sub(r" per ", "/", text)
    return re.sub(r"[\s-]", "", text).replace("sqm", "m2")


def parse_unit(text: str, currency: str | None = None) -> Unit | None:
    """The unit that a whole text names, in any letter case; None if it is unknown.

    `currency` is the scenario's. It tells rupiah from Rappen, and may itself be the unit of money.
    """
    compact = _compact(text)
    if symbol := _SYMBOLS.get(compact):
        if symbol in WATTS:
            return Unit(symbol, "power", WATTS[symbol])
        return Unit(symbol, "energy", WATT_HOURS[symbol])
    if compact in _BY_SPELLING:
        return _BY_SPELLING[compact]
    amount, _, energy = compact.rpartition("/")
    if not amount or _SYMBOLS.get(energy) not in WATT_HOURS:
        return None
    return money_unit(amount, _SYMBOLS[energy], currency) or mass_unit(amount, _SYMBOLS[energy])


def money_unit(money: str, energy: str, currency: str | None = None) -> Unit | None:
    """A price's unit from its two parts: a sign, code or name in lower case, and a key of `WATT_HOURS`."""
    sign = money.rstrip(".")
    per_kwh = 1000 / WATT_HOURS[energy]
    own_codes = codes_of(currency or "")
    if set(HOMONYMS.get(sign, "").split()) & set(own_codes):
        return Unit(f"{own_codes[0]}/{energy}", "price", per_kwh, currencies=tuple(own_codes))
    if sign in MINOR:
        return Unit(f"{sign}/{energy}", "price", per_kwh / 100, currencies=tuple(MINOR[sign].split()))
    if sign.upper() in PER_DOLLAR:
        return Unit(f"{sign.upper()}/{energy}", "price", per_kwh, currencies=(sign.upper(),))
    if sign in MAJOR:
        return Unit(f"{sign}/{energy}", "price", per_kwh, currencies=tuple(MAJOR[sign].split()))
    if currency and sign == _compact(currency).rstrip("."):
        return Unit(f"{currency}/{energy}", "price", per_kwh)
    return None


def mass_unit(mass: str, energy: str) -> Unit | None:
    """A CO2 intensity's unit from its two parts, such as "gco2eq" and "kWh"."""
    mass = _CO2.sub("", mass)
    if mass not in _KILOGRAMS:
        return None
    return Unit(f"{mass}/{energy}", "co2", _KILOGRAMS[mass] * 1000 / WATT_HOURS[energy])
