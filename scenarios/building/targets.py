"""Whom a lever or a shock applies to, and homes' places in the order of income."""

from collections.abc import Collection

import numpy as np

from wattbazaar.core.arrays import Flags, Floats
from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.core.streams import Streams
from wattbazaar.scenarios.building.roster import Roster
from wattbazaar.scenarios.schema.policy import Targeted


def income_ranks(roster: Roster) -> Floats:
    """The share of homes that are poorer than each, itself counting half; NaN with no income, or no day in the run.

    Equal incomes are ordered by a fixed draw on the name, so that a fifth is a fifth, the same in every run, and
    favours no zone.
    """
    incomes = roster.numbers("income_per_month")
    known = np.flatnonzero(~np.isnan(incomes) & roster.ever_present())
    lots = Streams(0, "income", (roster.names[row] for row in known)).uniform(0)
    ranks = np.full(len(roster), np.nan)
    ranks[known[np.lexsort((lots, incomes[known]))]] = (np.arange(len(known)) + 0.5) / max(len(known), 1)
    return ranks


def named(roster: Roster, names: Collection[str], place: str) -> Flags:
    """The members of the groups, or the single participants, of these names."""
    chosen = np.zeros(len(roster), dtype=bool)
    for name in names:
        groups = [group.rows for group in roster.groups if group.spec.name == name]
        if not groups and name not in roster.names:
            hint = suggestion(name, (group.spec.name for group in roster.groups))
            raise InputError(f"{place} names '{name}', which is no group or participant; {hint}")
        for rows in groups or [slice(row := roster.names.index(name), row + 1)]:
            chosen[rows] = True
    return chosen


def targets(spec: Targeted, usual_kinds: Collection[str], roster: Roster, zones: list[str], place: str) -> Flags:
    """Those who meet every condition. The `usual_kinds` hold unless kinds or groups are named."""
    kinds = np.array(roster.kinds)
    chosen = named(roster, spec.groups, f"{place}.groups") if spec.groups else np.ones(len(roster), dtype=bool)
    if spec.kinds or not spec.groups:
        of_kind = np.isin(kinds, list(spec.kinds or usual_kinds))
        if not spec.kinds and "owner of devices" in usual_kinds:
            for group in roster.groups:
                of_kind[group.rows] |= bool(group.spec.own_devices)
        chosen &= of_kind
    if spec.given(*Targeted.model_fields):
        chosen &= kinds != "grid"
    for zone in spec.zones or []:
        if zone not in zones:
            raise InputError(f"{place}.zones names '{zone}', which is not under [[zones]]; {suggestion(zone, zones)}")
    if spec.zones:
        chosen &= np.isin(roster.nodes, [zones.index(zone) for zone in spec.zones])
    if spec.poorest is not None:
        ranks = income_ranks(roster)
        for group in roster.groups:
            if group.kind in ("household", "prosumer") and getattr(group.spec, "income_per_month", None) is None:
                raise InputError(f"{place}.poorest needs every home's income_per_month; {group.spec.name} has none")
        chosen &= ranks < spec.poorest
    if spec.min_vulnerability is not None:
        chosen &= roster.numbers("vulnerability") >= spec.min_vulnerability
    return chosen
