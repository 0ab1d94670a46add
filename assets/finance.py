"""Discounting. Cash flows are in today's money and fall at the end of their year."""

import math
from typing import Any


def real_rate(nominal_rate: float, inflation: float) -> float:
    """The discount rate net of inflation (Fisher's equation)."""
    return (nominal_rate - inflation) / (1.0 + inflation)


def discount_factor(rate: float, year: Any) -> Any:
    """The present value of one unit paid in `year`, a number or an array."""
    return (1.0 + rate) ** -year


def annuity_factor(rate: float, years: float) -> float:
    """The present value of one unit paid each year; its inverse is the capital recovery factor."""
    if abs(rate) < 1e-12:
        return years
    return float((1.0 - discount_factor(rate, years)) / rate)


def replacement_years(life_years: float, project_years: float) -> list[float]:
    """When a component wears out before the project ends."""
    # A life that ends with the project, give or take rounding, needs no replacement.
    lives = math.ceil(project_years / life_years - 1e-9)
    return [life_years * n for n in range(1, lives)]


def salvage_share(life_years: float, project_years: float) -> float:
    """The unused share of the last component's life when the project ends."""
    return len(replacement_years(life_years, project_years)) + 1 - project_years / life_years
