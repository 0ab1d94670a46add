"""The units of the arithmetic: whole Wh, millionths of the currency, and prices in millionths per kWh."""

MICRO = 1_000_000
"""Millionths in one unit of currency."""


def micro(amount: float) -> int:
    """An amount or a price, from the currency to whole millionths."""
    return round(amount * MICRO)
