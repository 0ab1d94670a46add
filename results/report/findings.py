"""What a run shows, in plain words and a few figures. The terminal, the report and notebooks share them."""

from typing import Any, NamedTuple

import pandas as pd

from wattbazaar.market.book import ACCOUNTS
from wattbazaar.results.metrics.figures import COLLECTOR, is_home
from wattbazaar.results.report.page import Block, Card, Note, Section, number
from wattbazaar.results.storage.run_folder import RunFolder, Totals

NOTICEABLE = 0.005
"""A change in surplus smaller than this, in the currency, counts as none."""


class Figure(NamedTuple):
    key: str
    label: str
    unit: str
    """"{}" stands for the currency, and "%" shows a share as a percentage."""
    brief: bool = False
    """Whether the terminal shows it."""


FIGURES = (
    Figure("demand_kwh", "Demand", "kWh", brief=True),
    Figure("unserved_kwh", "Unserved", "kWh", brief=True),
    Figure("essential_unserved_kwh", "Essential load unserved", "kWh"),
    Figure("weighted_unserved_kwh", "Unserved, weighted by vulnerability", "kWh"),
    Figure("local_kwh", "Traded locally", "kWh", brief=True),
    Figure("imported_kwh", "Bought from the grid", "kWh", brief=True),
    Figure("exported_kwh", "Sold to the grid", "kWh"),
    Figure("curtailed_kwh", "Curtailed", "kWh"),
    Figure("losses_kwh", "Lost in lines", "kWh"),
    Figure("mean_price", "Mean price paid", "{}/kWh", brief=True),
    Figure("price_volatility", "Price volatility", "{}/kWh"),
    Figure("household_bills", "Homes' bills", "{}", brief=True),
    Figure("operator_profit", "Operators' profit", "{}", brief=True),
    Figure("truck_profit", "Trucks' profit", "{}"),
    Figure("poorest_fifth_bills", "Bills of the poorest quintile", "{}"),
    Figure("poorest_fifth_unserved_kwh", "Unserved in the poorest quintile", "kWh"),
    Figure("public_cost", "Public cost", "{}", brief=True),
    Figure("welfare", "Welfare", "{}", brief=True),
    Figure("efficiency", "Share of the optimum's gain", "%", brief=True),
    Figure("smith_alpha", "Distance of prices from equilibrium", "Smith's alpha"),
    Figure("self_sufficiency", "Self-sufficiency", "%"),
    Figure("self_consumption", "Self-consumption", "%"),
    Figure("concentration", "Concentration of sellers", "HHI"),
    Figure("gini_bills", "Inequality of bills", "Gini"),
    Figure("gini_service", "Inequality of service", "Gini"),
    Figure("fuel_litres", "Diesel burnt", "litres"),
    Figure("co2_kg", "CO2", "kg", brief=True),
)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("s" if count != 1 else "")


def signed(value: float) -> str:
    return ("+" if value > 0 and number(value) != "0" else "") + number(value)


def subtitle(run: RunFolder) -> str:
    summary = run.summary
    start = summary["periods"][0]["start"][:10]
    return (
        f"{counted(summary['participants'], 'participant')}, {counted(summary['days'], 'day')} from {start}, "
        f"{summary['step_minutes']}-minute slots, {summary['mechanism']} mechanism, seed {summary['seed']}"
    )


def _scaled(value: float | None, scale: int) -> float | None:
    return None if value is None else value * scale


def comparison(run: RunFolder, brief: bool = False) -> pd.DataFrame:
    """The run's figures as text, beside the baseline's. Those that are nothing in both are left out."""
    summary = run.summary
    baseline = run.summary["baseline"] or {}
    rows = []
    for figure in FIGURES:
        scale = 100 if figure.unit == "%" else 1
        now = _scaled(summary.get(figure.key), scale)
        before = _scaled(baseline.get(figure.key), scale)
        if (figure.brief or not brief) and (now or before or figure.key == "unserved_kwh"):
            change = "–" if now is None or before is None else signed(float(now - before))
            label = f"{figure.label} ({figure.unit.format(summary['currency'])})"
            rows.append((label, number(before), number(now), change))
    table = pd.DataFrame(rows, columns=["Figure", "No trade", "Market", "Change"])
    return table if baseline else table[["Figure", "Market"]].rename(columns={"Market": "This run"})


def gains(run: RunFolder) -> pd.DataFrame:
    """Each participant, with its `gain` in surplus, `bill_change` and `unserved_change` against the baseline."""
    assert run.baseline is not None
    now = run.participants
    before = run.baseline.participants
    changes = {"gain": "surplus", "bill_change": "net_cost", "unserved_change": "unserved_kwh"}
    return now.assign(**{name: now[column] - before[column] for name, column in changes.items()})


def _moved(before: float, now: float, unit: str) -> str:
    if number(before) == number(now):
        return f"stayed at {number(now)}{unit}"
    return f"{'fell' if now < before else 'rose'} from {number(before)}{unit} to {number(now)}{unit}"


def _unserved_percent(summary: dict[str, Any]) -> float:
    """To one decimal, or as many as it takes to show that some demand went unserved, or that some was served."""
    percent: float = 100 * (summary["unserved_share"] or 0.0)
    if percent < 0.1:
        return float(f"{percent:.1g}")
    return round(percent, 1) if percent <= 99.9 else float(percent)


def _market_accounts(totals: Totals) -> float:
    """What the accounts for congestion, losses and fees took in."""
    bills = totals.bills
    return float(-bills.loc[(bills["kind"] == COLLECTOR) & bills["participant"].isin(ACCOUNTS), "net_cost"].sum())


def _count_or_none(chosen: pd.Series) -> str:
    return f"{chosen.sum():,}" if chosen.any() else "none"


def finding(run: RunFolder) -> str:
    """The result in a few sentences."""
    summary = run.summary
    baseline = run.summary["baseline"]
    currency = run.summary["currency"]
    outcome = (
        f"Of {number(summary['demand_kwh'])} kWh of demand, {number(_unserved_percent(summary))}% went unserved. "
        f"{number(summary['local_kwh'])} kWh changed hands locally, and homes' bills came to "
        f"{number(summary['household_bills'])} {currency}."
    )
    if run.baseline is None:
        return outcome
    changes = gains(run)
    homes = changes.loc[is_home(changes), "gain"]
    operators = changes.loc[changes["kind"].isin(["operator"]), "gain"]
    gain = summary["welfare"] - baseline["welfare"]
    largest_changes = changes[["gain", "bill_change", "unserved_change"]].abs().max()
    if max(abs(gain), *largest_changes) <= NOTICEABLE:
        return f"The local market changed nobody's bill or supply. {outcome}"
    sentences = []
    if len(homes):
        clauses = [f"homes' bills {_moved(baseline['household_bills'], summary['household_bills'], f' {currency}')}"]
        if summary["unserved_kwh"] or baseline["unserved_kwh"]:
            clauses.insert(0, f"unserved demand {_moved(_unserved_percent(baseline), _unserved_percent(summary), '%')}")
        better = _count_or_none(homes > NOTICEABLE)
        worse = _count_or_none(homes < -NOTICEABLE)
        sentences += [
            f"With the local market, {' and '.join(clauses)}.",
            f"Of {counted(len(homes), 'home')}, {better} gained and {worse} lost.",
        ]
    if abs(change := operators.sum()) > NOTICEABLE:
        sentences.append(f"Operators earned {number(abs(change))} {currency} {'more' if change > 0 else 'less'}.")
    if abs(change := summary["public_cost"] - baseline["public_cost"]) > NOTICEABLE:
        sentences.append(f"The public purse {'lost' if change > 0 else 'gained'} {number(abs(change))} {currency}.")
    if abs(change := _market_accounts(run) - _market_accounts(run.baseline)) > NOTICEABLE:
        sentences.append(
            f"The market's own accounts, for congestion, losses and fees, ended {number(abs(change))} {currency} "
            f"{'higher' if change > 0 else 'lower'}."
        )
    verdict = f"{number(abs(gain))} {currency} {'worse' if gain < 0 else 'better'}"
    sentences.append(f"In all, the community is {verdict if abs(gain) > NOTICEABLE else 'no better or worse'} off.")
    return " ".join(sentences)


def _rests_on_defaults(run: RunFolder) -> bool:
    """Whether the market changed the supply of homes whose willingness to pay the scenario does not state."""
    homes = [*run.scenario.get("households", []), *run.scenario.get("prosumers", [])]
    unstated = [home["name"] for home in homes if not home.keys() & {"comfort_price", "essential_price"}]
    changes = gains(run)
    return bool((changes.loc[changes["group"].isin(unstated), "unserved_change"].abs() > NOTICEABLE).any())


def _caveats(run: RunFolder) -> list[str]:
    summary = run.summary
    notes = []
    if summary.get("settlement", {}).get("status") == "unsettled":
        notes.append("These bills are not yet settled on chain. `wattbazaar settle` finishes the job.")
    if summary["operator_profit"] < -NOTICEABLE:
        notes.append(
            "Operators do not cover their costs. Prices set at marginal cost need not repay a plant's capital, or a "
            "diesel's fuel at part load."
        )
    if summary["truck_profit"] < -NOTICEABLE:
        notes.append("Trucks do not cover their costs. They ask for their charging and driving, not for their capital.")
    if summary["baseline"] and _rests_on_defaults(run):
        notes.append(
            "Gains and welfare rest on a default willingness to pay. Give the homes a `comfort_price` and an "
            "`essential_price` before you quote them."
        )
    if summary["synthetic_weather"]:
        notes.append("The weather is synthetic: a seeded year matched to the site's mean irradiation.")
    if summary["filled_slots"]:
        notes.append(f"{counted(summary['filled_slots'], 'reading')} missing from the input files had to be filled in.")
    return notes


def opening(run: RunFolder) -> Section:
    summary = run.summary
    baseline = run.summary["baseline"]
    currency = run.summary["currency"]
    cards = [
        Card(
            f"{figure.label} ({figure.unit.format(currency)})",
            number(summary[figure.key]),
            f"{number(baseline[figure.key])} with no trade" if baseline else "",
        )
        for figure in FIGURES
        if figure.key in ("unserved_kwh", "local_kwh", "mean_price", "household_bills", "co2_kg")
    ]
    blocks: list[Block] = [finding(run), cards, *map(Note, _caveats(run))]
    return Section("What the market changed" if baseline else "What happened", blocks)
