import pandas as pd
import pytest

STREET = """
currency = "USD"
seed = 5
time = { start = 2024-01-01, days = 1 }
grid = { import_price = 0.2 }

[[households]]
name = "home"
count = 5
income_per_month = 100
load = { kw = 1, daily_variation = 0.2 }
"""

MINDS = """
import os, signal
import wattbazaar

class Fussy(wattbazaar.Household):
    def step(self):
        vat, once = self.model.spec.policy.vat.rate, os.environ.get("KILL_ONCE", "")
        if vat == 0.3:
            print("a line that must not get into a worker's answer")
            raise ValueError("too much tax")
        if vat == 0.1 and self.model.spec.seed == 7 and os.path.exists(once):
            os.remove(once)
            os.kill(os.getpid(), signal.SIGKILL)
        if vat == 0.9:
            os._exit(1)
"""


@pytest.fixture
def street(tmp_path):
    """Five homes of about 1 kW buy from the grid at 0.20 for a day. `minds.py` lies beside the file."""
    (tmp_path / "minds.py").write_text(MINDS)
    (tmp_path / "street.toml").write_text(STREET)
    return tmp_path / "street.toml"


@pytest.fixture
def untimed():
    """The text of each cell of a sweep's results.csv, timings aside."""

    def read(folder):
        table = pd.read_csv(f"{folder}/results.csv", dtype=str, keep_default_na=False)
        return table[[column for column in table if not column.endswith("seconds")]].to_csv(index=False)

    return read


@pytest.fixture
def counted_runs(monkeypatch):
    """The seed of each run that is done in this process."""
    from wattbazaar.experiments.sweeps import runner

    seeds, run_once = [], runner.run_once
    monkeypatch.setattr(runner, "run_once", lambda spec, seed, *rest: seeds.append(seed) or run_once(spec, seed, *rest))
    return seeds
