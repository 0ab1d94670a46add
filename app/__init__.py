"""A local energy market simulator: plan a community's assets, trade its energy, settle on Ethereum.

The names in `__all__` are the public API. Each is imported when first used, so that importing the package is quick.
"""

import importlib
from typing import Any

_HOMES = {
    "CheckError": "core.errors",
    "ClearResult": "api.clear",
    "CompareResult": "results.comparison",
    "InputError": "core.errors",
    "InputWarning": "core.errors",
    "PlanResult": "results.plan",
    "SweepResult": "results.sweep",
    "RunResult": "results.run",
    "MarketModel": "simulation.model",
    "Strategy": "agents.strategies.strategy",
    "parallel_env": "api.environment",
    "Matching": "market.mechanisms.matching",
    "Promises": "market.mechanisms.mechanism",
    "Trade": "market.mechanisms.trades",
    "pair_off": "market.mechanisms.trades",
    "Order": "agents.participants",
    "Household": "agents.participants",
    "Prosumer": "agents.participants",
    "Operator": "agents.participants",
    "Truck": "agents.participants",
    "run": "api.run",
    "report": "api.report",
    "inspect": "api.inspect",
    "new": "api.new",
    "clear": "api.clear",
    "compare": "api.compare",
    "plan": "experiments.plan",
    "reproduce": "api.reproduce",
    "settle": "api.settle",
    "statement": "api.statement",
    "sweep": "api.sweep",
    "verify": "api.verify",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
