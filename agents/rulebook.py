"""Which rules a scenario calls for, in the order in which they act."""

from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.budgets import Budgeting
from wattbazaar.agents.rules import Rule
from wattbazaar.agents.shocks import Shocks

if TYPE_CHECKING:
    from wattbazaar.agents.model import MarketModel


def rules_for(model: "MarketModel") -> list[Rule]:
    rules: list[Rule] = [Shocks(model)] if model.scenario.shocks else []
    if model.policy.levers:
        rules.append(model.policy)
    if np.isfinite(model.state["budget"]).any():
        rules.append(Budgeting(model))
    return rules
