"""How a scenario or study points at a user's data file."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from wattbazaar.core.sections import File, KeyedError, Section, Timezone


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError("that is no known encoding; try utf-8, cp1252, cp1250, cp1251, gbk, cp932 or cp949") from None
    return name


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
    """The zone of stamps that carry none; by default the scenario's."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks; by default the start, unless the file shows otherwise."""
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
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] | None = None
    """Needed where the file does not say."""
    cumulative: bool | None = None
    """Whether the readings are a meter's running total; by default judged from them, with a warning if they are."""
    negative: Literal["zero", "flip"] | None = None
    """Count negative readings as "zero", or "flip" the sign first, for exports. By default they are refused."""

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


class WeatherFile(ReadingKeys):
    """Hourly or finer weather in a file."""

    file: File
    """PVGIS, EPW, TMY3, NSRDB, NASA POWER, Renewables.ninja, or a plain table."""


class TableFile(SheetKeys):
    """A spreadsheet whose rows are the entries of a list. Any other key given beside `table` applies to every row."""

    table: File
    """CSV, TSV, xlsx or Parquet, with a column for each key. Nested keys are dotted, as in battery.kwh."""
    ignore: list[str] = []
    """Columns that are not keys. Those called notes or comment, or that begin with #, are always left out."""
