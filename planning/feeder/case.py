"""Everything that is settled before the optimisation, and the whole-number decisions within it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from wattbazaar.assets.feeder import per_unit
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.planning.feeder.conductors import Wire
from wattbazaar.planning.feeder.routing import Tree
from wattbazaar.scenarios.schema.studies.feeder import FeederStudy
from wattbazaar.scenarios.schema.studies.feeder.plant import Units


@dataclass(frozen=True)
class Case:
    """A study with its feeder. Arrays over wires hold each line's choices in turn, the present one first."""

    study: FeederStudy
    label: str
    tree: Tree
    choices: list[list[Wire]]

    @cached_property
    def wires(self) -> list[Wire]:
        return [wire for options in self.choices for wire in options]

    @cached_property
    def line_of(self) -> Ints:
        return np.repeat(np.arange(len(self.choices)), [len(options) for options in self.choices])

    @cached_property
    def optional(self) -> Ints:
        """The wires of lines that have a choice."""
        return np.flatnonzero(np.bincount(self.line_of)[self.line_of] > 1)

    def of_wires(self, key: str) -> Floats:
        return np.array([getattr(wire, key) for wire in self.wires], dtype=float)

    @cached_property
    def r(self) -> Floats:
        return np.asarray(per_unit(self.of_wires("r_ohm"), self.study.network.kv, self.study.network.phases))

    @cached_property
    def x(self) -> Floats:
        return np.asarray(per_unit(self.of_wires("x_ohm"), self.study.network.kv, self.study.network.phases))

    @cached_property
    def b(self) -> Floats:
        """The kvar that each wire's shunt makes at nominal voltage; none unless the study models shunts."""
        network = self.study.network
        return self.of_wires("b_us") * network.kv**2 / 1000 * (network.power_flow == "cone_shunts")

    def bus_of(self, units: Units) -> int:
        return self.tree.buses.index(units.bus or self.study.source)

    def capital_per_unit(self, units: Units) -> float:
        """A year's share of one unit's capital cost, before subsidy."""
        if units.capital_per_kw is None or units.life_years is None:
            return units.kw * (units.capital_per_kw_year or 0.0)
        return float(self.study.economics.per_year(units.kw * units.capital_per_kw, units.life_years))

    def cost_per_unit(self, technology: str, units: Units) -> float:
        """What owning one new unit costs the investor in a year."""
        paid = self.study.policy.paid_share(technology)
        return self.capital_per_unit(units) * paid + units.upkeep_per_kw_year * units.kw

    @cached_property
    def wire_capital(self) -> Floats:
        return np.asarray(self.study.economics.per_year(self.of_wires("capital_cost"), self.study.network.life_years))

    @cached_property
    def wire_cost(self) -> Floats:
        om_cost = self.of_wires("capital_cost") * self.study.network.upkeep_share
        return self.wire_capital * self.study.policy.paid_share("line") + om_cost

    @cached_property
    def usual_price(self) -> float:
        """The order of magnitude of a kWh's cost, whatever the currency."""
        prices = [units.cost_per_kwh for _, units in self.study.plant()]
        prices += [self.capital_per_unit(units) / units.kw / 2000 for _, units in self.study.plant()]
        prices += [float(np.abs(self.study.grid.import_price).max())] if self.study.grid else []
        return max(prices) or min(self.study.operation.unserved_cost_per_kwh, 1.0)


@dataclass
class Decisions:
    """The variables that can be held at the values of an earlier solution, by name."""

    held: Mapping[str, Floats]
    made: dict[str, Any] = field(default_factory=dict)
    whole: set[str] = field(default_factory=set)

    def make(self, name: str, shape: tuple[int, ...], low: float, high: float, whole: bool = True) -> Any:
        if name in self.held:
            self.made[name] = cp.Constant(self.held[name])
        elif low == high:
            self.made[name] = cp.Constant(np.full(shape, float(low)))
        else:
            self.made[name] = cp.Variable(shape, integer=whole, bounds=[low, high])
        if whole and low != high:
            self.whole.add(name)
        return self.made[name]

    def unary(self, name: str, count: Any, most: int) -> tuple[Any, list[Any]]:
        """Flags for `count`, a vector: row k is 1 where it exceeds k. The last row is therefore 0."""
        steps = self.make(name, (most, count.size), 0, 1)
        flags = cp.vstack([steps, np.zeros((1, count.size))])
        return flags, [cp.sum(steps, axis=0) == count, flags[:-1] >= flags[1:]]

    def values(self, only_whole: bool = False) -> dict[str, Floats]:
        return {
            name: np.round(made.value) if name in self.whole else np.asarray(made.value)
            for name, made in self.made.items()
            if name in self.whole or not only_whole
        }
