"""A local energy market simulator: plan a community's assets, trade its energy, settle on Ethereum.

The names in `__all__` are the public API. Each is imported when first used, so that importing the package is quick.
A new one needs a line in `_HOMES` and one under `TYPE_CHECKING`.
"""

import importlib
from typing import TYPE_CHECKING, Any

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
    "Device": "agents.devices.device",
    "DeviceSlot": "agents.devices.device",
    "Order": "agents.order",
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
    "plan": "api.plan",
    "reproduce": "api.reproduce",
    "settle": "api.settle",
    "statement": "api.statement",
    "sweep": "api.sweep",
    "verify": "api.verify",
}

# Type checkers and editors see ordinary imports, and no `__getattr__` that would let a mistyped name pass.
if TYPE_CHECKING:
    from wattbazaar.agents.devices.device import Device as Device
    from wattbazaar.agents.devices.device import DeviceSlot as DeviceSlot
    from wattbazaar.agents.order import Order as Order
    from wattbazaar.agents.participants import Household as Household
    from wattbazaar.agents.participants import Operator as Operator
    from wattbazaar.agents.participants import Prosumer as Prosumer
    from wattbazaar.agents.participants import Truck as Truck
    from wattbazaar.agents.strategies.strategy import Strategy as Strategy
    from wattbazaar.api.clear import ClearResult as ClearResult
    from wattbazaar.api.clear import clear as clear
    from wattbazaar.api.compare import compare as compare
    from wattbazaar.api.environment import parallel_env as parallel_env
    from wattbazaar.api.inspect import inspect as inspect
    from wattbazaar.api.new import new as new
    from wattbazaar.api.plan import plan as plan
    from wattbazaar.api.report import report as report
    from wattbazaar.api.reproduce import reproduce as reproduce
    from wattbazaar.api.run import run as run
    from wattbazaar.api.settle import settle as settle
    from wattbazaar.api.statement import statement as statement
    from wattbazaar.api.sweep import sweep as sweep
    from wattbazaar.api.verify import verify as verify
    from wattbazaar.core.errors import CheckError as CheckError
    from wattbazaar.core.errors import InputError as InputError
    from wattbazaar.core.errors import InputWarning as InputWarning
    from wattbazaar.market.mechanisms.matching import Matching as Matching
    from wattbazaar.market.mechanisms.mechanism import Promises as Promises
    from wattbazaar.market.mechanisms.trades import Trade as Trade
    from wattbazaar.market.mechanisms.trades import pair_off as pair_off
    from wattbazaar.results.comparison import CompareResult as CompareResult
    from wattbazaar.results.plan import PlanResult as PlanResult
    from wattbazaar.results.run import RunResult as RunResult
    from wattbazaar.results.sweep import SweepResult as SweepResult
    from wattbazaar.simulation.model import MarketModel as MarketModel

    __version__: str
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
