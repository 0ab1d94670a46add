import datetime as dt
import itertools

import pandas as pd
import pytest

from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.series import read_energy
from wattbazaar.readers.sources import Series


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or a DataFrame to a new file."""
    numbers = itertools.count()

    def write(content, suffix=".csv", encoding="utf-8"):
        path = tmp_path / f"file{next(numbers)}{suffix}"
        if isinstance(content, pd.DataFrame):
            {".csv": content.to_csv, ".xlsx": content.to_excel, ".parquet": content.to_parquet}[suffix](
                path, index=False
            )
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def energy():
    """Read a file for a run."""

    def read(path, start="2024-01-15", days=1, step=60, zone="UTC", **keys):
        timeline = Timeline(dt.date.fromisoformat(start), days, step, zone)
        return read_energy(Series(file=path, **keys), timeline, "village.toml: home.load")

    return read
