"""Which rules a scenario calls for, in the order in which they act."""

from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.budgets import Budgeting
from wattbazaar.agents.rules import Rule

if TYPE_CHECKING:
    from wattbazaar.agents.model import MarketModel


def rules_for(model: "MarketModel") -> list[Rule]:
    rules: list[Rule] = []
    if np.isfinite(model.state["budget"]).any():
        rules.append(Budgeting(model))
    return rules
