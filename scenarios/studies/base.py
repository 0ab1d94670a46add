"""What every study has."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from wattbazaar.scenarios.errors import suggestion
from wattbazaar.scenarios.sections import Heading, KeyedError, Positive, Section, Share


class StudyPolicy(Section):
    """Policy that reaches investment."""

    capital_subsidy: dict[str, Share] = {}
    """Share of each technology's first cost that the public pays, such as { pv = 0.3 }."""

    def paid_share(self, technology: str) -> float:
        """Share of a technology's first cost that is left to the investor."""
        return 1.0 - self.capital_subsidy.get(technology, 0.0)


class Solver(Section):
    """When a search may stop."""

    time_limit_seconds: Positive = 120.0
    """For one solve. Past it the best design so far is returned with its gap."""
    gap: Annotated[float, Field(ge=0, lt=1)] = 1e-4
    """Relative distance from the proven bound at which a design counts as optimal."""


class Study(Heading):
    """A question about what to build."""

    technologies: ClassVar[tuple[str, ...]] = ()
    """What this kind of study builds, and a capital subsidy may therefore name."""

    study: str
    """The kind of study."""
    policy: StudyPolicy = Field(default_factory=StudyPolicy)
    """Policy that reaches investment."""

    @model_validator(mode="after")
    def _subsidies_apply(self) -> Self:
        for technology in self.policy.capital_subsidy:
            if technology not in self.technologies:
                hint = suggestion(technology, self.technologies)
                raise KeyedError(f"policy.capital_subsidy.{technology}", f"is not built by this kind of study; {hint}")
        return self
