"""How participants bid, and which strategies, timings and forecasts go together."""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from wattbazaar.core.errors import suggestion
from wattbazaar.core.sections import KeyedError, Section, Share
from wattbazaar.scenarios.schema.plugins import Plugin

if TYPE_CHECKING:
    from wattbazaar.scenarios.schema.scenario import Scenario


class Entry(NamedTuple):
    """A strategy's place in the registry."""

    home: str | None
    """Its module in `agents.strategies` and its class; None if it quotes its limit prices."""
    keys: tuple[str, ...] = ()
    """The keys that it reads; the others are refused."""


STRATEGIES = {
    "truthful": Entry(None),
    "markup": Entry("markup.Markup", ("markup",)),
    "zero_intelligence": Entry("zero_intelligence.ZeroIntelligence", ("constrained",)),
    "zip": Entry("zip.ZIP", ("learning_rate", "momentum")),
    "roth_erev": Entry("roth_erev.RothErev", ("recency", "experimentation", "actions")),
    "look_ahead": Entry(None),
}

# These decide a home's bids by what it has bought so far that day, which nobody knows a day ahead.
_NOT_A_DAY_AHEAD = ("lifeline", "priority", "voucher")


class StrategyChoice(Section):
    """A strategy and its settings. A bare name stands for { name = "..." }."""

    name: Plugin = "truthful"
    """truthful, markup, zero_intelligence, zip, roth_erev, look_ahead, or "file.py:Class", which runs that file."""
    markup: Annotated[float, Field(ge=0, le=100)] | None = None
    """For markup: the share of its limit that a seller adds and a buyer takes off; by default 0.1."""
    constrained: bool | None = None
    """For zero_intelligence: false lets it quote prices at which it loses; by default true."""
    learning_rate: Share | None = None
    """For zip: by default each trader draws its own, from 0.1 to 0.5."""
    momentum: Annotated[float, Field(ge=0, lt=1)] | None = None
    """For zip: by default each trader draws its own, from 0 to 0.1."""
    recency: Annotated[float, Field(ge=0, lt=1)] | None = None
    """For roth_erev: the share of the past that each lesson wipes out; by default 0.1."""
    experimentation: Share | None = None
    """For roth_erev: the weight of the margins that it did not choose; by default 0.2."""
    actions: Annotated[int, Field(ge=2, le=100)] | None = None
    """For roth_erev: how many margins it chooses among; by default 10."""
    parameters: dict[str, bool | int | float | str] = {}
    """For a strategy of your own: values for its class's attributes."""

    @property
    def settings(self) -> dict[str, Any]:
        """What was given beside the name."""
        return self.model_dump(exclude={"name", "parameters"}, exclude_none=True) | self.parameters

    @property
    def truthful(self) -> bool:
        return isinstance(self.name, str) and STRATEGIES[self.name].home is None

    @model_validator(mode="after")
    def _keys_take_effect(self) -> Self:
        name = self.name
        if isinstance(name, str) and name not in STRATEGIES:
            raise ValueError(f"is '{name}', which is no strategy; {suggestion(name, STRATEGIES)}")
        read = ("name", *(STRATEGIES[name].keys if isinstance(name, str) else ("parameters",)))
        for key, value in self:
            if key not in read and value not in (None, {}):
                user = next((other for other, entry in STRATEGIES.items() if key in entry.keys), "one of your own")
                raise KeyedError(key, f"has no effect on the strategy {name}; leave it out, or use {user}")
        return self


def _as_table(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


Chosen = Annotated[StrategyChoice, BeforeValidator(_as_table, json_schema_input_type=str | StrategyChoice)]


def _check_strategies(scenario: "Scenario") -> None:
    market = scenario.market
    choices = [("market.strategy", market.strategy, [g for _, g in scenario.groups() if g.strategy is None])]
    choices += [(f"{key}.{g.name}.strategy", g.strategy, [g]) for key, g in scenario.groups() if g.strategy]
    stationary = [g for key, g in scenario.groups() if key != "trucks" and getattr(g, "battery", None)]
    for place, choice, groups in choices:
        if choice.name == "truthful":
            continue
        if not groups:
            raise KeyedError(place, f"is {choice.name}, but every group has a strategy of its own; leave it out")
        if market.timing == "day_ahead":
            cause = "the day-ahead auction takes true values, and schedules storage itself"
            raise KeyedError(place, f'is {choice.name}, but {cause}; use truthful, or market.timing = "slot"')
        if market.mechanism == "none" and not choice.truthful:
            cause = "under the mechanism none all prices are posted"
            raise KeyedError(place, f"is {choice.name}, but {cause}; use truthful or look_ahead")
        if choice.name == "look_ahead" and not any(group in stationary for group in groups):
            raise KeyedError(place, "is look_ahead, which runs stationary batteries, and there is none; use truthful")


def _check_timing(scenario: "Scenario") -> None:
    market = scenario.market
    if market.timing == "slot":
        if market.imbalance_markup:
            raise KeyedError("market.imbalance_markup", 'has no effect unless market.timing = "day_ahead"')
        return
    if market.mechanism != "uniform":
        cure = 'use the mechanism uniform, or market.timing = "slot"'
        raise KeyedError("market.timing", f"is day_ahead, which the mechanism {market.mechanism} cannot clear; {cure}")
    budgets = any(home.budget_per_day is not None for home in (*scenario.households, *scenario.prosumers))
    for key, lever in scenario.policy.levers():
        may_change = key == "block_charge" or (key == "subsidy" and lever.given("budget"))
        if key in _NOT_A_DAY_AHEAD or (budgets and may_change):
            who = "a home on a budget" if may_change else "a home"
            cause = f"under policy.{key} what {who} can bid depends on what has already been bought that day"
            raise KeyedError("market.timing", f'is day_ahead, but {cause}; leave that lever out, or use "slot"')


def _check_forecasts(scenario: "Scenario") -> None:
    market = scenario.market
    names = [market.strategy.name, *(group.strategy.name for _, group in scenario.groups() if group.strategy)]
    shifts = market.load_shifting and any(home.flexible and home.pv for home in scenario.prosumers)
    if market.timing == "day_ahead" or "look_ahead" in names or shifts:
        return
    for key, given in (("forecast", market.forecast != "exact"), ("forecast_error", market.forecast_error > 0)):
        if given:
            users = 'timing = "day_ahead", the strategy look_ahead, and homes with PV that shift load'
            raise KeyedError(f"market.{key}", f"has no effect here, since only {users} use forecasts; leave it out")


def check_trading(scenario: "Scenario") -> None:
    """Refuse a strategy, timing or forecast that would have no effect or cannot be supported."""
    _check_timing(scenario)
    _check_strategies(scenario)
    _check_forecasts(scenario)
