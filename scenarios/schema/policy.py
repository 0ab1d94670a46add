"""Policy levers. Each may be one table or a list of tables, and those with one main figure may be just that number."""

import datetime as dt
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from wattbazaar.core.sections import KeyedError, Name, NonNegative, OneOrMany, Section, Share
from wattbazaar.scenarios.schema.equipment import Price, Size
from wattbazaar.scenarios.schema.grid import Tariff

TREASURY = "treasury"
UTILITY = "utility"

Amount = Annotated[float, Field(ge=0, le=1e6)]
Names = Annotated[list[Name], Field(min_length=1), OneOrMany]
Kinds = Annotated[list[Literal["household", "prosumer", "operator", "truck"]], Field(min_length=1), OneOrMany]


class Targeted(Section):
    """Whom something applies to: those who meet every condition given."""

    groups: Names | None = None
    """Names of groups or of single participants."""
    kinds: Kinds | None = None
    """Kinds of participant."""
    zones: Names | None = None
    """Zones; a truck belongs to the one where it charges."""
    poorest: Share | None = None
    """The share of homes with the lowest `income_per_month`: 0.2 is the poorest quintile."""
    min_vulnerability: NonNegative | None = None
    """Homes with at least this `vulnerability`."""


class Dated(Section):
    """When a lever is in force, and where its money is booked."""

    main_key: ClassVar[str | None] = None
    """The key that a bare number stands for."""

    name: Name | None = None
    """Its item on bills; by default the lever's own name."""
    account: Name = TREASURY
    """The account that pays for it or collects it."""
    start: dt.date | None = None
    """Its first day; by default the run's."""
    end: dt.date | None = None
    """The day on which it no longer applies."""

    @model_validator(mode="before")
    @classmethod
    def _bare_number(cls, data: Any) -> Any:
        bare = isinstance(data, int | float) and not isinstance(data, bool)
        return {cls.main_key: data} if cls.main_key and bare else data

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise KeyedError("end", f"is {self.end}; it must come after start, {self.start}")
        return self


class Lever(Dated, Targeted):
    """A lever that can target a group. With no condition it applies to the kinds that it is meant for."""

    usual_kinds: ClassVar[tuple[str, ...]] = ("household", "prosumer")


class FeedInTariff(Lever):
    """Own generation that is sold earns at least `price`, whoever takes it. For prosumers unless targeted."""

    main_key = "price"
    usual_kinds = ("prosumer",)
    price: Amount
    """Per kWh."""


class NetMetering(Lever):
    """Generation sold in a billing period offsets purchases kWh for kWh. For prosumers unless targeted."""

    main_key = "share"
    usual_kinds = ("prosumer",)
    account: Name = UTILITY
    """The account that pays for it."""
    share: Share = 1.0
    """Share credited of the gap between the mean prices at which the home bought and sold."""


class NetBilling(Lever):
    """Generation sold is credited at `price`, up to the period's purchases. For prosumers unless targeted."""

    main_key = "price"
    usual_kinds = ("prosumer",)
    account: Name = UTILITY
    """The account that pays for it."""
    price: Amount
    """Per kWh."""


class ExportLimit(Lever):
    """The most that each may feed in. For prosumers unless targeted."""

    main_key = "kw"
    usual_kinds = ("prosumer",)
    kw: Size
    """0 forbids selling."""


class TimeOfUse(Lever):
    """A charge on each kWh bought that varies with time."""

    account: Name = UTILITY
    """The account that collects it."""
    rates: Tariff
    """24 hourly figures, time-of-use rows, or a file."""


class Block(Section):
    """A step of a block charge."""

    from_kwh: NonNegative
    """The purchases in the billing period at which the step begins."""
    price: Price
    """Charged on each further kWh, up to the next step."""


class BlockCharge(Lever):
    """A charge on each kWh bought that depends on how much was already bought in the billing period."""

    account: Name = UTILITY
    """The account that collects it."""
    blocks: Annotated[list[Block], Field(min_length=1)]
    """In rising order. Purchases below the first are free of it."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        starts = [block.from_kwh for block in self.blocks]
        if starts != sorted(set(starts)):
            raise KeyedError("blocks", "must be in rising order of from_kwh")
        return self


class FixedCharge(Lever):
    """A standing charge."""

    main_key = "per_day"
    account: Name = UTILITY
    """The account that collects it."""
    per_day: Amount
    """For each participant; it comes out of the day's budget."""


class NetworkFee(Lever):
    """A fee for using the network, on each kWh bought or sold. For everyone but the grid unless targeted."""

    main_key = "per_kwh"
    usual_kinds = ("household", "prosumer", "operator", "truck")
    account: Name = "network fees"
    """The account that collects it."""
    per_kwh: Amount = 0.0
    """The flat part."""
    per_kwh_km: Amount = 0.0
    """For each km between the participant's zone and `from_zone`."""
    from_zone: Name | None = None
    """By default the grid's zone or, off grid, the first."""
    side: Literal["buy", "sell"] = "buy"
    """Who pays."""


class Levy(Lever):
    """A tax on each kWh bought."""

    main_key = "per_kwh"
    per_kwh: Amount
    """The tax."""


class Vat(Lever):
    """A tax on what is paid for energy bought, with its fees and after its subsidies, and on fixed charges."""

    main_key = "rate"
    rate: Annotated[float, Field(ge=0, le=10)]
    """0.17 is 17%."""


class CarbonPrice(Lever):
    """A tax on the CO2 of generators, driving, your own devices and, unless targeted, of grid imports.

    The grid's tariff rises by it.
    """

    main_key = "per_tonne"
    usual_kinds = ("operator", "truck", "grid", "owner of devices")
    per_tonne: Amount
    """For each 1,000 kg."""


class DieselSubsidy(Lever):
    """Pays part of operators' fuel."""

    main_key = "per_litre"
    usual_kinds = ("operator",)
    per_litre: Amount
    """It never exceeds the fuel's price."""


class PriceCap(Dated):
    """No market price above `price`. Dearer offers are withdrawn; the grid sells at the cap, and is made whole."""

    main_key = "price"
    price: Price
    """Per kWh."""
    rationing: Literal["pro_rata", "essential_first", "vulnerable_first"] = "pro_rata"
    """Who is served when demand at the cap exceeds supply."""


class PriceFloor(Dated):
    """No market price below `price`. Lower bids are withdrawn; the grid buys at the floor, and is made whole.

    Sellers at the floor share pro rata.
    """

    main_key = "price"
    price: Price
    """Per kWh."""


class Lifeline(Lever):
    """The first kWh that a home buys each day cost no more than `price`, before fees and taxes."""

    main_key = "kwh_per_day"
    kwh_per_day: Size
    """The allowance; what is not used lapses."""
    price: Amount = 0.0
    """Per kWh."""


class Subsidy(Lever):
    """Pays part of each kWh bought, never more than its cost."""

    main_key = "per_kwh"
    per_kwh: Amount = 0.0
    """A sum for each kWh."""
    share: Annotated[float, Field(ge=0, le=0.99)] = 0.0
    """A share of the rest."""
    budget: NonNegative | None = None
    """The most it spends in the whole run; the last claims share what is left. By default there is no limit."""


class Voucher(Lever):
    """Money that can be spent only on energy, on top of a home's budget."""

    main_key = "per_day"
    per_day: Amount
    """For each home; what is not used lapses."""
    budget: NonNegative | None = None
    """The most it spends in the whole run; the last claims share what is left. By default there is no limit."""


class Priority(Lever):
    """Raises the bids for essential energy, and pays whatever the price comes to above the home's own bid.

    Unless targeted, it is for homes with a `vulnerability` above 1.
    """

    main_key = "premium"
    premium: Amount | None = None
    """Added to each bid, per kWh; by default enough to come before everyone else."""


class CapitalSubsidy(Lever):
    """Pays a share of `fixed_cost_per_day`, and of the capital in any study that the scenario names."""

    main_key = "share"
    usual_kinds = ("operator", "truck")
    share: Share
    """Of the fixed cost."""


class NonProfit(Lever):
    """Operators break even: each billing period, their loss or profit is shared among the members (Rana 2024, 5.2)."""

    main_key = "share"
    operators: Names | None = None
    """By default all."""
    share: Share = 1.0
    """How much of the loss or profit is shared."""
    by: Literal["energy", "member"] = "energy"
    """In proportion to energy bought, or equally."""


class Policy(Section):
    """Levers. Each is booked to an account and itemised on bills, and holds in the no-trade baseline too."""

    feed_in_tariff: FeedInTariff | list[FeedInTariff] | None = None
    """A guaranteed price for generation sold."""
    net_metering: NetMetering | list[NetMetering] | None = None
    """Generation sold offsets purchases, kWh for kWh."""
    net_billing: NetBilling | list[NetBilling] | None = None
    """Generation sold is credited against purchases at a set price."""
    export_limit: ExportLimit | list[ExportLimit] | None = None
    """The most that each may feed in."""
    time_of_use: TimeOfUse | list[TimeOfUse] | None = None
    """A charge that varies with time."""
    block_charge: BlockCharge | list[BlockCharge] | None = None
    """A charge that varies with the amount bought."""
    fixed_charge: FixedCharge | list[FixedCharge] | None = None
    """A standing charge."""
    network_fee: NetworkFee | list[NetworkFee] | None = None
    """A fee for using the network."""
    levy: Levy | list[Levy] | None = None
    """A tax on each kWh."""
    vat: Vat | list[Vat] | None = None
    """A tax on spending."""
    carbon_price: CarbonPrice | list[CarbonPrice] | None = None
    """A tax on CO2."""
    diesel_subsidy: DieselSubsidy | list[DieselSubsidy] | None = None
    """Pays part of operators' fuel."""
    price_cap: PriceCap | list[PriceCap] | None = None
    """The highest market price."""
    price_floor: PriceFloor | list[PriceFloor] | None = None
    """The lowest market price."""
    lifeline: Lifeline | list[Lifeline] | None = None
    """A daily allowance at a low price."""
    subsidy: Subsidy | list[Subsidy] | None = None
    """Pays part of each kWh."""
    voucher: Voucher | list[Voucher] | None = None
    """Money for energy."""
    priority: Priority | list[Priority] | None = None
    """Vulnerable homes are served first."""
    capital_subsidy: CapitalSubsidy | list[CapitalSubsidy] | None = None
    """Pays part of the capital cost."""
    non_profit: NonProfit | list[NonProfit] | None = None
    """Members share the operators' cost."""

    def levers(self) -> Iterator[tuple[str, Dated]]:
        """Each lever that is set, with its key."""
        for key, value in self:
            for lever in value if isinstance(value, list) else [value]:
                if isinstance(lever, Dated):
                    yield key, lever

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        levers = list(self.levers())
        for key, lever in levers:
            if lever.name in ("participant", "kind", "net_cost", "energy"):
                raise KeyedError(f"{key}.name", f"is '{lever.name}', which bills already use; choose another")
            if isinstance(lever, ExportLimit | NonProfit) and lever.account != TREASURY:
                raise KeyedError(f"{key}.account", "has no effect, since this lever needs no account")
        for cap in (lever for _, lever in levers if isinstance(lever, PriceCap)):
            for floor in (lever for _, lever in levers if isinstance(lever, PriceFloor)):
                begins = max(cap.start or dt.date.min, floor.start or dt.date.min)
                if floor.price > cap.price and begins < min(cap.end or dt.date.max, floor.end or dt.date.max):
                    raise KeyedError("price_floor", f"is {floor.price:g}, above the price_cap of {cap.price:g}")
        return self
