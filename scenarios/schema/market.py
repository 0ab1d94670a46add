"""The rules of the market."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wattbazaar.core.errors import suggestion
from wattbazaar.core.sections import KeyedError, Name, OneOrMany, Section, Share
from wattbazaar.market.mechanisms import MECHANISMS
from wattbazaar.scenarios.schema.plugins import Parameters, Plugin
from wattbazaar.scenarios.schema.strategy import Chosen, StrategyChoice

Fee = Annotated[float, Field(ge=0, le=1e6)]
Names = Annotated[list[Name], Field(min_length=1), OneOrMany]

_OWN_RULE_KEYS = ("solver", "k", "rounds", "parameters")
_MECHANISM_KEYS = {*_OWN_RULE_KEYS, *(key for entry in MECHANISMS.values() for key in entry.keys)}


class Preference(Section):
    """Buyers who would rather buy from certain sellers."""

    name: Name | None = None
    buyers: Names
    """Participants or groups."""
    sellers: Names
    """Participants or groups."""
    premium: Fee
    """How much less these buyers value a kWh from any other local seller."""


class Market(Section):
    """How orders become trades."""

    mechanism: Plugin = "uniform"
    """The clearing rule: uniform, pay_as_bid, mcafee, vcg, continuous, bilateral, mid_market, supply_demand_ratio,
    bill_sharing, none (the no-trade baseline), or "file.py:Class", which runs that file."""
    solver: Literal["auto", "cvxpy"] = "auto"
    """"auto" sorts the book and calls cvxpy only when a network limit binds; "cvxpy" always calls it."""
    k: Share = 0.5
    """Where a range of prices clears the market, or suits a bilateral pair, the price is low + k * (high - low)."""
    rounds: Annotated[int, Field(ge=1, le=10_000)] = 20
    """In the continuous auction, how many turns each order has to quote in a slot."""
    fee_per_kwh: Fee = 0.0
    """Paid on each bilateral trade, to the account "network fees"."""
    fee_per_kwh_km: Fee = 0.0
    """The same, for each km between the partners: along the lines if all give `km`, or else in a straight line."""
    preferences: list[Preference] = []
    """Whom buyers would rather buy from, in bilateral trades."""
    parameters: Parameters = {}
    """For a mechanism of your own: values for its class's attributes, which are also in `self.options.parameters`."""
    strategy: Chosen = Field(default_factory=StrategyChoice)
    """How everyone bids who has no `strategy` of their own: a name, or a table with `name` and settings."""
    timing: Literal["slot", "day_ahead"] = "slot"
    """"slot" clears each slot as it comes. "day_ahead" first clears the whole day on forecasts."""
    forecast: Literal["exact", "persistence"] = "exact"
    """What is expected of the day's demand, sun and wind: their true values, or yesterday's."""
    forecast_error: Annotated[float, Field(ge=0, le=10)] = 0.0
    """Seeded error on top of `forecast`: its standard deviation in a slot, as a share of the value."""
    imbalance_markup: Annotated[float, Field(ge=0, le=100)] = 0.0
    """Day ahead: those whose forecast was wrong pay this share above the real-time price, or get this share less."""
    load_shifting: bool = True
    """Whether homes move their `flexible` appliances to cheap hours; if not, these run at their usual times."""

    @model_validator(mode="after")
    def _keys_take_effect(self) -> Self:
        name = self.mechanism
        if isinstance(name, str) and name not in MECHANISMS:
            raise KeyedError("mechanism", f"is '{name}', which is no mechanism; {suggestion(name, MECHANISMS)}")
        read = MECHANISMS[name].keys if isinstance(name, str) else _OWN_RULE_KEYS
        for key in sorted(_MECHANISM_KEYS.difference(read)):
            if getattr(self, key) != Market.model_fields[key].default:
                users = ", ".join(other for other, entry in MECHANISMS.items() if key in entry.keys)
                cure = f"leave it out, or use {users or 'a mechanism of your own'}"
                raise KeyedError(key, f"has no effect under the mechanism {name}; {cure}")
        return self
