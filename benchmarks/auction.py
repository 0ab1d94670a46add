"""Agent-steps (participants times slots) per CPU-second, beside ASSUME.

Half the participants buy a quantity that changes by the hour, and half sell up to a capacity, each at a limit price of
its own. Both programs are timed from their first slot to their last, and must trade the same energy in every slot.
"""

import json
import random
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import wattbazaar
from benchmarks.peers import python_of
from benchmarks.processes import timed
from benchmarks.rows import Row, at_least, figure, require

_HERE = Path(__file__).parent


@dataclass
class Traders:
    """Synthetic. Energy is in Wh, and prices are in thousandths per kWh: even for buyers, odd for sellers."""

    buyers: list[tuple[int, list[int]]]
    sellers: list[tuple[int, int]]

    @classmethod
    def drawn(cls, count: int) -> "Traders":
        draw, half = random.Random(1).randrange, range(count // 2)
        buyers = [(2 * draw(50, 250), [draw(100, 2000) for _ in range(24)]) for _ in half]
        return cls(buyers, [(2 * draw(10, 150) + 1, draw(100, 2000)) for _ in half])

    def scenario(self, own_agents: bool = False) -> dict[str, Any]:
        buyer, seller = (
            {"agent": f"{_HERE / 'own_strategy.py'}:{name}"} if own_agents else {} for name in ("Buyer", "Seller")
        )
        homes = [
            {"name": f"buyer-{number}", "comfort_price": price / 1000, "essential_share": 0, **buyer}
            | {"load": {"profile_kw": [wh / 1000 for wh in day_wh]}}
            for number, (price, day_wh) in enumerate(self.buyers)
        ]
        plants = [
            {"name": f"seller-{number}", "generator": {"kw": wh / 1000, "cost_per_kwh": price / 1000}, **seller}
            for number, (price, wh) in enumerate(self.sellers)
        ]
        time = {"start": "2023-01-01", "step_minutes": 60}
        return {"format": 1, "name": "like-for-like", "time": time, "households": homes, "operators": plants}


def ours(scenario: Any, days: int) -> tuple[float, list[int]]:
    """The rate of a run's slot loop, and the Wh traded in each slot."""
    result = wattbazaar.run(scenario, days=days, overrides={"settlement.chain": "off"}, baseline=False, report=False)
    summary = result.summary
    rate = summary["participants"] * summary["slots"] / summary["simulation_cpu_seconds"]
    return rate, pd.read_parquet(result.folder / "community.parquet")["local_wh"].tolist()


def assume(traders: Traders, days: int, traded_wh: list[int], scratch: Path, slots_an_opening: int = 1) -> float:
    """ASSUME's rate. It slows as a run goes on, so it is given a short one."""
    job = scratch / "job.json"
    job.write_text(json.dumps(asdict(traders) | {"days": days, "slots_an_opening": slots_an_opening}), encoding="utf-8")
    usage = timed(python_of("assume"), _HERE / "assume_market.py", job, folder=scratch, TQDM_DISABLE="1")
    answer = json.loads(usage.printed.splitlines()[-1])
    require(min(traded_wh) > 0 and answer["wh_by_slot"] == traded_wh[: 24 * days], "ASSUME traded another volume")
    return float((len(traders.buyers) + len(traders.sellers)) * 24 * days / answer["seconds"])


def _against(job: str, rate: float, theirs: float, target: float) -> Row:
    return at_least(job, rate / theirs, target, f"{figure(rate)} against {figure(theirs)}")


def measure(scratch: Path, quick: bool) -> Iterator[Row]:
    village, town, days = Traders.drawn(250), Traders.drawn(2500), 30 if quick else 365
    rate, traded_wh = ours(village.scenario(), days)
    theirs = max(assume(village, span, traded_wh, scratch) for span in ((1,) if quick else (1, 2, 7)))
    yield _against("Like for like with ASSUME, 250 participants", rate, theirs, 100)
    by_day = assume(village, 2, traded_wh, scratch, slots_an_opening=24)
    job = "The same, if ASSUME may bid a whole day's 24 auctions at once"
    yield Row(job, _against(job, rate, by_day, 0).measured)
    own_rate = ours(village.scenario(own_agents=True), days // 4)[0]
    yield _against("A Python `bid()` for each of 250 agents, over ASSUME's built-in bids", own_rate, theirs, 10)
    job = f"{days} days of `quetta`, slot loop, over ASSUME's like-for-like rate"
    yield _against(job, ours("quetta", days)[0], theirs, 30)
    if not quick:
        rate, traded_wh = ours(town.scenario(), 90)
        yield _against("Like for like with ASSUME, 2,500 participants", rate, assume(town, 1, traded_wh, scratch), 300)
