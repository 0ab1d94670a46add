"""Diesel plants and other firm generators, each of one or more equal units."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wattbazaar.agents.bidding.curves import SEGMENT, BidCurves, merit_order_dispatch
from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.block import DeviceBlock, DeviceView, ShockInForce
from wattbazaar.agents.devices.device import Device
from wattbazaar.agents.devices.linear import Day, Horizon, LinearModel, Steps
from wattbazaar.assets import diesel
from wattbazaar.core.arrays import Ints, Rows
from wattbazaar.core.kernels import in_place, inlined
from wattbazaar.core.units import MICRO
from wattbazaar.market.hooks import Now
from wattbazaar.market.tariffs.context import FUEL_COLUMNS
from wattbazaar.market.uses import COMMITTED, FUELLED, SCHEDULED, STORAGE, SUPPLY
from wattbazaar.scenarios.schema.equipment import Diesel

GENERATOR = np.dtype(
    [
        *FUEL_COLUMNS,
        ("units", np.int64),  # In working order.
        ("unit_wh", np.int64),  # One unit's rating, a slot.
        ("min_load", np.float64),
        ("idle_litres_per_kw_hour", np.float64),
        ("litres_per_kwh", np.float64),
        ("om_per_kw_hour", np.float64),  # O&M, in the currency.
        # This slot:
        ("running_wh", np.int64),  # The rating of the units that run.
        ("output_wh", np.int64),
        ("net_wh", np.int64),  # The output that is not curtailed, as a negative number.
    ],
    align=True,
)

_USE = SUPPLY | FUELLED | COMMITTED

_fuel_litres = inlined(diesel.fuel_litres)


@inlined
def _litres(generator: Any, running_kwh: float, output_kwh: float) -> float:
    idle = generator["idle_litres_per_kw_hour"]
    return float(_fuel_litres(running_kwh, output_kwh, 1.0, idle, generator["litres_per_kwh"]))


@inlined
def _cost_per_kwh(generator: Any, running_per_output: float) -> int:
    """At the margin of a unit that runs anyway (`running_per_output` 0), or on average at a loading of 1 over that."""
    fuel_cost = _litres(generator, running_per_output, 1.0) * (generator["fuel_price"] + generator["fuel_levy"])
    cost = fuel_cost + running_per_output * generator["om_per_kw_hour"]
    return int(np.ceil(cost * MICRO - 1e-6))


@in_place
def _add_segments(generators: Rows, segments: Rows) -> None:
    """Each offers its whole rating at its cost at full load."""
    for index in range(len(generators)):
        generator = generators[index]
        segments[index, 0]["wh"] = generator["units"] * generator["unit_wh"]
        segments[index, 0]["price"] = _cost_per_kwh(generator, 1.0)


@inlined
def _cheaper_wh(generator: Any, marginal_cost: int, segments: Rows, ranked: Ints, start: int, stop: int) -> int:
    """How much of its owner's curve costs no more than one more kWh from a unit that runs anyway.

    Stored energy is valued as if generators always ran at full load. Running short later may start a unit for its
    minimum load, though, so here stored energy counts for more, by the ratio of those two costs.
    """
    storage_limit = float(marginal_cost)
    if generator["min_load"]:
        cost_at_min_load = _cost_per_kwh(generator, 1 / generator["min_load"])
        if cost_at_min_load:
            storage_limit *= min(_cost_per_kwh(generator, 1.0) / cost_at_min_load, 1.0)
    cheaper_wh = 0
    for rank in range(start, stop):
        segment = segments[ranked[rank]]
        limit = storage_limit if segment["use"] & STORAGE else marginal_cost
        if not segment["use"] & COMMITTED and segment["price"] <= limit:
            cheaper_wh += segment["wh"]
    return cheaper_wh


@inlined
def _next_cheapest(generators: Rows, first: int, end: int, last_cost: int, last: int) -> tuple[int, int]:
    """The running generator that follows `last` in the order of marginal cost, and that cost; -1 if none does."""
    best = -1
    best_cost = 0
    for index in range(first, end):
        if generators[index]["running_wh"] > 0:
            cost = _cost_per_kwh(generators[index], 0.0)
            follows = last < 0 or cost > last_cost or (cost == last_cost and index > last)
            if follows and (best < 0 or cost < best_cost):
                best = index
                best_cost = cost
    return best, best_cost


@in_place
def _commit(
    generators: Rows, own: Rows, participants: Rows, segments: Rows, ranked: Ints, starts: Ints, flows: Rows
) -> None:
    """For each owner: start the units that its sales need, and dispatch its other devices again around their output.

    Running units keep to their minimum load. Their idle fuel is spent either way, so they also take over whatever on
    the curve costs more than the fuel for one more kWh, which is how a diesel comes to charge its battery. A battery on
    a day-ahead schedule keeps to it.
    """
    end = 0
    while end < len(generators):
        # An owner's generators are next to each other.
        first = end
        row = generators[first]["owner"]
        needed_wh = 0
        output_wh = 0
        while end < len(generators) and generators[end]["owner"] == row:
            generator = generators[end]
            accepted_wh = own[end, 0]["accepted_wh"]
            units = (accepted_wh - 1) // generator["unit_wh"] + 1 if accepted_wh else 0
            generator["running_wh"] = units * generator["unit_wh"]
            generator["output_wh"] = int(np.ceil(generator["running_wh"] * generator["min_load"] - 1e-6))
            needed_wh += accepted_wh
            output_wh += generator["output_wh"]
            end += 1
        if not needed_wh:
            continue

        owner = participants[row]
        lowered_wh = owner["highest_net_wh"] - (flows[row]["bought_wh"] - flows[row]["sold_wh"])
        index, cost = _next_cheapest(generators, first, end, 0, -1)
        while index >= 0:
            generator = generators[index]
            wanted_wh = needed_wh
            if not owner["uses"] & SCHEDULED:
                cheaper_wh = _cheaper_wh(generator, cost, segments, ranked, starts[row], starts[row + 1])
                wanted_wh = max(lowered_wh - cheaper_wh, needed_wh)
            more_wh = min(max(wanted_wh - output_wh, 0), generator["running_wh"] - generator["output_wh"])
            generator["output_wh"] += more_wh
            output_wh += more_wh
            index, cost = _next_cheapest(generators, first, end, cost, index) if end - first > 1 else (-1, 0)

        merit_order_dispatch(segments, ranked, starts[row], starts[row + 1], max(lowered_wh - output_wh, 0), COMMITTED)
        # What the minimum loads leave over is curtailed.
        for index in range(first, end):
            own[index, 0]["accepted_wh"] = min(generators[index]["output_wh"], lowered_wh)
            lowered_wh -= own[index, 0]["accepted_wh"]


@in_place
def _dispatch(generators: Rows, segments: Rows, flows: Rows, costs: Rows) -> None:
    for index in range(len(generators)):
        generator = generators[index]
        used_wh = segments[index, 0]["accepted_wh"]
        generator["net_wh"] = -used_wh
        if not generator["running_wh"]:
            continue
        flow = flows[generator["owner"]]
        flow["generation_wh"] += generator["output_wh"]
        flow["generator_wh"] += generator["output_wh"]
        flow["curtailed_wh"] += generator["output_wh"] - used_wh

        running_kwh = generator["running_wh"] / 1000
        litres = _litres(generator, running_kwh, generator["output_wh"] / 1000)
        generator["litres_today"] += litres
        cost = costs[generator["owner"]]
        cost["fuel_litres"] += litres * generator["burns_diesel"]
        cost["co2_kg"] += litres * generator["co2_kg_per_litre"]
        cost["running_cost"] += litres * generator["fuel_price"] + running_kwh * generator["om_per_kw_hour"]


class GeneratorBlock(DeviceBlock):
    segment_uses = (_USE,)
    burns_fuel = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        listed = [
            (row, entry) for entry in context.roster.devices("diesel", "generator") for row in entry.group.members
        ]
        listed.sort(key=lambda pair: pair[0])
        self._names = [entry.name for _, entry in listed]
        self.table = np.zeros(len(listed), dtype=GENERATOR)
        for generator, (row, entry) in zip(self.table, listed, strict=True):
            generator["owner"] = row
            generator["burns_diesel"] = entry.key == "diesel"
            _fill(generator, entry.spec if entry.key == "diesel" else entry.spec.as_diesel(), context.timeline.hours)
        self.unshocked = self.table.copy()
        """The generators as they are when no shock is in force."""
        self._shocks: Sequence[ShockInForce] = ()

    def views(self) -> Iterator[tuple[int, Device]]:
        for index, (row, name) in enumerate(zip(self.table["owner"].tolist(), self._names, strict=True)):
            yield row, Generator(self, index, name)

    def offers(self, with_levies: bool = True) -> tuple[Ints, Ints]:
        """What each could make in a slot, and its cost per kWh at full load."""
        generators = self.table.copy()
        generators["fuel_levy"] *= with_levies
        segments = np.zeros((len(generators), 1), dtype=SEGMENT)
        _add_segments(generators, segments)
        return segments["wh"][:, 0], segments["price"][:, 0]

    def supply_prices(self) -> Sequence[int]:
        wh, price = self.offers()
        return list(price[wh > 0])

    def begin_day(self, now: Now) -> None:
        self.table["litres_today"] = 0.0

    def apply_shocks(self, shocks: Sequence[ShockInForce]) -> None:
        self._shocks = shocks
        generators = self.table
        generators["fuel_price"] = self.unshocked["fuel_price"]
        generators["units"] = self.unshocked["units"]
        for shock, who in shocks:
            hit = who[generators["owner"]]
            if shock.kind == "fuel_price":
                generators["fuel_price"][hit] *= shock.factor
            if shock.kind == "generator_failure":
                failed = generators["units"][hit] if shock.units is None else shock.units
                generators["units"][hit] = (generators["units"][hit] - failed).clip(min=0)

    def change(self, index: int, column: str, value: float) -> None:
        """Set a generator's fuel price or units from now on. Shocks act on the new value."""
        self.unshocked[column][index] = value
        self.apply_shocks(self._shocks)

    def add_segments(self, now: Now, segments: Rows) -> None:
        _add_segments(self.table, segments)

    def commit(self, now: Now, segments: Rows, curves: BidCurves) -> None:
        _commit(self.table, segments, curves.participants, curves.segments, curves.ranked, curves.starts, now.flows)

    def dispatch(self, now: Now, segments: Rows) -> None:
        _dispatch(self.table, segments, now.flows, now.costs)

    def linear_model(self, horizon: Horizon) -> LinearModel:
        return _GeneratorModel(self)


def _fill(generator: Any, spec: Diesel, hours: float) -> None:
    unit_wh = int(spec.kw * 1000 * hours / spec.units + 1e-6)
    generator["unit_wh"] = unit_wh
    generator["units"] = spec.units if unit_wh else 0
    generator["om_per_kw_hour"] = spec.upkeep_per_kw_hour
    for key in ("min_load", "idle_litres_per_kw_hour", "litres_per_kwh", "fuel_price", "co2_kg_per_litre"):
        generator[key] = getattr(spec, key)


class _GeneratorModel(LinearModel):
    """Any output at the cost of full load: the minimum load and the idle fuel of part load are relaxed."""

    def __init__(self, block: GeneratorBlock) -> None:
        self._block = block
        self._observed: list[tuple[Ints, Ints]] = []

    def observe_slot(self) -> None:
        # Levies stay in the community, and are no cost to it.
        self._observed.append(self._block.offers(with_levies=False))

    def add_day(self, day: Day) -> list[Steps]:
        offers = self._observed or [self._block.offers()] * len(day.grid)
        self._observed = []
        wh, price = np.stack(offers, axis=1)
        return [Steps(self._block.table["owner"], _USE, wh, price)]


class Generator(DeviceView[GeneratorBlock]):
    """A diesel plant, or another firm generator."""

    kind = "generator"

    @property
    def kw(self) -> float:
        """The rated power of the units that are in working order."""
        return int(self._row["units"] * self._row["unit_wh"]) / 1000 / self._block.context.timeline.hours

    @property
    def units(self) -> int:
        """How many of its units are in working order. It can be set."""
        return int(self._row["units"])

    @units.setter
    def units(self, units: int) -> None:
        if units % 1:
            raise ValueError(f"units of {self.owner.name}'s {self.name} must be a whole number, not {units}")
        self._block.change(self._index, "units", self._checked("units", units, 0, 1000))

    @property
    def running_units(self) -> int:
        """How many ran in the last slot cleared."""
        return int(self._row["running_wh"]) // max(int(self._row["unit_wh"]), 1)

    @property
    def fuel_price(self) -> float:
        """In the currency per litre or, if it is no diesel plant, per kWh. It can be set."""
        return float(self._row["fuel_price"])

    @fuel_price.setter
    def fuel_price(self, price: float) -> None:
        self._block.change(self._index, "fuel_price", self._checked("fuel_price", price, 0, 1e6))
