"""How a scenario or study points at a user's data file."""

from typing import Self

from pydantic import model_validator

from wattbazaar.scenarios.sections import File, KeyedError, Section, Timezone


class FileKeys(Section):
    """The keys that read a time series from a file, for tables in which a file is one choice among others."""

    file: File | None = None
    """CSV, TSV, xlsx or Parquet."""
    column: str | None = None
    """The column or meter to read; needed where the file has several."""
    unit: str | None = None
    """W, kW, Wh or kWh; needed where the header does not say."""
    timezone: Timezone | None = None
    """The zone of stamps that carry none; by default the scenario's."""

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


class WeatherFile(Section):
    """Hourly weather in a file."""

    file: File
    """PVGIS, EPW, TMY3, NSRDB, NASA POWER, Renewables.ninja, or a plain table."""
