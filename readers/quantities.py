"""Which columns of a file are weather, and their values in SI units."""

import re
from dataclasses import dataclass

import numpy as np

from wattbazaar.assets.wind import speed_at_hub
from wattbazaar.core.arrays import Flags, Floats
from wattbazaar.core.errors import InputError
from wattbazaar.readers.axes import words
from wattbazaar.readers.channels import as_written, in_every_step, select
from wattbazaar.readers.layouts import Channel
from wattbazaar.readers.records import Record
from wattbazaar.readers.sources import WeatherFile
from wattbazaar.readers.timestamps import DAY
from wattbazaar.readers.unit_names import Unit, parse_unit

# What each quantity is called, as `words` gives it and less any unit; the better name first.
_NAMES = {
    "ghi": "ghi|g h|allsky sfc sw dwn|swgdn|(irradiance|radiation) surface|shortwave radiation|ssrd|fg lberg|gs 10"
    "|global( horizontal)?( solar)?( irradiance| radiation| irradiation)?|(solar )?(irradiance|radiation)"
    "|surface solar radiation downwards|globalstrahlung|(solar )?irradiation|sol(ar)? rad",
    "dni": "dni|gb n|allsky sfc sw dni|direct normal( irradiance| radiation)?|beam irradiance",
    "dhi": "dhi|gd h|allsky sfc sw diff|diffuse( horizontal)? (irradiance|radiation)|fd lberg|ds 10|diffusstrahlung",
    "bhi": "bhi|direct( horizontal)? radiation|direct horizontal irradiance",
    "poa": "g i|poa( global)?|plane of array irradiance|global tilted irradiance|gti",
    "poa_direct": "gb i|irradiance direct",
    "poa_diffuse": "gd i|irradiance diffuse",
    "poa_ground": "gr i",
    "temperature": "t2m|temp air|dry bulb( temperature)?|(air |ambient )?temp(erature)?( 2m)?|tamb|tdry|2m temperature"
    "|(outdoor|outside) temp(erature)?|temp out|(luft|außen)?temperatur|température|temperatura",
    "wind": r"ws10m|wind ?speed 10m|wspd|wind( ?speed)?|ws50m|ws2m|wind ?speed \d+m"
    "|wind spd|(avg|average|mean) wind speed|windgeschwindigkeit|vitesse du vent|velocidad del viento",
    "wind_east": "u10",
    "wind_north": "v10",
}
_ON_A_FLAT_PLANE = {"poa": "ghi", "poa_direct": "bhi", "poa_diffuse": "dhi"}
LIGHT = ("ghi", "dni", "dhi", "bhi", "poa", "poa_direct", "poa_diffuse", "poa_ground")

_BRACKETS = re.compile(r"(?:(?<=\s)\(|\[|(?<=\w\w\w)\()([^()\[\]]+)[)\]]")
_LOOKS_LIKE_A_UNIT = re.compile(
    r"(?i)(?!.*\b(?:agl|height|at)\b).*(/|°|\^|²|[a-z]-[12]\b).*|bft|beaufort|k?lux|k?lx|btu"
)
_HOTTEST_CELSIUS = 150
# Units that services write without the area, as in "ghi (kW)".
_WITHOUT_AREA = {"power": "irradiance", "energy": "irradiation"}


@dataclass(frozen=True)
class Quantity:
    name: str
    """As the file has it."""
    values: Floats
    """W/m2, degrees C or m/s at 10 m, in each step of the record; NaN where there is no reading."""
    unit_is_stated: bool = False
    """By the user."""
    fault: str | None = None
    """Why it cannot be used."""


def quantities(record: Record, spec: WeatherFile, doubts: list[str]) -> dict[str, Quantity]:
    """The weather in a record, by the keys of `_NAMES`."""
    bare_names = [_split_heading(channel.name)[0] for channel in record.channels]
    places = {}
    for key, pattern in _NAMES.items():
        options = re.split(r"\|(?![^(]*\))", pattern)
        matches = (place for option in options for place, name in enumerate(bare_names) if re.fullmatch(option, name))
        if (place := next(matches, None)) is not None:
            places[_ON_A_FLAT_PLANE.get(key, key) if record.provider.is_horizontal else key] = place
    if spec.column is not None or record.provider.is_horizontal:
        places = {key: place for key, place in places.items() if not key.startswith("poa")}
    if spec.column is not None:
        [terms, *more] = select(record, spec.column, energy=False).values()
        if more or len(terms) > 1:
            raise InputError(f"column '{spec.column}' must name one column here")
        places = {key: place for key, place in places.items() if place != terms[0][0]} | {"ghi": terms[0][0]}
    found = {key: _quantity(key, record, place, spec, doubts) for key, place in places.items()}
    east = found.pop("wind_east", None)
    north = found.pop("wind_north", None)
    if east and north and "wind" not in found:
        speed = np.hypot(east.values, north.values)
        found["wind"] = Quantity(f"{east.name} and {north.name}", speed, east.unit_is_stated, east.fault or north.fault)
    return found


def _split_heading(name: str) -> tuple[str, str]:
    """A heading's words, and any unit that ends it without brackets, as in wind_speed_km_h."""
    parts = words(re.sub(r" [(\[].*", "", _BRACKETS.sub("", name))).split()
    for count in (3, 2, 1):
        ending = parts[-count:]
        for spelling in ("/".join(ending), "".join(ending), "/".join(ending[:1]) + "/" + "".join(ending[1:])):
            spelling = re.sub(r"^([km]?(?:wh?|j))(c?m2)$", r"\1/\2", spelling).replace("/per", "/")
            spelling = "m/s" if spelling == "ms" else spelling
            if len(parts) > count and parse_unit(spelling):
                return " ".join(parts[:-count]), spelling
    return " ".join(parts), ""


def _measures(key: str) -> tuple[str, ...]:
    if key in LIGHT:
        return "irradiance", "irradiation"
    return ("temperature",) if key == "temperature" else ("speed",)


def _unit_in_file(key: str, channel: Channel, remarks: tuple[str, ...]) -> Unit | None:
    """The unit by the heading, the row of units or a remark on the column. One that is unknown is refused."""
    name = re.escape(channel.name)
    under_heading = channel.heading.removeprefix(channel.name).strip(" ()[]")
    texts = [*reversed(_BRACKETS.findall(channel.name)), under_heading, _split_heading(channel.name)[1]]
    for line in remarks:
        if found := re.match(rf"{name}[:\s].*\((.*)\)", line) or re.search(rf"(?<!\w){name} in ([^,]+)", line):
            texts.append(found[1])
    for text in texts:
        # Some services count in tenths, as in "0.1 m/s".
        multiple = re.match(r"(?:in )?(0[.,]0*1 )?(.*)", text.strip())
        assert multiple is not None
        unit = parse_unit(multiple[2])
        if unit and key in LIGHT and unit.measure in _WITHOUT_AREA:
            unit = Unit(unit.name, _WITHOUT_AREA[unit.measure], unit.factor)
        if unit and unit.measure in _measures(key):
            size = float((multiple[1] or "1").replace(",", "."))
            return Unit(text, unit.measure, unit.factor * size, unit.offset)
    if unknown := next(filter(_LOOKS_LIKE_A_UNIT.fullmatch, texts), None):
        example = {"speed": "km/h", "temperature": "F"}.get(_measures(key)[0], "J/m2")
        raise InputError(
            f"{channel.name} is in {unknown}, which is no known unit for it; convert the column, or set unit to what "
            f'it is in, such as "{example}"'
        )
    return None


def _quantity(key: str, record: Record, place: int, spec: WeatherFile, doubts: list[str]) -> Quantity:
    channel = record.channels[place]
    stated = next((unit for unit in map(parse_unit, spec.unit or []) if unit and unit.measure in _measures(key)), None)
    try:
        in_file = _unit_in_file(key, channel, record.provider.remarks)
    except InputError as error:
        if stated is None:
            return Quantity(channel.name, np.full(record.steps, np.nan), fault=str(error))
        in_file = None
    if stated and in_file and not np.isclose(_factor(stated, record), _factor(in_file, record)):
        doubts.append(f"says that {channel.name} is in {in_file.name}, but was read in {stated.name} as unit asks")
    unit = stated or in_file
    values = as_written(record, place, summed=False)
    if not key.startswith("wind"):
        values = np.where(values <= -99, np.nan, values)
    if (
        key == "temperature"
        and unit is None
        and (values > _HOTTEST_CELSIUS).any()
        and not (values < _HOTTEST_CELSIUS).any()
    ):
        unit = parse_unit("K")
    is_a_sum = unit is not None and unit.measure == "irradiation"
    if is_a_sum and _accumulates_daily(values, record):
        values = _each_step(values, record)
    values = in_every_step(values, record, spec, is_a_sum, doubts)
    if unit is not None:
        values = values * _factor(unit, record) + unit.offset
    if key in LIGHT:
        values = values * (spec.scale or 1.0)
    elif key.startswith("wind"):
        in_heading = re.search(r"(\d+) ?m\b(?! s)", words(channel.name))
        height_m = spec.wind_height_m or (float(in_heading[1]) if in_heading else 0) or record.provider.wind_m
        values = values / speed_at_hub(np.ones(1), height_m)
    return Quantity(channel.name, values, unit_is_stated=stated is not None)


def _factor(unit: Unit, record: Record) -> float:
    """To the quantity's own unit. Irradiation is a sum over the step, and becomes its mean irradiance."""
    return unit.factor * 3600 / record.step if unit.measure == "irradiation" else unit.factor


def _opens_a_day(record: Record) -> Flags:
    return np.asarray((record.start + np.arange(record.steps) * record.step) % DAY == 0)


def _accumulates_daily(values: Floats, record: Record) -> bool:
    """Whether sums run on from midnight UTC, as those of ERA5-Land do: they fall only when a day opens."""
    if record.steps * record.step < DAY or record.step > 3600 or record.marks != "end" or not (values > 0).any():
        return False
    falls = np.diff(values, prepend=np.nan) < -1e-3 * np.nanmax(values)
    return not (falls & ~_opens_a_day(record)).any()


def _each_step(accumulated: Floats, record: Record) -> Floats:
    gained = np.diff(accumulated, prepend=np.nan)
    return np.where(_opens_a_day(record), accumulated, gained.clip(min=0.0))
