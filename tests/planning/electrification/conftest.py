import pytest

from wattbazaar.planning import electrification
from wattbazaar.planning.common.design import Context
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.studies import validate_study

# With no interest and lives of a year, a capital cost of 365 is 1 a day.
VALLEY = {
    "study": "electrification",
    "economics": {"discount_rate": 0},
    "time": {"hours": [18, 22]},
    "solver": {"gap": 0},
    "lines": {"capital_per_km": 365, "life_years": 1},
    "areas": [
        {"name": "a", "x_km": 0, "y_km": 0, "demand_kw": [10, 20, 30, 10], "vulnerability": 0.5},
        {"name": "b", "x_km": 30, "y_km": 0, "demand_kw": [0, 0, 10, 10]},
    ],
    "microgrids": [
        {"name": "m", "x_km": 0, "y_km": 4, "max_kw": 100, "capital_per_kw": 730, "life_years": 1, "serves": ["a"]}
        | {"cost_per_kwh": 0.1, "co2_kg_per_kwh": 0}
    ],
    "grid_nodes": [{"name": "n", "x_km": 30, "y_km": 60, "cost_per_kwh": 0.2, "co2_kg_per_kwh": 0.5, "serves": "b"}],
    "trucks": [
        {"name": "t", "kwh": 20, "capital": 3650, "life_years": 1, "speed_kmh": 60}
        | {"charge_efficiency": 1, "discharge_efficiency": 1, "depth_of_discharge": 1}
    ],
}


@pytest.fixture
def design():
    """Plan the valley, or a shipped study, with some keys changed."""

    def planned(overrides=None, source=VALLEY):
        return electrification.plan(validate_study(read_document(source).changed(overrides)), Context("valley"))

    return planned


@pytest.fixture
def valley():
    return read_document(VALLEY)
