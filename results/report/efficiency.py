"""The report's account of the day-ahead market, and of how near the market came to the central optimum."""

from wattbazaar.results.report.findings import counted
from wattbazaar.results.report.page import Block, Card, Section, number
from wattbazaar.results.storage.run_folder import RunFolder


def _efficiency(run: RunFolder) -> list[Section]:
    summary = run.summary
    currency = run.summary["currency"]
    if (optimum := summary.get("optimum")) is None:
        return []
    possible = optimum["welfare"] - optimum["no_trade_welfare"]
    reached = summary["welfare"] - optimum["no_trade_welfare"]
    blocks: list[Block] = ["With no trade, the community is already as well off as a central planner could make it."]
    if summary["efficiency"] is not None:
        blocks = [
            f"The market reached {number(round(100 * summary['efficiency'], 1))}% of what a central planner with "
            f"perfect foresight could have gained over no trade, in {counted(summary['days'], 'day')}.",
            [
                Card("The market's gain", f"{number(reached)} {currency}"),
                Card("The planner's gain", f"{number(possible)} {currency}"),
            ],
        ]
    blocks.append(
        "The planner's figure is an upper bound. It ignores budgets and policy, runs generators at their full-load "
        "cost at any output, may split a truck between places, and may leave all storage empty at the end, which "
        "counts for most in a short run."
    )
    return [Section("Efficiency", blocks)]


def _day_ahead(run: RunFolder) -> list[Section]:
    summary = run.summary
    currency = run.summary["currency"]
    if (ahead := summary.get("day_ahead")) is None:
        return []
    price = "" if ahead["mean_price"] is None else f", at {number(ahead['mean_price'])} {currency}/kWh on average"
    verb = "paid" if ahead["balancing_income"] < 0 else "received"
    text = (
        f"Participants bought {number(ahead['bought_kwh'])} kWh a day ahead{price}. In real time they departed from "
        f"their positions by {number(ahead['real_time_kwh'])} kWh, of which {number(ahead['imbalance_kwh'])} kWh came "
        f"from their own wrong forecasts. The balancing account {verb} "
        f"{number(abs(ahead['balancing_income']))} {currency}. The charts of prices show those of real time."
    )
    return [Section("A day ahead", [text])]


def sections(run: RunFolder) -> list[Section]:
    return _efficiency(run) + _day_ahead(run)
