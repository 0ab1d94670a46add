import numpy as np
import pytest

from wattbazaar.planning.multiyear.days import Days
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.studies import validate_study

SMALL = {"economics.years": 3, "economics.representative_days": 2, "economics.demand_growth": 0.1}


@pytest.fixture(scope="session")
def small():
    """Overrides that make Soroti quick: three years of two days."""
    return SMALL


@pytest.fixture(scope="session")
def soroti():
    return lambda overrides: validate_study(read_document("soroti").changed(overrides))


@pytest.fixture(scope="session")
def random_days():
    def make(seed, count=2):
        rng, hour = np.random.default_rng(seed), np.tile(np.arange(24), count)
        sun = np.sin((hour - 6) / 12 * np.pi).clip(min=0) * rng.uniform(0.4, 0.8, count).repeat(24)
        demand = rng.uniform(6, 25, hour.size) + 20 * (np.abs(hour - 19) < 2)
        return Days(demand, 5.8 * (np.abs(hour - 11.5) > 6), sun, rng.uniform(0, 0.9, hour.size), 360 / count)

    return make
