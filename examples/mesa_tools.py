"""Mesa's DataCollector and batch_run on a wattbazaar market.

python mesa_tools.py
"""

import mesa
import pandas as pd

from wattbazaar import MarketModel


class WatchedMarket(MarketModel):
    def __init__(self, **keys):
        super().__init__("two-houses", days=2, **keys)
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


def many_runs():
    """Any dotted key of a scenario can be varied."""
    varied = {"market.mechanism": ["uniform", "mid_market"], "grid.import_price": [0.08, 0.16]}
    rows = pd.DataFrame(mesa.batch_run(WatchedMarket, varied, display_progress=False))
    return rows.groupby(list(varied))["neighbours_bill"].last()


if __name__ == "__main__":
    print(one_run().groupby("name")["bought_wh"].sum(), many_runs(), sep="\n\n")
