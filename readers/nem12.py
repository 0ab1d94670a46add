"""NEM12, the format of Australia's interval meters (AEMO, Meter Data File Format Specification).

A 200 record names a meter's channel, and each 300 record after it holds a day. The file comes through the same
splitter as any other, so that one which a spreadsheet has saved is read too, and a bad row is refused by its line.
"""

import datetime as dt
import math
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.readers.frames import Frame, typed_frame
from wattbazaar.readers.sheets import Sheet, few_enough
from wattbazaar.readers.unit_names import WATT_HOURS, parse_unit

_DIRECTIONS = {"E": "import", "B": "export"}
"""By the first letter of a channel's suffix."""
_MINUTES_A_DAY = 1440


@dataclass
class _Channel:
    unit: str
    direction: str
    days: dict[dt.date, Floats] = field(default_factory=dict)


def is_nem(sheet: Sheet) -> bool:
    first = sheet.row(0)
    if first[0] == "100":
        return len(first) > 1 and first[1].upper() in ("NEM12", "NEM13")
    # Some portals leave out the 100 record.
    return len(sheet) > 1 and first[0] == "200" and sheet.row(1)[0] == "300" and len(sheet.row(1)) > len(first) > 8


def read_nem12(sheet: Sheet) -> Frame:
    """A column for each meter and channel, called NMI/suffix, at the finest step that the file has."""
    if sheet.row(0)[1].upper() == "NEM13":
        raise InputError("is NEM13, which holds a reading every few months; ask for the interval data, NEM12")
    channels = _channels(sheet)
    days = sorted({day for channel in channels.values() for day in channel.days})
    if not days:
        raise InputError("is NEM12, but has no 300 record of readings; download it again")
    steps_a_day = math.lcm(*(len(values) for channel in channels.values() for values in channel.days.values()))
    few_enough(len(days) * steps_a_day * len(channels))
    midnights = np.array(days, dtype="datetime64[s]")
    times = midnights[:, np.newaxis] + np.arange(steps_a_day) * np.timedelta64(86_400 // steps_a_day, "s")
    table = {"start": pa.array(times.ravel())}
    for name, channel in channels.items():
        is_energy = channel.unit.lower().endswith("h")
        readings = np.full((len(days), steps_a_day), np.nan)
        for row, day in enumerate(days):
            if (values := channel.days.get(day)) is not None:
                parts = steps_a_day // len(values)
                readings[row] = np.repeat(values / parts if is_energy else values, parts)
        table[name] = pa.array(readings.ravel(), from_pandas=True)
    frame = typed_frame(pa.table(table))
    described = [
        replace(column, kind="number", unit_text=f"{channel.direction} ({channel.unit})".strip())
        for column, channel in zip(frame.columns[1:], channels.values(), strict=True)
    ]
    return replace(frame, columns=[frame.columns[0], *described])


def _channels(sheet: Sheet) -> dict[str, _Channel]:
    channels: dict[str, _Channel] = {}
    channel = None
    day_values = np.zeros(0)
    intervals = 0
    factor = 1.0
    for place in range(len(sheet)):
        row = sheet.row(place)
        try:
            if row[0] == "200":
                direction = _DIRECTIONS.get(row[4][:1].upper(), "")
                channel = channels.setdefault(f"{row[1]}/{row[4]}", _Channel(row[7], direction))
                factor = _conversion(row[7], channel.unit)
                intervals, remainder = divmod(_MINUTES_A_DAY, int(row[8]))
                if remainder or intervals < 1:
                    raise ValueError(f"{row[8]} minutes is no interval length")
            elif row[0] == "300" and channel is not None:
                day_values = _day(row, intervals) * factor
                # A day that is sent again is a correction.
                channel.days[dt.datetime.strptime(row[1], "%Y%m%d").date()] = day_values
            elif row[0] == "400" and row[3].upper().startswith("N"):
                day_values[int(row[1]) - 1 : int(row[2])] = np.nan
            elif row[0] not in ("100", "400", "500", "900"):
                raise ValueError("it is out of place")
        except (ValueError, IndexError, ZeroDivisionError) as error:
            cause = "it is too short" if isinstance(error, IndexError) else str(error)
            raise InputError(
                f"line {sheet.lines[place]}: is not a valid NEM12 record ({cause:.100}); download it again"
            ) from None
    return {name: channel for name, channel in channels.items() if channel.days}


def _day(row: list[str], intervals: int) -> Floats:
    """A 300 record's readings. The flag of quality after them is N where there is no data."""
    cells = row[2 : 2 + intervals]
    quality = "".join(row[2 + intervals : 3 + intervals]).upper()
    if len(cells) < intervals or (quality and not quality[0].isalpha()):
        raise ValueError(f"its 200 record promises {intervals} readings a day")
    values = np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
    return np.full(intervals, np.nan) if quality.startswith("N") else values


def _conversion(unit: str, first_unit: str) -> float:
    """To the unit in which a channel began, since a new meter may count Wh where the old counted kWh."""
    if unit.lower() == first_unit.lower():
        return 1.0
    new = parse_unit(unit)
    old = parse_unit(first_unit)
    if new is None or old is None or new.name not in WATT_HOURS or old.name not in WATT_HOURS:
        raise ValueError(f"the channel's unit changes from {first_unit} to {unit}")
    return new.factor / old.factor
