"""The suite's machinery and its jobs' work. Nothing here depends on how long anything takes."""

import importlib
import sys
from pathlib import Path

import pytest

from wattbazaar import MarketModel


@pytest.fixture
def module(monkeypatch):
    """The suite is not installed, and pytest may have taken its name for this folder."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    monkeypatch.delitem(sys.modules, "benchmarks", raising=False)
    return lambda name: importlib.import_module(f"benchmarks.{name}")


def test_the_like_for_like_job_trades_where_its_curves_cross(module):
    auction = module("auction")
    traders = auction.Traders.drawn(40)

    def crossing(hour):
        return max(
            min(
                sum(day_wh[hour] for limit, day_wh in traders.buyers if limit >= price),
                sum(wh for cost, wh in traders.sellers if cost <= price),
            )
            for price in range(500)
        )

    truthful = auction.ours(traders.scenario(), 2)[1]
    assert truthful == [crossing(hour) for hour in range(24)] * 2
    assert 0 < sum(auction.ours(traders.scenario(own_agents=True), 2)[1]) < sum(truthful)


def test_a_town_is_the_village_many_times_over(module):
    village, town = (MarketModel(module("scaling").town(times), days=1) for times in (1, 3))
    assert [len(model.agents) for model in (village, town)] == [252, 752]
    capacity_kwh = [sum(agent.battery.capacity_kwh for agent in m.agents if agent.battery) for m in (town, village)]
    assert capacity_kwh[0] == pytest.approx(3 * capacity_kwh[1])


def test_a_miss_or_a_job_that_cannot_run_fails_the_suite(module, monkeypatch, capsys):
    suite, rows, commands = module("__main__"), module("rows"), module("commands")
    monkeypatch.setattr(suite, "_warm_up", lambda: None)

    def status(job):
        monkeypatch.setattr(commands, "start", lambda scratch, quick: job())
        return suite.main(["start"])

    def without_a_peer():
        raise rows.CannotRun("no peer")

    assert status(lambda: [rows.under("a", 0.4, 0.5), rows.at_least("b", 1234, 100), rows.Row("c", "1 s")]) == 0
    assert "| b | 1,230 times | 100 times | met |" in capsys.readouterr().out
    assert status(lambda: [rows.under("a", 0.6, 0.5)]) == 1
    assert status(lambda: [rows.at_least("b", 99, 100)]) == 1
    assert status(lambda: rows.require(False, "wrong")) == 1
    assert status(without_a_peer) == 1
    assert "not run: no peer" in capsys.readouterr().out


def test_every_job_exists(module):
    suite = module("__main__")
    for place in (suite.JOBS | suite.ONLY_IF_NAMED).values():
        name, function = place.split(":")
        assert callable(getattr(module(name), function))


def test_a_commands_peak_memory_is_its_own(module, tmp_path):
    timed = module("processes").timed
    small, large = (timed(sys.executable, "-c", f"b'x' * {mb} * 10**6", folder=tmp_path).peak_mb for mb in (0, 100))
    assert small < 50 < 100 < large < 150
    with pytest.raises(RuntimeError, match="status 3"):
        timed(sys.executable, "-c", "exit(3)", folder=tmp_path)
