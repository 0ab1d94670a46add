"""Say what was understood of a data file."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wattbazaar.readers.sources import Series
from wattbazaar.scenarios.loading.documents import Document

if TYPE_CHECKING:
    from wattbazaar.readers.survey import Survey


def survey_file(file: str | os.PathLike[str], keys: dict[str, Any]) -> "Survey":
    """Read a whole file by the keys that a scenario would give it."""
    from wattbazaar.readers.series import warn
    from wattbazaar.readers.sheets import blame, kind_of_file
    from wattbazaar.readers.survey import survey

    label = os.fspath(file)
    with blame(label):
        kind_of_file(Path(file).expanduser())
    given = {key: value for key, value in keys.items() if value is not None}
    spec = Document({"file": Path(file), **given}, label, Path.cwd()).validate(Series)
    with blame(label):
        found = survey(spec)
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
) -> dict[str, Any]:
    """Describe a meter or weather file. The options are the keys of the same names in a scenario.

    Args:
        file: CSV, TSV, xlsx or Parquet, or a weather file.
        column: The column or meter to read; by default all.
        unit: Such as "kW" or "kWh", where the file does not say.
        timezone: The IANA zone of timestamps that carry none.
        cumulative: Whether the readings are a meter's running total; by default judged from them.
        stamps: Whether a timestamp marks the "start" or the "end" of its interval.
        date_order: "dmy", "mdy" or "ymd", where the dates leave it open.
        step_minutes: The step of a file with no dates.
        decimal: The decimal mark, "." or ",", where the numbers leave it open.
        sheet: The sheet of a workbook.
        encoding: The code page of a text file that is not Unicode, such as "cp1251".

    Returns:
        `rows`, `layout`, `step_minutes`, `stamps`, `timezone`, `start`, `end`, `notes`, `toml` (lines for a scenario)
        and `columns`, which gives each series its `total_kwh`, `peak_kw` and `missing` readings. Totals are of the
        readings as they stand, with no gap filled; irradiance is for each m2.
    """
    keys = {"column": column, "unit": unit, "timezone": timezone, "cumulative": cumulative, "stamps": stamps}
    saved = {"date_order": date_order, "decimal": decimal, "sheet": sheet, "encoding": encoding}
    found = survey_file(file, keys | saved | {"step_minutes": step_minutes})

    from wattbazaar.readers.clocks import written
    from wattbazaar.readers.survey import scenario_lines

    record, dated = found.record, found.record.calendar == "dated"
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
        "start": written(record.start, found.zone) if dated else None,
        "end": written(record.end, found.zone) if dated else None,
        "columns": found.columns,
        "other_columns": [*others, *record.unread] if column is None else [],
        "notes": list(record.notes),
        "toml": scenario_lines(found, Path(file).as_posix()),
    }
