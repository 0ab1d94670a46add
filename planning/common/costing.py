"""Costs and prices that several kinds of study work out alike."""

from wattbazaar.scenarios.schema.equipment import GeneratorParameters

_LEAST_LOAD = 0.1
"""A generator with no minimum load is costed at this share of its rating, or its cost per kWh would have no bound."""


def dearest_diesel_cost_per_kwh(generator: GeneratorParameters, wear_per_kw_hour: float = 0.0) -> float:
    """The running cost of a kWh at minimum load, where idling fuel, O&M and wear are spread over the least output."""
    om_per_kw_hour = generator.upkeep_per_kw_hour + wear_per_kw_hour
    idle_per_kw_hour = generator.idle_litres_per_kw_hour * generator.fuel_price + om_per_kw_hour
    fuel_per_kwh = generator.litres_per_kwh * generator.fuel_price
    return fuel_per_kwh + idle_per_kw_hour / max(generator.min_load, _LEAST_LOAD)


def paying_price(dearest_cost_per_kwh: float) -> float:
    """What the homes of a plan's scenario pay at most. Assumed: three times the cost, since the plan serves them."""
    return min(round(3 * dearest_cost_per_kwh, 6), 5e5)
