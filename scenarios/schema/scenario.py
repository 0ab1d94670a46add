"""The scenario file as a whole."""

import datetime as dt
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from wattbazaar.core.errors import suggestion
from wattbazaar.core.limits import MAX_DAYS, MAX_PARTICIPANT_SLOTS, MAX_PARTICIPANTS
from wattbazaar.core.sections import Heading, KeyedError, Section, Timezone, unique_names
from wattbazaar.scenarios.schema import market_checks
from wattbazaar.scenarios.schema.equipment import Load, Site
from wattbazaar.scenarios.schema.grid import Grid
from wattbazaar.scenarios.schema.market import Market
from wattbazaar.scenarios.schema.network import Line, Network, Road, Zone, check_network
from wattbazaar.scenarios.schema.participants import Household, Operator, Participant, Prosumer, SharedLoad, Truck
from wattbazaar.scenarios.schema.planned import Planned
from wattbazaar.scenarios.schema.plugins import UserClass
from wattbazaar.scenarios.schema.policy import Policy
from wattbazaar.scenarios.schema.settlement import Settlement
from wattbazaar.scenarios.schema.shocks import Shock

if TYPE_CHECKING:
    from wattbazaar.core.timeline import Timeline


class Time(Section):
    """When the run takes place."""

    start: Annotated[dt.date, Field(ge=dt.date(1900, 1, 1), le=dt.date(2200, 1, 1))]
    """The first day."""
    days: Annotated[int, Field(ge=1, le=MAX_DAYS)]
    """How many days it lasts."""
    step_minutes: Literal[15, 30, 60] = 60
    """The length of a market slot."""
    timezone: Timezone = "UTC"
    """The local clock, by its IANA name."""

    def timeline(self) -> "Timeline":
        from wattbazaar.core.timeline import Timeline

        return Timeline(self.start, self.days, self.step_minutes, self.timezone)


class Scenario(Heading):
    """A community, its market and its rules."""

    time: Time
    """When the run takes place."""
    site: Site | None = None
    """Needed for PV and wind that are given by their rating."""
    grid: Grid | None = None
    """Leave out for an off-grid village."""
    market: Market = Field(default_factory=Market)
    """How orders become trades."""
    settlement: Settlement = Field(default_factory=Settlement)
    """Where and how bills are settled."""
    network: Network | None = None
    """Losses and voltages; by default lines have only limits."""
    policy: Policy = Field(default_factory=Policy)
    """Tariffs, taxes, subsidies and limits."""
    shocks: list[Shock] = []
    """Scheduled events."""
    planned: Planned | None = None
    """What the plan that built this community expected of it."""
    zones: list[Zone] = []
    """By default there is one, called "village"."""
    lines: list[Line] = []
    """Zones with no line between them trade only through trucks."""
    roads: list[Road] = []
    """Where trucks can drive."""
    loads: list[SharedLoad] = []
    """Loads that households name instead of repeating them."""
    households: list[Household] = []
    """Homes that only consume."""
    prosumers: list[Prosumer] = []
    """Homes with PV or a battery."""
    operators: list[Operator] = []
    """Microgrid plants."""
    trucks: list[Truck] = []
    """Mobile batteries."""

    _label: str = PrivateAttr("scenario")

    @property
    def label(self) -> str:
        """What messages call it."""
        return self._label

    def load_named(self, load: Load | str) -> Load:
        """A home's load, looked up under [[loads]] if it is given by name."""
        if isinstance(load, Load):
            return load
        return next(shared for shared in self.loads if shared.name == load)

    @property
    def zone_names(self) -> list[str]:
        return [zone.name for zone in self.zones] or ["village"]

    def groups(self) -> Iterator[tuple[str, Participant]]:
        """Each block of participants, with the key of its list."""
        for key in ("households", "prosumers", "operators", "trucks"):
            for group in getattr(self, key):
                yield key, group

    def user_classes(self) -> list[UserClass]:
        """Every class of the user's own that it names."""
        choices: list[Any] = [self.market.mechanism, self.market.strategy.name]
        for _, group in self.groups():
            choices += [group.agent, group.strategy and group.strategy.name]
            choices += [device.name for device in group.own_devices.values()]
        return [choice for choice in choices if isinstance(choice, UserClass)]

    @model_validator(mode="before")
    @classmethod
    def _imported_network(cls, data: Any, info: ValidationInfo) -> Any:
        network = data.get("network") if isinstance(data, dict) else None
        if not isinstance(network, dict) or not network.keys() & {"pandapower", "file"}:
            return data
        from wattbazaar.scenarios.schema.pandapower_networks import with_imported_network

        return with_imported_network(data, info)

    @model_validator(mode="after")
    def _participants(self) -> Self:
        total = sum(1 if group.count is None else group.count for _, group in self.groups())
        if total == 0:
            raise ValueError("has no participants; add [[households]], [[prosumers]], [[operators]] or [[trucks]]")
        if total > MAX_PARTICIPANTS:
            raise ValueError(f"has {total:,} participants; the limit is {MAX_PARTICIPANTS:,}")
        if total * (slots := self.time.days * 1440 // self.time.step_minutes) > MAX_PARTICIPANT_SLOTS:
            raise ValueError(
                f"has {total:,} participants and {slots:,} slots; the limit on their product is "
                f"{MAX_PARTICIPANT_SLOTS:,}, so lower count or time.days"
            )
        loads = [load.name for load in self.loads]
        unique_names("loads", loads)
        for key, group in self.groups():
            for load in group.listed("load").values():
                if isinstance(load, str) and load not in loads:
                    hint = suggestion(load, loads) if loads else 'a file is written load = { file = "load.csv" }'
                    raise KeyedError(f"{key}.{group.name}.load", f"is '{load}', which is not under [[loads]]; {hint}")
            for asset in ("pv", "wind"):
                if self.site is None and any(plant.kw is not None for plant in group.listed(asset).values()):
                    raise KeyedError(f"{key}.{group.name}.{asset}.kw", "needs the weather of a [site]; add one")
        return self

    @model_validator(mode="after")
    def _zones_exist(self) -> Self:
        names = self.zone_names
        unique_names("zones", names)
        unique_names("lines", (line.title for line in self.lines))
        uses = [(f"{key}.{group.name}.zone", group.zone) for key, group in self.groups()]
        uses += [(f"trucks.{truck.name}.serves", zone) for truck in self.trucks for zone in truck.serves or []]
        uses += [("grid.zone", self.grid.zone)] if self.grid else []
        for key, links in (("lines", self.lines), ("roads", self.roads)):
            for link in links:
                uses += [(f"{key}.{link.title}.from", link.from_), (f"{key}.{link.title}.to", link.to)]
        known = set(names)
        for place, zone in uses:
            if zone is not None and zone not in known:
                raise KeyedError(place, f"names '{zone}', which is not under [[zones]]; {suggestion(zone, names)}")
        check_network(self.network, self.zones, self.lines)
        return self

    @model_validator(mode="after")
    def _market_is_supported(self) -> Self:
        groups = list(self.groups())
        market_checks.check_timing(self.market, groups, self.policy)
        market_checks.check_strategies(self.market, groups)
        market_checks.check_forecasts(self.market, groups)
        market_checks.check_mechanism(self.market, self.grid, self.network)
        market_checks.check_distances(self.market, self.zones, self.lines)
        market_checks.check_preferences(self.market, groups)
        return self
