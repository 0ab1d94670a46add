import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import wattbazaar
from wattbazaar.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which docs/test-data.md describes. Once it is named, none may be missing."""
    if not os.environ.get("WATTBAZAAR_DATA"):
        pytest.skip("needs the public data sets; see docs/test-data.md")
    folder = Path(os.environ["WATTBAZAAR_DATA"]).resolve()
    if not folder.is_dir():
        pytest.fail(f"WATTBAZAAR_DATA is {folder}, which is no folder")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WATTBAZAAR_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@dataclass
class Exit:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in a folder of the test's own."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Exit(stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def simulate():
    """Run a small scenario, given as its tables, with no chain, baseline or report unless they are asked for."""

    def call(days=1, *, baseline=False, report=False, out=None, time=None, **tables):
        scenario = {"time": {"start": "2024-01-01", "days": days, **(time or {})}, "settlement": {"chain": "off"}}
        return wattbazaar.run(scenario | tables, baseline=baseline, report=report, out=out)

    return call


@pytest.fixture
def nine_homes(shared_data):
    """The scenario of nine metered homes whose bills are known by arithmetic."""

    def series(name, home):
        return {"file": str(shared_data / "homes" / f"{name}_kwh.csv"), "column": f"home{home}", "unit": "kWh"}

    return {
        "name": "nine-homes",
        "time": {"start": "2016-08-01", "days": 364},
        "grid": {"import_price": 0.30, "export_price": 0.05},
        "households": [{"name": f"home{n}", "load": series("load", n)} for n in range(5, 10)],
        "prosumers": [{"name": f"home{n}", "load": series("load", n), "pv": series("pv", n)} for n in range(1, 5)],
    }
