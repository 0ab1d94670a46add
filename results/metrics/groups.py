"""Participants by kind, income, vulnerability and zone: the "for whom" of comparisons and sweeps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.results.metrics.figures import HOMES, is_home

QUINTILES = ("poorest fifth", "second fifth", "middle fifth", "fourth fifth", "richest fifth")
"""The income quintiles, as stored tables name them."""
MEASURES = {"bill": "Bill ({})", "unserved_kwh": "Unserved (kWh)", "surplus": "Surplus ({})"}
_MOST_LEVELS = 6
_MOST_ZONES = 12


def _by_vulnerability(weights: pd.Series) -> Iterator[tuple[str, pd.Series]]:
    levels = np.unique(weights.dropna())
    if len(levels) <= _MOST_LEVELS:
        if len(levels) > 1:  # One level alone divides nobody.
            yield from ((f"vulnerability {level:g}", weights == level) for level in levels[::-1])
        return
    for band in np.array_split(levels, 4)[::-1]:
        yield f"vulnerability {band[0]:g} to {band[-1]:g}", weights.between(band[0], band[-1])


def groups_of(participants: pd.DataFrame) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each way of dividing the participants, each of its groups, and the group's rows. Only kind goes beyond homes."""
    kind = participants["kind"]
    homes = is_home(participants)
    zones = participants["zone"].where(homes)
    places = zones.dropna().unique()
    ways = {
        "kind": ((f"{name}s", kind == name) for name in (*HOMES, "operator", "truck")),
        "income": ((name, participants["income_fifth"] == number) for number, name in enumerate(QUINTILES, 1)),
        "vulnerability": _by_vulnerability(participants["vulnerability"].where(homes)),
        "zone": ((name, zones == name) for name in places if 1 < len(places) <= _MOST_ZONES),
    }
    for by, groups in ways.items():
        for who, members in groups:
            if (rows := members.to_numpy(dtype=bool, na_value=False)).any():
                yield by, who, rows


def group_label(by: str, who: str) -> str:
    """What a report calls a group."""
    if by == "zone":
        return f"homes in {who}"
    return who.replace("fifth", "quintile") if by == "income" else who


def measures(participants: pd.DataFrame) -> pd.DataFrame:
    """The `MEASURES` of each participant. Surplus is after fixed costs, so an operator's is its profit."""
    surplus = participants["surplus"] - participants["fixed_cost"]
    columns = (participants["net_cost"], participants["unserved_kwh"], surplus)
    return pd.DataFrame(dict(zip(MEASURES, columns, strict=True)))


def group_totals(participants: pd.DataFrame) -> list[list[Any]]:
    """For each group: how it is divided, its name, its size, and the mean of each of the `MEASURES`."""
    values = measures(participants).to_numpy(dtype=float)
    return [
        [by, who, int(rows.sum()), *values[rows].mean(axis=0).round(6).tolist()]
        for by, who, rows in groups_of(participants)
    ]
