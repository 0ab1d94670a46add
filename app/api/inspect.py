"""Say what was understood of a data file."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.readers.sources import ROLES, Series
from wattbazaar.scenarios.loading.documents import Document

if TYPE_CHECKING:
    from wattbazaar.readers.survey import Survey


def survey_file(file: str | os.PathLike[str], keys: dict[str, Any]) -> "Survey":
    """Read a whole file by the keys that a scenario would give it, and by `role`."""
    from wattbazaar.readers.series import warn
    from wattbazaar.readers.sheets import blame, kind_of_file
    from wattbazaar.readers.survey import survey

    label = os.fspath(file)
    with blame(label):
        kind_of_file(Path(file).expanduser())
    given = {key: value for key, value in keys.items() if value is not None}
    role = str(given.pop("role")).lower() if "role" in given else None
    if role is not None and role not in ROLES:
        raise InputError(f"{label}: role is '{role}'; {suggestion(role, ROLES)}")
    spec = Document({"file": Path(file), **given}, label, Path.cwd()).validate(Series)
    with blame(label):
        found = survey(spec, role)
    warn(label, found.doubts)
    return found


def inspect(
    file: str | os.PathLike[str],
    *,
    column: str | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    cumulative: bool | None = None,
    stamps: str | None = None,
    date_order: str | None = None,
    step_minutes: float | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    scale: float | None = None,
    role: str | None = None,
) -> dict[str, Any]:
    """Describe a meter, weather, price or CO2 file. The options are the keys of the same names in a scenario.

    Args:
        file: CSV, TSV, xlsx or Parquet, or a weather file.
        column: The column or meter to read; by default all.
        unit: Such as "kW", "kWh", "EUR/MWh" or "g/kWh", where the file does not say.
        timezone: The IANA zone of timestamps that carry none.
        cumulative: Whether the readings are a meter's running total; by default judged from them.
        stamps: Whether a timestamp marks the "start" or the "end" of its interval.
        date_order: "dmy", "mdy" or "ymd", where the dates leave it open.
        step_minutes: The step of a file with no dates.
        decimal: The decimal mark, "." or ",", where the numbers leave it open.
        sheet: The sheet of a workbook.
        encoding: The code page of a text file that is not Unicode, such as "cp1251".
        scale: Multiplies the values.
        role: What the series are, where their headings do not say: "load", "pv", "wind", "price", "co2" or "weather".

    Returns:
        `rows`, `layout`, `step_minutes`, `stamps`, `timezone`, `start`, `end`, `notes`, `toml` (lines for a scenario),
        `remarks` (how those lines use the series)
        and `columns`, which gives each series its `total_kwh`, `peak_kw` and `missing` readings. Totals are of the
        readings as they stand, with no gap filled; irradiance is for each m2. A price or a CO2 intensity has a `mean`,
        `min` and `max` for each kWh in place of a total and a peak.
    """
    keys = {"column": column, "unit": unit, "timezone": timezone, "cumulative": cumulative, "stamps": stamps}
    saved = {"date_order": date_order, "decimal": decimal, "sheet": sheet, "encoding": encoding}
    found = survey_file(file, keys | saved | {"step_minutes": step_minutes, "scale": scale, "role": role})

    from wattbazaar.readers.clocks import written
    from wattbazaar.readers.drafting import draft_scenario
    from wattbazaar.readers.series import warn

    draft = draft_scenario(found, Path(file).as_posix())
    warn(os.fspath(file), filter(None, [*draft.doubts, draft.question]))
    record = found.record
    is_dated = record.calendar == "dated"
    others = [channel.name for channel in record.channels if channel.name not in found.columns]
    return {
        "format": 1,
        "rows": record.rows,
        "layout": ", ".join(filter(None, (record.provider.name, record.layout))),
        "step_minutes": record.step // 60 if record.step % 60 == 0 else record.step / 60,
        "stamps": record.marks,
        "timezone": found.zone,
        "timezone_from": record.zone_source,
        "calendar": record.calendar,
        "start": written(record.start, found.zone) if is_dated else None,
        "end": written(record.end, found.zone) if is_dated else None,
        "columns": found.columns,
        "other_columns": [*others, *record.unread] if column is None else [],
        "notes": list(record.notes),
        "remarks": draft.remarks,
        "toml": draft.toml,
    }
