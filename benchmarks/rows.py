"""A row of the suite's table, and the ways to hold a figure against its target."""

from typing import NamedTuple


class Row(NamedTuple):
    """One measured figure."""

    job: str
    measured: str
    target: str = ""
    met: bool | None = None
    """None for a figure that has no target."""

    def markdown(self) -> str:
        verdict = {None: "", True: "met", False: "**missed**"}[self.met]
        return f"| {self.job} | {self.measured} | {self.target} | {verdict} |"


HEADER = "| Job | Measured | Target | |\n|---|---|---|---|"


class CannotRun(Exception):
    """A job lacks its peer or its data. The message says which."""


def figure(value: float) -> str:
    """To three significant digits, which is more than a timing is good for."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:g}"


def under(job: str, value: float, limit: float, unit: str = "s", note: str = "") -> Row:
    return Row(job, _noted(f"{figure(value)} {unit}", note), f"under {limit:,.10g} {unit}", value < limit)


def at_least(job: str, ratio: float, least: float, note: str = "") -> Row:
    return Row(job, _noted(f"{figure(ratio)} times", note), f"{least:g} times", ratio >= least)


def require(sound: object, fault: str) -> None:
    """A time counts only if the work was right."""
    if not sound:
        raise AssertionError(fault)


def _noted(text: str, note: str) -> str:
    return f"{text} ({note})" if note else text
