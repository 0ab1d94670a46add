import copy

import pytest

from wattbazaar.planning.common.design import Context
from wattbazaar.planning.feeder import plan
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.studies import validate_study

# 40 kW at the end of one line, for a day of four hours that comes 100 times a year.
HAMLET = {
    "name": "hamlet",
    "study": "feeder",
    "days": {"weights": [100]},
    "loads": [{"name": "homes", "days_kw": [[40, 40, 40, 40]]}],
    "buses": [{"name": "plant"}, {"name": "end", "load": "homes"}],
    "lines": [{"name": "main", "from": "plant", "to": "end", "r_ohm": 0.01, "km": 1}],
    "diesel": [{"name": "genset", "kw": 50, "max_units": 4, "capital_per_kw_year": 10, "cost_per_kwh": 0.3}],
}


@pytest.fixture
def hamlet():
    return copy.deepcopy(HAMLET)


@pytest.fixture
def design():
    """Plan a study, without writing a folder."""

    def call(source=HAMLET, overrides=None, **tables):
        return plan(validate_study(read_document(source).changed(tables).changed(overrides)), Context("study"))

    return call


@pytest.fixture
def store():
    def make(**keys):
        perfect = {"charge_efficiency": 1, "discharge_efficiency": 1, "depth_of_discharge": 1}
        return [{"name": "store", "kw": 40, "kwh": 80, "max_units": 4, "capital_per_kw_year": 5} | perfect | keys]

    return make


@pytest.fixture
def solar():
    def make(*days, **keys):
        return [{"name": "solar", "kw": 40, "max_units": 4, "capital_per_kw_year": 20, "days_kw": list(days)} | keys]

    return make
