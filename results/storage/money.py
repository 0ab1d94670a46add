"""Millionths as text and back, without passing through a float."""

from decimal import Decimal, InvalidOperation

from wattbazaar.core.units import MICRO


def as_text(millionths: int) -> str:
    whole, part = divmod(abs(millionths), MICRO)
    return f"{'-' if millionths < 0 else ''}{whole}.{part:06d}"


def from_text(text: str) -> int:
    """Raises ValueError unless it is a number with at most six decimals."""
    try:
        value = Decimal(text).scaleb(6)
        if abs(value) < 2**79 and value == value.to_integral_value():
            return int(value)
    except (InvalidOperation, TypeError, ArithmeticError):
        pass
    raise ValueError(f"'{text}' is not an amount with at most six decimals")


def from_setting(amount: float) -> int:
    return round(Decimal(repr(amount)) * MICRO)
