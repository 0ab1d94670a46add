"""An appliance whose hours can be chosen, for a home study and a scenario's household alike."""

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from wattbazaar.core.sections import Hour, KeyedError, Name, Section, Windows

if TYPE_CHECKING:
    from wattbazaar.assets.scheduling import Job


class FlexibleAppliance(Section):
    """An appliance that may run at any time in its windows: on/off with `hours_a_day`, adjustable with `kwh_a_day`."""

    name: Name
    """Its name in results."""
    watts: Annotated[float, Field(gt=0, le=1e9)]
    """Its power while on or, if adjustable, the most it draws."""
    hours: Windows = [(0.0, 24.0)]
    """When it may run: [from, until], or several such pairs. A window may cross midnight."""
    hours_a_day: Annotated[float, Field(gt=0, le=24)] | None = None
    """How long an on/off appliance is on."""
    kwh_a_day: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """The energy that an adjustable appliance needs."""
    min_watts: Annotated[float, Field(ge=0, le=1e9)] = 0.0
    """The least an adjustable appliance draws throughout its windows."""
    uninterrupted: bool = False
    """Whether an on/off appliance, once started, must run to the end."""
    usual_start: Hour | None = None
    """When it starts if nobody manages it, within `hours` or not; by default as early in them as it can."""

    @property
    def total_wh(self) -> float:
        return 1000 * self.kwh_a_day if self.kwh_a_day else self.watts * (self.hours_a_day or 0.0)

    def job(self, step_minutes: int) -> "Job":
        """Its day's work, for `assets.scheduling.cheapest_wh`."""
        from wattbazaar.assets.scheduling import daily_job

        return daily_job(
            self.watts,
            self.total_wh,
            self.hours,
            step_minutes,
            min_watts=self.min_watts,
            usual_start_hour=self.usual_start,
            uninterrupted=self.uninterrupted,
        )

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.exactly_one("hours_a_day", "kwh_a_day")
        if self.min_watts and self.kwh_a_day is None:
            raise KeyedError("min_watts", "applies only to an adjustable appliance, one given by kwh_a_day")
        if self.uninterrupted and self.hours_a_day is None:
            raise KeyedError("uninterrupted", "applies only to an on/off appliance, one given by hours_a_day")
        if self.min_watts > self.watts:
            raise KeyedError("min_watts", f"is {self.min_watts:g}; it must be at most watts, {self.watts:g}")
        return self

    @model_validator(mode="after")
    def _fits(self) -> Self:
        stretches = _open_stretches(self.hours)
        hours = max(stretches) if self.uninterrupted else sum(stretches)
        if self.total_wh > self.watts * hours + 1e-7:
            key = "kwh_a_day" if self.kwh_a_day else "hours_a_day"
            most = self.watts * hours / 1000 if self.kwh_a_day else hours
            how = " at a stretch" if self.uninterrupted else ""
            raise KeyedError(key, f"is {getattr(self, key):g}, but `hours` allows only {most:g}{how}; widen `hours`")
        if self.total_wh < self.min_watts * hours - 1e-7:
            least = self.min_watts * hours / 1000
            raise KeyedError("kwh_a_day", f"is {self.kwh_a_day:g}, but min_watts alone takes {least:g}; lower that")
        return self


def _open_stretches(windows: list[tuple[float, float]]) -> list[float]:
    """The length in hours of each unbroken stretch that the windows cover, found without numpy."""
    day = ["-"] * 1440
    for start_hour, end_hour in windows:
        start = round(start_hour * 60)
        end = round(end_hour * 60)
        for minute in range(start, end if end > start else end + 1440):
            day[minute % 1440] = "x"
    before, _, after = "".join(day).partition("-")
    return [len(stretch) / 60 for stretch in (after + before).split("-")]
