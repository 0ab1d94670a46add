"""What a feeder's design must withstand and keep to."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wattbazaar.core.sections import KeyedError, NonNegative, Positive, Section, Share

Method = Literal["stochastic", "robust", "distributionally_robust"]


class Days(Section):
    """The days on which a design is operated: a year that is clustered, or days given with their weights."""

    representative: Annotated[int, Field(ge=1, le=366)] = 6
    """Into how many typical days the year is clustered."""
    keep_extreme: bool = True
    """Also keep, as they are, the day with the largest shortfall of renewable energy and the day of peak demand."""
    weights: Annotated[list[Positive], Field(min_length=1, max_length=366)] | None = None
    """In place of clustering: for how many days of the year each day of `days_kw` stands."""

    @model_validator(mode="after")
    def _given_or_clustered(self) -> Self:
        for key in ("representative", "keep_extreme"):
            if self.weights is not None and getattr(self, key) != Days.model_fields[key].default:
                raise KeyedError(key, "says how to cluster a year, but `weights` gives the days already")
        return self


class Operation(Section):
    """How the plant is bought and run."""

    unserved_cost_per_kwh: Positive = 10.0
    """Penalty for each kWh of demand that is shed (assumed: far above the cost of diesel power in dollars)."""
    curtailment_cost_per_kwh: NonNegative = 0.0
    """Penalty for each kWh of sun or wind that is not used."""
    whole_units: bool = True
    """Whether only whole units can be bought."""
    one_way_batteries: bool = True
    """Whether a battery is barred from charging and discharging in the same hour."""


class Limits(Section):
    """Limits on the design, over an expected year."""

    max_co2_kg_per_year: NonNegative | None = None
    """From diesel and imports."""
    max_lcoe: Positive | None = None
    """Yearly cost without penalties, for each kWh served. It is not met by shedding more load, unless
    `max_unserved_share` allows that."""
    max_unserved_share: Share | None = None
    """Of demand; by default load is shed wherever that is cheaper, at `operation.unserved_cost_per_kwh`."""
    batteries_within_renewables: bool = False
    """New battery units may not outnumber new PV and wind units, as in PyEPLAN."""


class Uncertainty(Section):
    """How the design treats not knowing which days will come."""

    method: Method = "stochastic"
    """Least expected cost; least cost if every day were the worst; or least expected cost under the worst weights
    within `radius`."""
    radius: Share = 0.05
    """Wasserstein distance by which the days' weights may move, where the two most unlike days are 1 apart."""
    compare: bool = False
    """Design by all three methods and operate each on days that none of them saw."""
    unseen_days: Annotated[int, Field(ge=1, le=300)] = 73
    """How many days, drawn at random, the comparison holds back."""

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        fields = Uncertainty.model_fields
        if not self.compare and self.unseen_days != fields["unseen_days"].default:
            raise KeyedError("unseen_days", "applies only with compare = true")
        if not self.compare and self.method != "distributionally_robust" and self.radius != fields["radius"].default:
            raise KeyedError("radius", 'applies only with method = "distributionally_robust" or compare = true')
        return self


class Frequency(Section):
    """Limits on frequency after a sudden loss. The defaults are assumed, as typical of small island systems."""

    nominal_hz: Positive = 50.0
    """The frequency before the loss."""
    rocof_hz_per_s: Positive = 2.0
    """The fastest change allowed."""
    nadir_hz: Positive = 0.8
    """The largest deviation allowed, either way."""
    steady_hz: Positive = 0.5
    """The largest deviation allowed once governors have settled."""
    governor_s: Annotated[float, Field(ge=0.05, le=20)] = 0.5
    """Time constant of the diesel governors and engines."""
    load_damping: Annotated[float, Field(ge=0, le=5)] = 1.0
    """Percent by which demand falls for each percent of frequency."""
    load_loss_share: Share = 0.0
    """Off grid, also withstand the sudden loss of this share of demand."""

    @model_validator(mode="after")
    def _deviations(self) -> Self:
        for key in ("nadir_hz", "steady_hz"):
            if getattr(self, key) > self.nominal_hz / 5:
                raise KeyedError(key, f"is {getattr(self, key):g}; give the deviation from nominal, such as 0.8")
        return self


class Security(Section):
    """The faults that the design must ride through, whenever they strike."""

    n_minus_1: bool = False
    """The loss of any one unit of plant."""
    islanding: bool = False
    """The loss of the grid."""
    hours: Annotated[int, Field(ge=1, le=24)] = 1
    """For how long demand must be met after such a loss."""
    critical_share: Share = 1.0
    """The share of every bus's demand that must be met in that time."""
    frequency: Frequency | None = None
    """Limits on frequency after the loss of the grid or, where there is none, of any one unit."""

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        for key in ("hours", "critical_share"):
            if not (self.n_minus_1 or self.islanding) and getattr(self, key) != 1:
                raise KeyedError(key, "applies only with n_minus_1 = true or islanding = true")
        return self
