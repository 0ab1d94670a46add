"""The like-for-like job in ASSUME. It runs in ASSUME's own environment: `python assume_market.py JOB.json`.

Two unit operators hold all the units, nothing is written, and only `World.run` is timed.
"""

import json
import sys
import time
from datetime import datetime, timedelta
from pathlib import Path

from assume import World
from assume.common.fast_pandas import FastIndex
from assume.common.forecaster import DemandForecaster, PowerplantForecaster
from assume.common.market_objects import MarketConfig, MarketProduct
from dateutil import rrule

HOUR = timedelta(hours=1)
START = datetime(2023, 1, 1)


def build(job: dict) -> World:
    """Quantities are Wh and prices thousandths, so that ASSUME's sums are exact too."""
    slots, at_once = 24 * job["days"], job["slots_an_opening"]
    opens, end = START - HOUR, START + slots * HOUR
    index = FastIndex(opens, end + HOUR, freq="h")
    world = World(log_level="ERROR")
    world.setup(opens, end, "like-for-like", save_frequency_hours=None)
    world.add_market_operator("auctioneer")
    openings = rrule.rrule(rrule.HOURLY, interval=at_once, dtstart=opens, until=end, cache=True)
    products = [MarketProduct(HOUR, at_once, HOUR)]
    world.add_market(
        "auctioneer", MarketConfig("EOM", openings, HOUR, "pay_as_clear", products, maximum_bid_volume=1e6)
    )
    for operator in ("buyers", "sellers"):
        world.add_unit_operator(operator)
    for number, (price, day_wh) in enumerate(job["buyers"]):
        demand = [0, *(-wh for wh in day_wh * job["days"]), 0, 0]
        terms = {"technology": "demand", "min_power": 0, "max_power": -max(day_wh), "price": price}
        terms["bidding_strategies"] = {"EOM": "demand_energy_naive"}
        world.add_unit(f"buyer-{number}", "demand", "buyers", terms, DemandForecaster(index, demand=demand))
    for number, (price, wh) in enumerate(job["sellers"]):
        terms = {"technology": "plant", "max_power": wh, "additional_cost": price}
        terms["bidding_strategies"] = {"EOM": "powerplant_energy_naive"}
        world.add_unit(f"seller-{number}", "power_plant", "sellers", terms, PowerplantForecaster(index))
    return world


if __name__ == "__main__":
    world = build(json.loads(Path(sys.argv[1]).read_text(encoding="utf-8")))
    began = time.process_time()
    world.run()
    seconds = time.process_time() - began
    bought = -sum(unit.outputs["energy"].data for unit in world.unit_operators["buyers"].units.values())
    print(json.dumps({"seconds": seconds, "wh_by_slot": [round(wh) for wh in bought[1:-2]]}))
