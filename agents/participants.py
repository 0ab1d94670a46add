"""The Mesa agents. Each is a view of its row in the model's arrays."""

from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import mesa

from wattbazaar.core.units import MICRO

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel


class Order(NamedTuple):
    """A bid or an offer for the current slot."""

    side: Literal["buy", "sell"]
    kwh: float
    price: float
    """In the currency, per kWh: the most to pay, or the least to take."""


def _flow(column: str, doc: str) -> property:
    return property(lambda agent: int(agent.model.latest_flows[agent.row][column]), doc=doc)


class Participant(mesa.Agent):  # type: ignore[misc]
    """What every agent has. A subclass may override `bid`, and `step` to act after each slot."""

    kind = "participant"
    model: "MarketModel"

    def __init__(self, model: "MarketModel", row: int, group: str) -> None:
        super().__init__(model)
        self.row = row
        self.name = model.roster.names[row]
        self.group = group

    demand_wh = _flow("demand_wh", "Demand in the last slot cleared.")
    unserved_wh = _flow("unserved_wh", "The part of it that went unserved.")
    generation_wh = _flow("generation_wh", "Generation in the last slot cleared.")
    bought_wh = _flow("bought_wh", "Energy bought in the last slot cleared.")
    sold_wh = _flow("sold_wh", "Energy sold in the last slot cleared.")

    @property
    def zone(self) -> str:
        return self.model.zones[int(self.model.state[self.row]["node"])]

    @property
    def stored_wh(self) -> int:
        return round(float(self.model.plants[self.row]["stored_wh"]))

    @property
    def payment(self) -> float:
        """What it paid in the last slot cleared, in the currency; negative is income."""
        return float(self.model.latest_flows[self.row]["payment"]) / MICRO

    @property
    def net_cost(self) -> float:
        """Its bill so far, in the currency; negative is income."""
        return self.model.owed(self.row) / MICRO

    def bid(self) -> list[Order]:
        """Its orders for this slot. An override gets those of its strategy from `super().bid()`.

        Whatever it then buys or sells, its assets deliver in the cheapest way. It may not bid for more than it can
        use and store, nor offer more than it can generate and discharge.
        """
        return self.model.bidding.orders_of(self.row)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"


class Household(Participant):
    """A home that bids for its essential and comfort load."""

    kind = "household"

    @property
    def vulnerability(self) -> float:
        return float(self.model.state[self.row]["vulnerability"])


class Prosumer(Household):
    """A home that serves itself from its PV and battery, and trades the difference."""

    kind = "prosumer"


class Operator(Participant):
    """A microgrid's plant, offering renewables for nothing, its battery at opportunity cost and its diesel at cost."""

    kind = "operator"


class Truck(Participant):
    """A mobile battery. While it drives, `zone` is the one it left."""

    kind = "truck"

    @property
    def driving(self) -> bool:
        plant = self.model.plants[self.row]
        return self.model.trading and not (plant["may_charge"] or plant["may_discharge"])


class Grid(Participant):
    """The wider grid, trading at its tariff."""

    kind = "grid"


CLASSES: dict[str, Any] = {agent.kind: agent for agent in (Household, Prosumer, Operator, Truck, Grid)}
