"""Users' files: meter exports, weather downloads and small tables, however they were saved."""

from wattbazaar.readers.series import Readings, read_energy, read_values
from wattbazaar.readers.tables import Table, read_table
from wattbazaar.readers.weather import read_weather, warn_if_not_solar

__all__ = ["Readings", "Table", "read_energy", "read_table", "read_values", "read_weather", "warn_if_not_solar"]
