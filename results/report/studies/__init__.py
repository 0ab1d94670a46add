"""The report of a plan. Each kind of study adds its own sections from the module of its name."""

import importlib
from pathlib import Path

from wattbazaar.results.report.page import Block, Card, Note, Section, number, write_page
from wattbazaar.results.storage.plan_folder import PlanFolder

_STATUS = {
    "optimal": "proven optimal",
    "feasible": "best found",
    "time_limit": "stopped at the time limit",
    "evaluated": "a given design",
}


def status_summary(plan: PlanFolder) -> tuple[str, str]:
    """How the search ended, and how far from a bound."""
    if plan.gap is not None:
        return _STATUS[plan.status], f"gap {plan.gap:.2%}"
    return _STATUS[plan.status], "" if plan.status == "evaluated" else "no bound is known"


def opening(plan: PlanFolder) -> Section:
    summary = plan.summary
    cards = [
        Card(name.replace("_", " ").capitalize().replace("Lcoe", "LCOE"), number(value), summary["units"][name])
        for name, value in plan.objectives.items()
    ]
    if summary["public_cost"]:
        cards.append(Card("Public cost", number(summary["public_cost"]), summary["units"]["cost"]))
    blocks: list[Block] = [summary["finding"], [*cards, Card("Status", *status_summary(plan))]]
    return Section("What to build", [*blocks, *map(Note, summary["notes"])])


def plan_sections(plan: PlanFolder) -> list[Section]:
    return [opening(plan), *importlib.import_module(f"{__name__}.{plan.summary['study']}").sections(plan)]


def write_plan_report(plan: PlanFolder) -> Path:
    path = plan.folder / "report.html"
    write_page(path, plan.summary["name"], plan.summary["description"], plan_sections(plan))
    return path
