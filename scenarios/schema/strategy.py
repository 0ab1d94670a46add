"""How participants bid, and which strategies, timings and forecasts go together."""

from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from wattbazaar.core.errors import suggestion
from wattbazaar.core.sections import KeyedError, Section, Share
from wattbazaar.scenarios.schema.plugins import Parameters, Plugin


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
    parameters: Parameters = {}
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
    return {"name": value} if isinstance(value, str | type) else value


Chosen = Annotated[StrategyChoice, BeforeValidator(_as_table, json_schema_input_type=str | StrategyChoice)]
