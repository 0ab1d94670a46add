"""Diesel generators with a linear fuel curve."""

from typing import Any

# Assumed, as typical of small sets: 0.33 litres a kWh at full load, which is an efficiency of 30%.
IDLE_LITRES_PER_KW_HOUR = 0.08145
LITRES_PER_KWH = 0.246
# Complete combustion of diesel at 0.84 kg a litre and 87% carbon.
CO2_KG_PER_LITRE = 2.68
KG_PER_LITRE = 0.84


def fuel_litres(
    running_kw: Any,
    output_kw: Any,
    hours: float,
    idle_litres_per_kw_hour: Any = IDLE_LITRES_PER_KW_HOUR,
    litres_per_kwh: Any = LITRES_PER_KWH,
) -> Any:
    """Fuel burnt in `hours` while units rated `running_kw` in all deliver `output_kw`.

    Takes numbers, arrays or cvxpy expressions.
    """
    return (running_kw * idle_litres_per_kw_hour + output_kw * litres_per_kwh) * hours
