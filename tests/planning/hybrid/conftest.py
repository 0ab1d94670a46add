import copy

import numpy as np
import pandas as pd
import pytest

from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.studies import validate_study


@pytest.fixture(scope="session")
def sun_file(tmp_path_factory):
    """A kW of PV gives 1 kW from 06:00 to 18:00, so that designs can be worked out by hand."""
    path, times = tmp_path_factory.mktemp("sun") / "sun.csv", pd.date_range("2025-01-01", periods=8760, freq="h")
    pd.DataFrame({"time": times, "kw": np.tile([0.0] * 6 + [1.0] * 12 + [0.0] * 6, 365)}).to_csv(path, index=False)
    return path


@pytest.fixture(scope="session")
def simple(sun_file):
    """A steady 10 kW under that sun, with lossless storage and no discounting. Returns the study's data."""
    lossless = {"charge_efficiency": 1.0, "discharge_efficiency": 1.0, "depth_of_discharge": 1.0}
    data = {
        "study": "hybrid",
        "name": "simple",
        "users": [{"name": "homes", "count": 10, "load": {"kw": 1.0}}],
        "pv": {
            "capital_per_kw": 1000,
            "life_years": 10,
            "output": {"file": str(sun_file), "column": "kw", "unit": "kW"},
        },
        "battery": {"capital_per_kwh": 100, "life_years": 10} | lossless,
        "economics": {"years": 10, "discount_rate": 0.0},
        "search": {"particles": 32, "iterations": 40, "exhaustive_designs": 0, "bound": False},
    }
    return lambda changes=None: read_document(copy.deepcopy(data)).changed(changes).data


@pytest.fixture(scope="session")
def study_of():
    return lambda source, changes=None: validate_study(read_document(source).changed(changes))
