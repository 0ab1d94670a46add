"""Makes the chosen strategy. A new one is a class in this folder and a line in `scenarios.schema.strategy`."""

import importlib

from wattbazaar.agents.strategies.strategy import Strategy
from wattbazaar.scenarios.schema.plugins import checked_parameters, load_plugin
from wattbazaar.scenarios.schema.strategy import STRATEGIES, StrategyChoice


def make_strategy(choice: StrategyChoice, names: list[str], seed: int, place: str) -> Strategy:
    """The chosen strategy, for the participants `names`. `place` is what messages call the key."""
    if isinstance(choice.name, str):
        module, _, title = (STRATEGIES[choice.name].home or "strategy.Strategy").partition(".")
        make: type[Strategy] = getattr(importlib.import_module(f"{__package__}.{module}"), title)
    else:
        make = load_plugin(choice.name, Strategy, place)
    return make(names, seed, **checked_parameters(make, Strategy, choice.settings, place))
