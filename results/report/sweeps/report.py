"""The report of a sweep."""

from pathlib import Path

import pandas as pd

from wattbazaar.results.metrics.groups import MEASURES, group_label
from wattbazaar.results.report.page import Block, Note, Section, write_page
from wattbazaar.results.report.sweeps import charts
from wattbazaar.results.report.sweeps.summary import MOST_COLUMNS, Words, cell, with_margin
from wattbazaar.results.storage.sweep_folder import SweepFolder


def opening(words: Words) -> Section:
    table: list[Block] = [words.table(), words.how_to_read()] if words.shown else []
    return Section("What changed", [*words.finding(), *map(Note, words.notes()), *table])


def _search(words: Words) -> list[Section]:
    found = words.sweep.target
    if not found or found["case"] is None:
        return []
    text = (
        "The range was scanned in equal steps, and the first step that crosses the target was then halved repeatedly."
    )
    return [Section("The search", [text, charts.search(words, found)])]


def _charts(words: Words) -> list[Section]:
    if not words.others or not words.moved:
        return []
    figures = [chart for key in words.headlines[bool(words.sweep.target) :] for chart in charts.changes(words, key)]
    bars = " Whiskers are 95% intervals of the difference, seed by seed." if len(words.summary["seeds"]) > 1 else ""
    text = f"Each change is against {words.called(words.sweep.reference)}.{bars}"
    return [Section("The changes", [text, *figures])] if figures else []


def _people(words: Words) -> list[Section]:
    cases = words.others if len(words.cases) <= MOST_COLUMNS else []
    if words.sweep.target:
        cases = [case for case in words.others if case == words.sweep.target["case"]]
    groups = words.sweep.groups
    currency = words.summary["currency"]
    groups = groups[groups["case"].isin(cases) & groups["difference"].notna()]
    if not (groups["difference"].abs() > 5e-7).any():
        return []
    blocks: list[Block] = [
        "The change for the mean member of each group. Surplus is what the energy received was worth to its user, less "
        "the bill and its own costs; a bill can rise while its payer gains, by getting more energy. Public money is "
        "not charged to anyone here."
    ]
    if len(income := groups[(groups["by"] == "income") & (groups["figure"] == "surplus")]):
        blocks.append(charts.gains(words, income, f"Change in surplus for each home ({currency})"))
    for case, part in groups.groupby("case"):
        rows: dict[tuple[str, str], dict[str, object]] = {}
        for row in part.itertuples():
            who = group_label(row.by, row.who)
            entry = rows.setdefault((row.by, who), {"Who": who, "Members": round(row.members)})
            entry[MEASURES[row.figure].format(currency)] = with_margin(row.difference, row.high - row.difference, True)
        blocks += [f"With {words.called(case)}:", pd.DataFrame(rows.values())]
    return [Section("For whom", blocks)]


def shares(words: Words) -> pd.DataFrame:
    """Each key's share of the variance of each leading figure, as text; empty where there is nothing to rank."""
    ranking = words.sweep.ranking
    if len(words.keys) < 2 or not len(words.ranked(words.lead)):
        return pd.DataFrame()
    columns = {
        words.name(key).label: rows.set_index("key")["share"].map("{:.1%}".format)
        for key in dict.fromkeys([words.lead, *words.headlines])
        if len(rows := ranking[ranking["figure"] == key])
    }
    order = ranking.loc[ranking["figure"] == words.lead, "key"]
    return pd.DataFrame(columns).reindex(order).fillna("–").rename_axis("Share of variance").reset_index()


def _ranking(words: Words) -> list[Section]:
    if (table := shares(words)).empty:
        return []
    text = (
        "Each bar is the largest change that one key makes, averaged over the others. The table divides each figure's "
        "variance among the keys, what they do only together or the fit leaves out, and the seed. Both depend on the "
        "values chosen: a wider range matters more."
    )
    return [Section("What matters most", [*words.what_matters(), charts.effects(words), text, table])]


def _failures(words: Words) -> list[Section]:
    failures = words.sweep.failures
    if failures.empty:
        return []
    table = pd.DataFrame(
        {"Case": failures["case"].map(words.label), "Seed": failures["seed"], "Cause": failures["error"]}
    )
    return [Section("Failed runs", ["Running the same sweep again tries these once more.", table])]


def _method(words: Words) -> list[Section]:
    summary = words.summary
    rows = []
    for key in words.keys:
        values = dict.fromkeys(cell(settings[key]) for settings in words.settings if key in settings)
        span = summary["ranges"].get(key)
        rows += [("Varied", key, f"{cell(span[0])} to {cell(span[1])}" if span else "; ".join(values))] * (
            key != "variant"
        )
    for name, settings in summary["changes"].items():
        where = "In every case" if name == "base" else f"In {name}"
        rows += [(where, key, value or "unset") for key, value in settings.items()]
    first = summary["seeds"][0]
    last = summary["seeds"][-1]
    text = (
        f"Every case was run with {f'seed {first}' if first == last else f'seeds {first} to {last}'}, so all met the "
        "same weather, loads and outages. Intervals cover only what the seed draws, not doubt about the assumptions. "
        "The files beside this page hold every figure: results.csv by run, and differences.csv by case."
    )
    doubts = dict.fromkeys(doubt for record in words.sweep._records.values() for doubt in record.get("warnings", []))
    table = [pd.DataFrame(rows, columns=["Set", "Key", "Values"])] if rows else []
    return [Section("What was run", [text, *table, *map(Note, list(doubts)[:10])])]


def sweep_sections(sweep: SweepFolder) -> list[Section]:
    words = Words(sweep)
    parts = (_search, _charts, _people, _ranking, _failures, _method) if words.shown else (_failures, _method)
    return [opening(words), *(section for part in parts for section in part(words))]


def write_sweep_report(sweep: SweepFolder) -> Path:
    path = sweep.folder / "report.html"
    summary = sweep.summary
    about = ". ".join(filter(None, [summary["description"].rstrip("."), Words(sweep).subtitle()]))
    write_page(path, f"{summary['name']}: a sweep", about + ".", sweep_sections(sweep))
    return path
