"""How comparisons and sweeps name a figure of the summary, and which they lead with."""

from typing import NamedTuple

from wattbazaar.results.report.findings import FIGURES, Figure

_MORE = (
    Figure("poorest_fifth_surplus", "Surplus of the poorest quintile", "{}"),
    Figure("household_surplus", "Homes' surplus", "{}"),
    Figure("prosumer_bills", "Prosumers' bills", "{}"),
    Figure("unserved_share", "Share of demand unserved", "%"),
    Figure("essential_unserved_share", "Share of essential load unserved", "%"),
)
KNOWN = {figure.key: figure for figure in (*FIGURES, *_MORE)}

LEADING = (
    "poorest_fifth_bills", "poorest_fifth_unserved_kwh", "public_cost", "household_bills", "prosumer_bills",
    "operator_profit", "unserved_kwh", "essential_unserved_kwh", "mean_price", "local_kwh", "fuel_litres", "co2_kg",
    "welfare", "efficiency",
)  # fmt: skip


class Name(NamedTuple):
    label: str
    unit: str
    scale: float = 1.0
    """What a stored value is multiplied by to be in `unit`."""

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def in_a_sentence(self) -> str:
        return self.label if self.label[:2].isupper() else self.label[:1].lower() + self.label[1:]

    @property
    def change_unit(self) -> str:
        return "points" if self.unit == "%" else self.unit


def name_of(key: str, currency: str) -> Name:
    """A key that has no label stands for itself."""
    if key.startswith("baseline.") and (name := name_of(key.removeprefix("baseline."), currency)).unit:
        return name._replace(label=f"{name.label} with no trade")
    if key not in KNOWN:
        return Name(key, "")
    figure = KNOWN[key]
    return Name(figure.label, figure.unit.format(currency), 100.0 if figure.unit == "%" else 1.0)
