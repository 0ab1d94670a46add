"""Mesa's DataCollector and batch_run on a wattbazaar market.

python mesa_tools.py
"""

import sys

import mesa
import pandas as pd

from wattbazaar import MarketModel


class WatchedMarket(MarketModel):
    def __init__(self, days=2, **kwargs):
        super().__init__("two-houses", days=days, **kwargs)
        self.datacollector = mesa.DataCollector(
            model_reporters={
                "price": lambda model: model.prices["village"],
                "neighbours_bill": lambda model: model.agent("house-c").net_cost,
            },
            agent_reporters={"name": "name", "bought_wh": "bought_wh", "stored_wh": "stored_wh"},
        )

    def step(self):
        super().step()
        self.datacollector.collect(self)


def one_run():
    model = WatchedMarket()
    model.run_model()
    return model.datacollector.get_agent_vars_dataframe()


def many_runs(days=2):
    """The neighbour's bill at the end of each run. Any dotted key of a scenario can be varied."""
    varied = {
        "market.mechanism": ["uniform", "mid_market"],
        "grid.import_price": [0.08, 0.16],
        # Vary the seed for replications. `iterations=3` would repeat the scenario's seed, and give one run three times.
        "seed": [1, 2, 3],
    }
    # The model stops by itself. Left at its default, `max_steps` would cut a run at slot 1,000, on its 42nd day.
    rows = mesa.batch_run(WatchedMarket, varied | {"days": days}, max_steps=sys.maxsize, display_progress=False)
    return pd.DataFrame(rows).groupby(list(varied))["neighbours_bill"].last()


if __name__ == "__main__":
    print(one_run().groupby("name")["bought_wh"].sum(), many_runs().unstack("seed"), sep="\n\n")
