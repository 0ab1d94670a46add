"""Users' files: meter exports, weather downloads and small tables, however they were saved."""

from wattbazaar.scenarios.readers.series import Readings, read_energy, read_values
from wattbazaar.scenarios.readers.tables import Table, read_table
from wattbazaar.scenarios.readers.weather import read_weather, warn_if_not_solar

__all__ = ["Readings", "Table", "read_energy", "read_table", "read_values", "read_weather", "warn_if_not_solar"]
