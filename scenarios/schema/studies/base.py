"""What every study has."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from wattbazaar.assets import finance
from wattbazaar.core.errors import suggestion
from wattbazaar.core.sections import Heading, KeyedError, NonNegative, Positive, Section, Share, Timezone

if TYPE_CHECKING:
    from wattbazaar.core.timeline import Timeline

Life = Annotated[float, Field(ge=0.1, le=200)]
"""In years."""
Rate = Annotated[float, Field(ge=0, le=1e6)]
"""Money or emissions for each kWh or km."""


class StudyPolicy(Section):
    """Policy that reaches investment."""

    capital_subsidy: dict[str, Share] = {}
    """Share of each technology's capital cost that the public pays, such as { pv = 0.3 }."""

    def paid_share(self, technology: str) -> float:
        """Share of a technology's capital cost that is left to the investor."""
        return 1.0 - self.capital_subsidy.get(technology, 0.0)


class Solver(Section):
    """When a search may stop."""

    time_limit_seconds: Positive = 120.0
    """For one solve. Past it the best design so far is returned with its gap."""
    gap: Annotated[float, Field(ge=0, lt=1)] = 1e-4
    """Relative distance from the proven bound at which a design counts as optimal."""


class Discounting(Section):
    """How costs in different years are added. All money is today's."""

    discount_rate: Share = 0.08
    """A year. It is nominal: it includes `inflation`."""
    inflation: Annotated[float, Field(ge=-0.2, le=1)] = 0.0
    """Yearly rise of all prices."""

    @property
    def real_rate(self) -> float:
        return finance.real_rate(self.discount_rate, self.inflation)

    def per_year(self, capital_cost: Any, life_years: float) -> Any:
        """A capital cost as an equal payment in each year of its life."""
        return capital_cost / finance.annuity_factor(self.real_rate, life_years)


class Economics(Discounting):
    """The life of the project, and how costs in its years are added. All money is today's."""

    years: Annotated[int, Field(ge=1, le=100)] = 25
    """The life of the project."""

    @property
    def annuity(self) -> float:
        """The present value of one unit a year throughout the project."""
        return finance.annuity_factor(self.real_rate, self.years)


class Priced(Section):
    """A technology whose keys give its costs for each `unit` of its size."""

    unit: ClassVar[str] = "kw"

    @property
    def capital(self) -> float:
        return float(getattr(self, f"capital_per_{self.unit}"))

    @property
    def om_per_year(self) -> float:
        return float(getattr(self, f"upkeep_per_{self.unit}_year"))


class PerKw(Priced):
    """The costs of a technology whose size is a power."""

    capital_per_kw: NonNegative
    """Capital cost, installed."""
    upkeep_per_kw_year: NonNegative = 0.0
    """Operation and maintenance (O&M)."""


class PerKwh(Priced):
    """The costs of a store."""

    unit: ClassVar[str] = "kwh"

    capital_per_kwh: NonNegative
    """Capital cost, installed."""
    upkeep_per_kwh_year: NonNegative = 0.0
    """Operation and maintenance (O&M)."""


class Study(Heading):
    """A question about what to build."""

    technologies: ClassVar[tuple[str, ...]] = ()
    """What this kind of study builds, and a capital subsidy may therefore name."""
    side_studies: ClassVar[dict[str, Any]] = {}
    """Changes, by dotted key, that leave out whatever takes time and has no bearing on what is built."""

    study: str
    """The kind of study."""
    policy: StudyPolicy = Field(default_factory=StudyPolicy)
    """Policy that reaches investment."""

    @property
    def offered(self) -> list[str]:
        """Those of `technologies` that this study prices."""
        return [name for name in self.technologies if getattr(self, name, True)]

    @model_validator(mode="after")
    def _subsidies_apply(self) -> Self:
        for technology in self.policy.capital_subsidy:
            if technology not in self.technologies:
                hint = suggestion(technology, self.technologies)
                raise KeyedError(f"policy.capital_subsidy.{technology}", f"is not built by this kind of study; {hint}")
            if technology not in self.offered:
                raise KeyedError(f"policy.capital_subsidy.{technology}", "has no capital cost in this study to pay for")
        return self


class YearStudy(Study):
    """A study that runs through the hours of a calendar year."""

    year: Annotated[int, Field(ge=1901, le=2199)] = 2025
    """The calendar year for which files are read and weather is made."""
    timezone: Timezone = "UTC"
    """The local clock, by its IANA name."""

    def timeline(self) -> "Timeline":
        from wattbazaar.core.timeline import Timeline

        return Timeline.whole_year(self.year, self.timezone)
