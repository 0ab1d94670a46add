"""The report of a comparison."""

from pathlib import Path

import plotly.graph_objects as go

from wattbazaar.results.metrics.groups import group_label
from wattbazaar.results.report.charts import figure, text
from wattbazaar.results.report.comparisons import summary
from wattbazaar.results.report.findings import signed
from wattbazaar.results.report.naming import name_of
from wattbazaar.results.report.page import Block, Card, Note, Section, number, write_page
from wattbazaar.results.storage.comparison_folder import ComparisonFolder

_CARDS = ("household_bills", "poorest_fifth_bills", "unserved_kwh", "public_cost", "welfare")


def _cards(comparison: ComparisonFolder, name: str) -> list[Card]:
    rows = summary.of_run(comparison.figures, name).set_index("figure").dropna(subset="change")
    return [
        Card(
            name_of(key, comparison.summary["currency"]).title,
            signed(float(rows.at[key, "change"])),
            f"to {number(float(rows.at[key, 'value']))}",
        )
        for key in _CARDS
        if key in rows.index
    ]


def opening(comparison: ComparisonFolder) -> Section:
    blocks: list[Block] = []
    for name in comparison.names[1:]:
        blocks += [summary.finding(comparison, name), _cards(comparison, name)]
    return Section("What changed", [*blocks, *map(Note, [*comparison.summary["notes"], summary.ONE_DRAW])])


def _chart(comparison: ComparisonFolder, by: str) -> list[go.Figure]:
    groups = comparison.groups
    rows = groups[(groups["by"] == by) & (groups["run"] != comparison.names[0])]
    if rows["who"].nunique() < 2 or not rows["surplus_change"].any():
        return []
    member = "member" if by == "kind" else "home"
    chart = figure("", f"Gain for each {member} ({comparison.summary['currency']})", 320)
    for name, part in rows.groupby("run", sort=False):
        labels = [text(group_label(by, who)) for who in part["who"]]
        chart.add_bar(x=labels, y=part["surplus_change"], name=text(name))
    return [chart.update_layout(showlegend=True).update_xaxes(type="category")]


def _people(comparison: ComparisonFolder) -> Section:
    tables = {name: table for name in comparison.names[1:] if len(table := summary.groups_table(comparison, name))}
    if not tables:
        return Section("For whom", ["These runs have no participant in common."])
    blocks: list[Block] = [
        "The change for the mean member of each group. A gain is a rise in surplus: what the energy received was worth "
        "to its user, less the bill and its own costs. A bill can rise while its payer gains, by getting more energy."
    ]
    blocks += [*_chart(comparison, "income"), *_chart(comparison, "vulnerability")] or _chart(comparison, "kind")
    if not (comparison.groups["by"] == "income").any():
        blocks.append(Note("Give homes an income_per_month to see the change by income."))
    for name, table in tables.items():
        blocks += [f"With {name}:", table]
    return Section("For whom", blocks)


def _public(comparison: ComparisonFolder) -> Section:
    if comparison.public.empty:
        return Section("Public cost", ["No run spends or collects public money."])
    about = "What each lever cost the account that pays for it; revenue is negative. Nobody above is taxed to fund it."
    return Section("Public cost", [about, summary.public_table(comparison)])


def comparison_sections(comparison: ComparisonFolder) -> list[Section]:
    settings = summary.settings_table(comparison)
    return [
        opening(comparison),
        Section("What differs in the scenarios", [settings if len(settings) else "Nothing."]),
        _people(comparison),
        _public(comparison),
        Section("All figures", [summary.figures_table(comparison)]),
    ]


def write_comparison_report(comparison: ComparisonFolder) -> Path:
    path = comparison.folder / "report.html"
    first, *others = comparison.names
    title = f"{', '.join(others) if len(others) < 4 else f'{len(others)} runs'} against {first}"
    write_page(path, title, "What changed, for whom, and at what public cost.", comparison_sections(comparison))
    return path
