"""How fast meter files are read, in CPU seconds, and how that grows with their size."""

import datetime as dt
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from wattbazaar.scenarios.readers import read_energy
from wattbazaar.scenarios.sources import Series
from wattbazaar.scenarios.timeline import Timeline

HOMES = 300
MOST_SECONDS = 5.0
MOST_GROWTH = 13.0
"""For ten times the data."""

_YEAR = Timeline(dt.date(2023, 1, 1), 365, 30)


def _write(folder: Path, layout: str, homes: int) -> tuple[Path, float]:
    """A year of synthetic half hours, and its kWh."""
    kwh = np.random.default_rng(0).integers(0, 3000, (homes, _YEAR.slots)) / 1000
    names, times = np.array([f"home{n}" for n in range(homes)]), np.array(_YEAR.times.strftime("%Y-%m-%d %H:%M"))
    if layout == "long table":
        columns = {"meter": pa.array(names).take(np.repeat(np.arange(homes), len(times)))}
        columns |= {"time": pa.array(times).take(np.tile(np.arange(len(times)), homes)), "kWh": kwh.ravel()}
    elif layout == "row a day":
        columns = {"customer": np.repeat(names, 365), "date": np.tile([day[:10] for day in times[::48]], homes)}
        columns |= dict(zip((moment[11:] for moment in times[:48]), kwh.reshape(-1, 48).T, strict=True))
    else:
        columns = {"time": times, **dict(zip(names, kwh, strict=True))}
    path = folder / f"{layout}-{homes}"
    if layout == "Parquet":
        pd.DataFrame(columns).to_parquet(path)
    else:
        pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))
    if layout == "decimal commas":
        path.write_bytes(path.read_bytes().replace(b",", b";").replace(b".", b","))
    return path, float(kwh.sum())


def _seconds(folder: Path, layout: str, homes: int) -> float:
    path, kwh = _write(folder, layout, homes)
    start = time.process_time()
    readings = read_energy(Series(file=path, column="*", unit="kWh"), _YEAR, "benchmark")
    seconds = time.process_time() - start
    if not np.isclose(readings.values.sum(), kwh * 1000):
        raise AssertionError(f"{layout} was misread")
    path.unlink()
    return seconds


def measure() -> list[dict[str, Any]]:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        _seconds(Path(name), "Parquet", 2)
        for layout in ("column a home", "decimal commas", "long table", "row a day", "Parquet"):
            small, large = (_seconds(Path(name), layout, homes) for homes in (HOMES // 10, HOMES))
            job = f"read {HOMES} half-hourly homes for a year: {layout}"
            rows.append({"job": job, "seconds": large, "target": MOST_SECONDS, "met": large < MOST_SECONDS})
            growth, job = large / small, f"time for ten times the homes: {layout}"
            rows.append({"job": job, "ratio": growth, "target": MOST_GROWTH, "met": growth < MOST_GROWTH})
    return rows


if __name__ == "__main__":
    for row in measure():
        print(row)
