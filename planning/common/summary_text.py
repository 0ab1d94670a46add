"""Numbers and lists as a plan's finding words them."""

from collections.abc import Mapping, Sequence

_SIZES = {
    "pv_kw": "kW of PV", "wind_kw": "kW of wind", "battery_kwh": "kWh of battery", "converter_kw": "kW of converter",
    "diesel_kw": "kW of diesel", "lamps": "street lights",
}  # fmt: skip
_MOST_LISTED = 8


def figure(value: float) -> str:
    """To three significant digits, or to the unit if that is finer, and never with an exponent."""
    if abs(value) >= 100 or not abs(value) > 0:
        return f"{value:,.0f}"
    return f"{float(f'{value:.3g}'):.12f}".rstrip("0").rstrip(".")


def listed(items: Sequence[str]) -> str:
    """As in "a, b and c". A long list ends in a count."""
    if len(items) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 1], f"{len(items) - _MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def plant(assets: Mapping[str, float]) -> str:
    """As in "20 kW of PV and 120 kWh of battery"."""
    return listed([f"{figure(assets[key])} {unit}" for key, unit in _SIZES.items() if assets.get(key)]) or "nothing"


def clock_time(minute: int) -> str:
    """Minutes from a midnight as the time of day, such as "18:30"."""
    hours, minutes = divmod(minute % 1440, 60)
    return f"{hours:02}:{minutes:02}"
