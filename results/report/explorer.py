"""The chain's receipts, and a small explorer of its blocks, gas and balances. It reads only the run's files."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup

from wattbazaar.results.report import charts
from wattbazaar.results.report.page import Block, Card, Note, Section, render
from wattbazaar.results.storage.files import read_csv

if TYPE_CHECKING:
    from wattbazaar.results.storage.run_folder import RunFolder

_TITLE = "Settlement"
_ACTIONS = {
    "deploy": "deploy",
    "register": "register accounts",
    "topUp": "top up accounts",
    "trade": "pay trades",
    "post": "post a chunk",
    "settle": "settle a period",
    "adjust": "adjust a period",
}
_SETTING_UP = ("deploy", "register")
_MOST_BARS = 400


def sections(run: "RunFolder") -> list[Section]:
    summary = run.summary
    entry = summary.get("settlement", {})
    fingerprint = Markup('<p class="small">Fingerprint: <code>{}</code></p>').format(summary.get("fingerprint"))
    if entry.get("status", "off") == "off":
        words = "This run was not settled on a chain. `wattbazaar settle` on its folder would settle it."
        return [Section(_TITLE, [_with_code(words), fingerprint])]
    receipts = _receipts(run.folder / "chain" / "transactions.jsonl")
    opening = [_finding(entry, len(summary["periods"])), fingerprint]
    if receipts.empty:
        return [Section(_TITLE, opening)]
    balances, currency = _balances(run.folder / "chain" / "balances.csv"), summary.get("currency", "")
    cards = [
        Card("Periods settled", f"{entry['periods_settled']:,} of {len(summary['periods']):,}", _mode(entry)),
        Card("Accounts", f"{len(balances):,}"),
        Card("Transactions", f"{len(receipts):,}", f"in {receipts['block'].nunique():,} blocks"),
        Card("Gas used", f"{receipts['gas_used'].sum():,}", f"at most {receipts['gas_used'].max():,} at once"),
    ]
    where = Markup('<p class="small">Contract <code>{contract}</code>, operated by <code>{operator}</code>.</p>')
    adjusted = [Note(f"Period {one['period']} was adjusted: {one['reason']}") for one in entry["adjustments"]]
    explorer: list[Block] = [
        _calculator(receipts, summary["demand_kwh"] - summary["unserved_kwh"], currency),
        _gas_chart(receipts),
        _transactions(receipts),
        f"Balances on the chain, in {currency}: what was topped up, less the bills and any adjustments. "
        "A negative bill is income.",
        balances,
    ]
    return [
        Section(_TITLE, [opening[0], cards, *adjusted, where.format(**entry), fingerprint]),
        Section("Chain explorer", explorer),
    ]


def _with_code(words: str) -> Markup:
    parts = (Markup("<code>{}</code>" if odd % 2 else "{}").format(part) for odd, part in enumerate(words.split("`")))
    return Markup("<p>{}</p>").format(Markup().join(parts))


def _finding(entry: dict[str, Any], periods: int) -> Block:
    if entry["status"] != "settled":
        cause = f": {entry['error']}" if entry.get("error") else ""
        return Note(
            f"NOT SETTLED. {entry.get('periods_settled', 0):,} of {periods:,} periods are paid{cause}. "
            'The results are complete; "wattbazaar settle" on this folder finishes the job.'
        )
    chain = "an Ethereum test chain" if entry["chain"] == "embedded" else f"the node at {entry['chain']}"
    return _with_code(
        f"Every bill was paid on {chain}. `wattbazaar verify` replays the transactions and checks this folder's "
        "flows, trades and bills against them. That shows the records are unchanged, not that the meters were honest."
    )


def _mode(entry: dict[str, Any]) -> str:
    return f"with {entry['trades']:,} signed trades" if entry["mode"] == "trade" else "by net payments"


def _receipts(journal: Path) -> pd.DataFrame:
    kept = ["function", "period", "block", "gas_used", "hash"]
    rows = []
    if journal.is_file():
        with journal.open(encoding="utf-8", errors="replace") as stream:
            for line in stream:
                try:
                    record = json.loads(line)
                    rows.append([record[key] for key in kept])
                except (ValueError, KeyError, TypeError):
                    continue  # Finding damage is verify's job.
    return pd.DataFrame(rows, columns=kept).astype({"period": "Int64"})


def _balances(path: Path) -> pd.DataFrame:
    table = read_csv(path, text=["participant", "address"]) if path.is_file() else pd.DataFrame()
    if "adjusted" in table and not table["adjusted"].any():
        table = table.drop(columns="adjusted")
    return table.rename(columns=lambda name: name.replace("_", " ").capitalize())


def _calculator(receipts: pd.DataFrame, served_kwh: float, currency: str) -> Markup:
    setting_up = int(receipts.loc[receipts["function"].isin(_SETTING_UP), "gas_used"].sum())
    figures = {
        "setting_up": setting_up,
        "settling": int(receipts["gas_used"].sum()) - setting_up,
        "kwh": float(served_kwh),
        "currency": currency,
        # A round figure in dollars would mislead in any other currency.
        "ether": 3000 if currency == "USD" else "",
    }
    return Markup(render("gas.html", **figures))


def _gas_chart(receipts: pd.DataFrame) -> go.Figure:
    """A bar for each block or, where they are many, for each group of successive blocks."""
    first, last = receipts["block"].min(), receipts["block"].max()
    width = (last - first) // _MOST_BARS + 1
    figure = charts.figure("Block" if width == 1 else f"Block, in groups of {width}", "Gas used (million gas)", 280)
    for function, rows in receipts.groupby("function", sort=False):
        gas = rows.groupby((rows["block"] - first) // width * width + first)["gas_used"].sum()
        figure.add_bar(x=gas.index, y=gas / 1e6, name=charts.text(_ACTIONS.get(function, function)))
    figure.update_layout(barmode="stack", showlegend=True, legend_traceorder="normal")
    return figure.update_xaxes(dtick=1 if last - first < 20 else None)


def _transactions(receipts: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Block": receipts["block"],
            "What it did": [_ACTIONS.get(function, function) for function in receipts["function"]],
            "Period": receipts["period"],
            "Gas": receipts["gas_used"],
            "Transaction": receipts["hash"],
        }
    )
