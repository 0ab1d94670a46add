"""Mesa's SolaraViz on a wattbazaar market. It needs the extra `viz`.

solara run solara_app.py
"""

import mesa
from mesa.visualization import SolaraViz, make_plot_component

from wattbazaar import MarketModel


class ShownMarket(MarketModel):
    # SolaraViz passes each parameter by keyword, and takes further ones only if they are called `kwargs`.
    def __init__(self, **kwargs):
        super().__init__("two-houses", **kwargs)
        self.datacollector = mesa.DataCollector(
            model_reporters={
                "price per kWh": lambda model: model.prices["village"],
                "state of charge": lambda model: model.agent("house-p").battery.state_of_charge,
            }
        )

    def step(self):
        super().step()
        self.datacollector.collect(self)


# Any dotted key of the scenario can be a control. Reset starts a run with the values that the controls show.
controls = {
    "grid.import_price": {
        "type": "SliderFloat",
        "label": "Import price",
        "value": 0.08,
        "min": 0.05,
        "max": 0.3,
        "step": 0.01,
    },
    "market.mechanism": {
        "type": "Select",
        "label": "Mechanism",
        "value": "uniform",
        "values": ["uniform", "mid_market"],
    },
}
charts = [make_plot_component("price per kWh"), make_plot_component("state of charge")]
page = SolaraViz(ShownMarket(), components=charts, model_params=controls, name="Two houses")
