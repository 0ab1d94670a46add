"""Bidding strategies. A new one is a class here and a line in `scenarios.schema.strategy.STRATEGIES`."""

import importlib

from wattbazaar.agents.strategies.strategy import Strategy
from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.scenarios.schema.plugins import load_plugin
from wattbazaar.scenarios.schema.strategy import STRATEGIES, StrategyChoice


def make_strategy(choice: StrategyChoice, names: list[str], seed: int, place: str) -> Strategy:
    """The chosen strategy, for the participants `names`. `place` is what messages call the key."""
    if isinstance(choice.name, str):
        module, _, title = (STRATEGIES[choice.name].home or "strategy.Strategy").partition(".")
        make: type[Strategy] = getattr(importlib.import_module(f"{__name__}.{module}"), title)
    else:
        make = load_plugin(choice.name, Strategy, place)
    known = [key for key in dir(make) if key not in dir(Strategy) and not callable(getattr(make, key))]
    for key in sorted(choice.settings.keys() - known):
        hint = suggestion(key, known) if known else "give the class an attribute of that name"
        raise InputError(f"{place}.parameters.{key} is no attribute of {make.__name__}; {hint}")
    return make(names, seed, **choice.settings)
