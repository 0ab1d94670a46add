"""Check the summary files against the hashed tables. Each check yields a sentence for every fault."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.core.units import MICRO
from wattbazaar.market.flows import FLOW_COLUMNS
from wattbazaar.results.metrics.figures import figures
from wattbazaar.results.metrics.tally import slot_totals
from wattbazaar.results.storage.run_folder import Totals
from wattbazaar.settlement.rows import batch_rows, batches, microseconds
from wattbazaar.settlement.statements import Statements, period_name, reading

_BATCHES_AT_ONCE = 8


def total_faults(folder: Path, summary: Mapping[str, Any], sealed: Statements) -> Iterator[str]:
    """participants.csv, community.parquet and the summary's figures. The sealed tables must be known to be sound."""
    try:
        totals = Totals(folder, dict(summary))
        people = totals.participants
        community = totals.community
        with reading(folder / "flows.parquet"):
            by_account, by_slot = _sums(folder / "flows.parquet", sealed)
        with reading(folder / "participants.csv"):
            faults = list(_participant_faults(people, by_account, sealed))
        with reading(folder / "community.parquet"):
            faults += _community_faults(community, by_slot, sealed)
        for key, due in (("participants", (by_account["kind"] != "grid").sum()), ("slots", len(by_slot))):
            if summary.get(key) != due:
                faults.append(f"summary.json has {key} {summary.get(key)}, but flows.parquet has {due}")
        yield from faults or _figure_faults(totals, "")
        if summary.get("baseline"):
            yield from _figure_faults(Totals(folder / "baseline", summary["baseline"]), "baseline.")
    except InputError as error:
        raise CheckError(f"{error}; restore it, or run the scenario again") from None


def _sums(path: Path, sealed: Statements) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The flows summed by participant, and by slot as community.parquet has them."""
    accounts = []
    slots = []
    for batch in batches(path, _BATCHES_AT_ONCE * batch_rows(len(sealed.heading.names))):
        table = batch.select(["participant", "kind", *FLOW_COLUMNS]).to_pandas()
        table["time"] = microseconds(batch["time"])
        table["is_grid"] = table["kind"] == "grid"
        accounts.append(table.groupby(["participant", "kind"], observed=True)[list(FLOW_COLUMNS)].sum())
        slots.append(table.groupby(["is_grid", "time"])[list(FLOW_COLUMNS)].sum())
        if len(accounts) > 1:
            accounts = [pd.concat(accounts).groupby(level=[0, 1], observed=True).sum()]
    by_side = pd.concat(slots).groupby(level=[0, 1]).sum()
    local = by_side.loc[False]
    grid = by_side.loc[True] if len(by_side) > len(local) else 0 * local
    by_slot = slot_totals(*({name: side[name].to_numpy() for name in FLOW_COLUMNS} for side in (local, grid)))
    return accounts[0].reset_index("kind"), pd.DataFrame(by_slot, index=local.index)


def _differ(said: Any, due: Any) -> Any:
    """Another machine may round the sixth decimal the other way."""
    return ~np.isclose(np.asarray(said, dtype=float), np.asarray(due, dtype=float), 1e-12, 1.5e-6, equal_nan=True)


def _participant_faults(people: pd.DataFrame, flows: pd.DataFrame, sealed: Statements) -> Iterator[str]:
    heading = sealed.heading
    count = len(flows)
    names = heading.names[:count]
    if (list(people["participant"]), list(people["kind"])) != (names, heading.kinds[:count]):
        yield "participants.csv does not list the run's participants and their kinds, in order"
        return
    flows = flows.loc[names]
    due = {name[:-2] + "kwh": flows[name].to_numpy() / 1000 for name in FLOW_COLUMNS if name[:-2] + "kwh" in people}
    due |= {"market_payment": flows["payment"].to_numpy() / MICRO, "net_cost": sealed.amounts.sum(0)[:count] / MICRO}
    for column, values in due.items():
        for row in np.flatnonzero(_differ(people[column], values)):
            yield (
                f"{heading.all_periods}, account '{names[row]}': participants.csv has {column} {people[column][row]}, "
                f"but its statements come to {values[row]}"
            )


def _community_faults(community: pd.DataFrame, due: pd.DataFrame, sealed: Statements) -> Iterator[str]:
    times = pd.DatetimeIndex(community["time"])
    if not times.tz_convert("UTC").equals(pd.to_datetime(due.index, unit="us", utc=True)):
        yield "community.parquet does not have the run's slots, in order"
        return
    for column in due.columns.intersection(community.columns):
        for slot in np.flatnonzero(community[column].to_numpy() != due[column].to_numpy())[:1]:
            period = int(np.searchsorted(sealed.heading.ends, times[slot].timestamp(), side="right"))
            yield (
                f"{period_name(period, sealed.heading.periods[period])}: community.parquet has {column} "
                f"{community[column][slot]} at {times[slot]:%Y-%m-%d %H:%M}, but flows.parquet has "
                f"{due[column].iloc[slot]}"
            )


def _figure_faults(totals: Totals, prefix: str) -> Iterator[str]:
    people = totals.participants
    community = totals.community
    bills = totals.bills
    with reading(totals.folder):
        due = figures(people, community, bills.assign(net_cost=np.rint(bills["net_cost"] * MICRO)))
        due["homes_by_access_tier"] = {str(tier): count for tier, count in due["homes_by_access_tier"].items()}
        for key, value in due.items():
            # An earlier release wrote fewer figures. The seal catches one that was removed.
            said = totals.summary.get(key, value)
            both_numbers = isinstance(value, float) and isinstance(said, int | float)
            if _differ(said, value) if both_numbers else said != value:
                yield f"summary.json has {prefix}{key} {said}, but the tables give {value}"
