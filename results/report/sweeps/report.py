"""The report of a sweep."""

from pathlib import Path

import pandas as pd

from wattbazaar.results.metrics.groups import MEASURES, group_label
from wattbazaar.results.report.page import Block, Note, Section, write_page
from wattbazaar.results.report.sweeps import charts
from wattbazaar.results.report.sweeps.summary import MOST_COLUMNS, NEGLIGIBLE, SweepSummary, cell, with_margin
from wattbazaar.results.storage.sweep_folder import SweepFolder


def opening(summary: SweepSummary) -> Section:
    table: list[Block] = [summary.table(), summary.how_to_read()] if summary.shown else []
    return Section("What changed", [*summary.finding(), *map(Note, summary.notes()), *table])


def _search(summary: SweepSummary) -> list[Section]:
    found = summary.sweep.target
    if not found or found["case"] is None:
        return []
    text = (
        "The range was scanned in equal steps, and the first step that crosses the target was then halved repeatedly."
    )
    return [Section("The search", [text, charts.search(summary, found)])]


def _charts(summary: SweepSummary) -> list[Section]:
    if not summary.others or not summary.moved:
        return []
    figures = [
        chart for key in summary.headlines[bool(summary.sweep.target) :] for chart in charts.changes(summary, key)
    ]
    bars = " Whiskers are 95% intervals of the difference, seed by seed." if len(summary.heading["seeds"]) > 1 else ""
    text = f"Each change is against {summary.called(summary.sweep.reference)}.{bars}"
    return [Section("The changes", [text, *figures])] if figures else []


def _people(summary: SweepSummary) -> list[Section]:
    cases = summary.others if len(summary.cases) <= MOST_COLUMNS else []
    if summary.sweep.target:
        cases = [case for case in summary.others if case == summary.sweep.target["case"]]
    groups = summary.sweep.groups
    currency = summary.heading["currency"]
    groups = groups[groups["case"].isin(cases) & groups["difference"].notna()]
    if not (groups["difference"].abs() > NEGLIGIBLE).any():
        return []
    blocks: list[Block] = [
        "The change for the mean member of each group. Surplus is what the energy received was worth to its user, less "
        "the bill and its own costs; a bill can rise while its payer gains, by getting more energy. Public money is "
        "not charged to anyone here."
    ]
    if len(income := groups[(groups["by"] == "income") & (groups["figure"] == "surplus")]):
        blocks.append(charts.gains(summary, income, f"Change in surplus for each home ({currency})"))
    for case, part in groups.groupby("case"):
        rows: dict[tuple[str, str], dict[str, object]] = {}
        for row in part.itertuples():
            who = group_label(row.by, row.who)
            entry = rows.setdefault((row.by, who), {"Who": who, "Members": round(row.members)})
            entry[MEASURES[row.figure].format(currency)] = with_margin(row.difference, row.high - row.difference, True)
        blocks += [f"With {summary.called(case)}:", pd.DataFrame(rows.values())]
    return [Section("For whom", blocks)]


def shares(summary: SweepSummary) -> pd.DataFrame:
    """Each key's share of the variance of each leading figure, as text; empty where there is nothing to rank."""
    ranking = summary.sweep.ranking
    if len(summary.keys) < 2 or not len(summary.ranked(summary.lead)):
        return pd.DataFrame()
    columns = {
        summary.name(key).label: rows.set_index("key")["share"].map("{:.1%}".format)
        for key in dict.fromkeys([summary.lead, *summary.headlines])
        if len(rows := ranking[ranking["figure"] == key])
    }
    order = ranking.loc[ranking["figure"] == summary.lead, "key"]
    return pd.DataFrame(columns).reindex(order).fillna("–").rename_axis("Share of variance").reset_index()


def _ranking(summary: SweepSummary) -> list[Section]:
    if (table := shares(summary)).empty:
        return []
    text = (
        "Each bar is the largest change that one key makes, averaged over the others. The table divides each figure's "
        "variance among the keys, what they do only together or the fit leaves out, and the seed. Both depend on the "
        "values chosen: a wider range matters more."
    )
    return [Section("What matters most", [*summary.what_matters(), charts.effects(summary), text, table])]


def _failures(summary: SweepSummary) -> list[Section]:
    failures = summary.sweep.failures
    if failures.empty:
        return []
    table = pd.DataFrame(
        {"Case": failures["case"].map(summary.label), "Seed": failures["seed"], "Cause": failures["error"]}
    )
    return [Section("Failed runs", ["Running the same sweep again tries these once more.", table])]


def _method(summary: SweepSummary) -> list[Section]:
    heading = summary.heading
    rows = []
    for key in summary.keys:
        values = dict.fromkeys(cell(settings[key]) for settings in summary.settings if key in settings)
        span = heading["ranges"].get(key)
        if key != "variant":
            rows.append(("Varied", key, f"{cell(span[0])} to {cell(span[1])}" if span else "; ".join(values)))
    for name, settings in heading["changes"].items():
        where = "In every case" if name == "base" else f"In {name}"
        rows += [(where, key, value or "unset") for key, value in settings.items()]
    first = heading["seeds"][0]
    last = heading["seeds"][-1]
    text = (
        f"Every case was run with {f'seed {first}' if first == last else f'seeds {first} to {last}'}, so all met the "
        "same weather, loads and outages. Intervals cover only what the seed draws, not doubt about the assumptions. "
        "The files beside this page hold every figure: results.csv by run, and differences.csv by case."
    )
    doubts = dict.fromkeys(doubt for record in summary.sweep._records.values() for doubt in record.get("warnings", []))
    table = [pd.DataFrame(rows, columns=["Set", "Key", "Values"])] if rows else []
    return [Section("What was run", [text, *table, *map(Note, list(doubts)[:10])])]


def sweep_sections(sweep: SweepFolder) -> list[Section]:
    summary = SweepSummary(sweep)
    parts = (_search, _charts, _people, _ranking, _failures, _method) if summary.shown else (_failures, _method)
    return [opening(summary), *(section for part in parts for section in part(summary))]


def write_sweep_report(sweep: SweepFolder) -> Path:
    path = sweep.folder / "report.html"
    heading = sweep.summary
    about = ". ".join(filter(None, [heading["description"].rstrip("."), SweepSummary(sweep).subtitle()]))
    write_page(path, f"{heading['name']}: a sweep", about + ".", sweep_sections(sweep))
    return path
