"""How fast meter files are read, in CPU seconds, and how that grows with their size."""

import datetime as dt
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.rows import Row, require, under
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.series import read_energy
from wattbazaar.readers.sources import Series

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
    require(np.isclose(readings.values.sum(), kwh * 1000), f"{layout} was misread")
    path.unlink()
    return seconds


def measure(scratch: Path, quick: bool) -> Iterator[Row]:
    homes = 30 if quick else 300
    _seconds(scratch, "Parquet", 2)
    layouts = ("column a home", "decimal commas", "long table", "row a day", "Parquet")
    small, large = ({layout: _seconds(scratch, layout, count) for layout in layouts} for count in (homes // 10, homes))
    slowest = max(layouts, key=lambda layout: large[layout])
    job = f"Read a year of {homes} half-hourly meters, in the slowest of {len(layouts)} layouts"
    yield under(job, large[slowest], 5, note=slowest)
    growth = max(large[layout] / small[layout] for layout in layouts)
    yield under(f"The same: time over that for {homes // 10}, at most", growth, 13, "times")
