"""How a scenario or study points at a user's data file."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, ValidationInfo, model_validator

from wattbazaar.core.sections import File, KeyedError, OneOrMany, Section, Timezone
from wattbazaar.readers.unit_names import parse_unit

ROLES = ("load", "pv", "wind", "price", "co2", "weather")
"""What a user may tell `inspect` and `new` that a file's series are."""
WEATHER_MEASURES = ("irradiance", "irradiation", "speed", "temperature")


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError("that is no known encoding; try utf-8, cp1252, cp1250, cp1251, gbk, cp932 or cp949") from None
    return name


def _currency(info: ValidationInfo) -> str | None:
    """The currency that the scenario or study states."""
    currency = (info.context or {}).get("currency")
    return currency.strip() if isinstance(currency, str) else None


def _series_unit(text: str, info: ValidationInfo) -> str:
    unit = parse_unit(text, _currency(info))
    if unit is None:
        raise ValueError(
            "that is no known unit; use W, kW, MW, Wh, kWh or MWh, a price's such as EUR/MWh, ct/kWh or p/kWh, "
            "g/kWh or kg/kWh for CO2, or % for a share; scale gives any other factor"
        )
    return unit.name


def _weather_unit(text: str) -> str:
    unit = parse_unit(text)
    if unit is None or unit.measure not in WEATHER_MEASURES:
        raise ValueError(
            "that is no unit of weather; use W/m2, kW/m2, Wh/m2, J/m2, MJ/m2 or J/cm2, m/s, km/h, mph or kn, C, F or K"
        )
    return unit.name


Scale = Annotated[float, Field(ge=-1e12, le=1e12)]


class SheetKeys(Section):
    """The keys that say how a file was saved. They are needed only where the file leaves it open."""

    sheet: str | None = None
    """The sheet of a workbook; needed where several hold data."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """The code page of a text file that is not Unicode, such as "cp1251"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark; needed where all numbers are like 1,234."""


class ReadingKeys(SheetKeys):
    """The keys that put a file's readings on the calendar."""

    timezone: Timezone | None = None
    """The zone of timestamps that carry none; by default the scenario's."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a timestamp marks; by default the start, unless the file shows otherwise."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year; needed where dates such as 01/02/2025 leave it open."""
    step_minutes: Annotated[float, Field(ge=1 / 60, le=1440)] | None = None
    """The step of a file with no dates; needed unless it holds a whole year."""
    gaps: Literal["nearest-day", "interpolate", "zero"] | None = None
    """How to fill gaps. By default those of up to three hours are interpolated, and longer ones are refused."""
    reuse: bool = False
    """Use the file for dates that it does not cover: a year by calendar date, anything shorter over and over."""


class FileKeys(ReadingKeys):
    """The keys that read a time series from a file, for tables in which a file is one choice among others."""

    file: File | None = None
    """CSV, TSV, xlsx or Parquet."""
    column: str | None = None
    """The column or meter to read, where the file has several; or a sum, "a + b - c"; or with *, each that matches."""
    unit: Annotated[Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] | str, AfterValidator(_series_unit)] | None = None
    """Needed where the file does not say: W, kW, MW, Wh, kWh or MWh; for a price "EUR/MWh", "ct/kWh", "p/kWh" and
    their like; for CO2 "g/kWh"; for a share "%"."""
    cumulative: bool | None = None
    """Whether the readings are a meter's running total; by default judged from them, with a warning if they are."""
    negative: Literal["zero", "flip"] | None = None
    """Count negative readings as "zero", or "flip" the sign first, for exports. By default they are refused."""
    outside: Literal["zero"] | None = None
    """Count energy before a series' first reading and after its last as "zero", as for a home connected late."""

    @property
    def reading_scale(self) -> float:
        """The factor that the reader applies. Tables whose `scale` also serves their other sources apply it later."""
        return 1.0

    @property
    def takes_many(self) -> bool:
        """Whether `column` is a pattern, which makes a participant of each column that it matches."""
        return self.column is not None and "*" in self.column

    @model_validator(mode="after")
    def _only_with_a_file(self) -> Self:
        if self.file is None:
            for key, field in FileKeys.model_fields.items():
                if getattr(self, key) != field.get_default(call_default_factory=True):
                    raise KeyedError(key, "says how to read a file, but no file is given")
        return self


class Series(FileKeys):
    """A time series in a file."""

    file: File
    """CSV, TSV, xlsx or Parquet."""
    scale: Scale | None = None
    """Multiplies the values once their unit is converted: an exchange rate, say, or 1.2 to add VAT."""

    _currency: str | None = PrivateAttr(None)

    @property
    def currency(self) -> str | None:
        """The currency that its scenario or study states, against which prices are judged."""
        return self._currency

    def in_currency(self, currency: str | None) -> Self:
        """A copy for a scenario with another currency."""
        copy = self.model_copy()
        copy._currency = currency
        return copy

    @property
    def reading_scale(self) -> float:
        return 1.0 if self.scale is None else self.scale

    @model_validator(mode="after")
    def _note_currency(self, info: ValidationInfo) -> Self:
        self._currency = _currency(info) or self._currency
        return self


class WeatherFile(ReadingKeys):
    """Hourly or finer weather in a file."""

    file: File
    """PVGIS, EPW, TMY3, NSRDB, NASA POWER, Renewables.ninja, Open-Meteo, ERA5, DWD, or a plain table."""
    column: str | None = None
    """The column of global horizontal irradiance, where its heading is unknown or the tilted one is not wanted."""
    unit: Annotated[list[Annotated[str, AfterValidator(_weather_unit)]], OneOrMany] | None = None
    """Where the file does not say: a unit, or one each for irradiance, wind and temperature, as in ["J/m2", "kn"]."""
    scale: Annotated[float, Field(gt=0, le=1e12)] | None = None
    """Multiplies the irradiance."""
    wind_height_m: Annotated[float, Field(gt=0, le=300)] | None = None
    """The height of the wind speeds; by default what the heading or the service says, or else 10."""

    @model_validator(mode="after")
    def _one_unit_each(self) -> Self:
        measures = [
            unit.measure.replace("irradiation", "irradiance") for unit in map(parse_unit, self.unit or []) if unit
        ]
        if len(set(measures)) < len(measures):
            raise KeyedError("unit", "gives two units for one quantity; keep one")
        return self


class TableFile(SheetKeys):
    """A spreadsheet whose rows are the entries of a list. Any other key given beside `table` applies to every row."""

    table: File
    """CSV, TSV, xlsx or Parquet, with a column for each key. Nested keys are dotted, as in battery.kwh."""
    ignore: list[str] = []
    """Columns that are not keys. Those called notes or comment, or that begin with #, are always left out."""
