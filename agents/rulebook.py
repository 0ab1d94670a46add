"""Which rules a scenario calls for, in the order in which they act."""

from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.budgets import Budgeting
from wattbazaar.agents.forecasts import Forecasts
from wattbazaar.agents.rules import Rule
from wattbazaar.agents.shifting import Shifting
from wattbazaar.agents.strategies.look_ahead import LookAhead, looking_ahead
from wattbazaar.simulation.shocks import Shocks

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel


def rules_for(model: "MarketModel") -> list[Rule]:
    rules: list[Rule] = [Shocks(model)] if model.spec.shocks else []
    if model.policy.levers:
        rules.append(model.policy)
    if np.isfinite(model.state["budget"]).any():
        rules.append(Budgeting(model))
    return rules + _planning(model)


def _planning(model: "MarketModel") -> list[Rule]:
    """The rules that plan a day, once all others have shaped it."""
    flexible = any(getattr(group.spec, "flexible", None) for group in model.roster.groups)
    day_ahead = model.trading and model.spec.market.timing == "day_ahead"
    if not (flexible or day_ahead or looking_ahead(model)):
        return []
    forecasts = Forecasts(model)
    shifting = Shifting(model, forecasts) if flexible else None
    rules: list[Rule] = [forecasts, shifting] if shifting else [forecasts]
    if day_ahead:
        from wattbazaar.simulation.day_ahead import DayAhead

        rules.append(DayAhead(model, forecasts, shifting))
    if looking_ahead(model):
        rules.append(LookAhead(model, forecasts, shifting))
    return rules
