"""The report's sections on settlement: how it stands, the chain explorer, and what the gas would cost.

The explorer's data comes from `settlement.exploring`, which can decode the journal.
"""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup

from wattbazaar.results.report import charts
from wattbazaar.results.report.page import Block, Card, Note, Section, render

if TYPE_CHECKING:
    from wattbazaar.results.storage.run_folder import RunFolder

_TITLE = "Settlement"
_ACTIONS = {
    "deploy": "deploy",
    "register": "register accounts",
    "topUp": "top up accounts",
    "trade": "pay trades",
    "post": "post a chunk",
    "cancel": "take back a chunk",
    "settle": "settle a period",
    "adjust": "adjust a period",
}
_SETTING_UP = ("deploy", "register")
_MOST_BARS = 400


def sections(run: "RunFolder", chain: Mapping[str, Any] | None = None) -> list[Section]:
    """`chain` is the explorer's index, with its `parts` or the `source` to fetch them from."""
    summary = run.summary
    entry = summary.get("settlement", {})
    if entry.get("status", "off") == "off":
        words = "This run was not settled on a chain. `wattbazaar settle` on its folder would settle it."
        return [Section(_TITLE, [words, *_hashes(summary)])]
    finding = _finding(entry, summary)
    if chain is None:
        unread = [Note("The journal cannot be shown; `wattbazaar verify` says why.")] if entry.get("contract") else []
        return [Section(_TITLE, [finding, *unread, *_hashes(summary)])]
    receipts = pd.DataFrame(chain["transactions"])
    accounts = len(chain["accounts"]) + chain["accountsLeftOut"]
    settled = sum(period["root"] is not None for period in chain["periods"])
    cards = [
        Card("Periods settled", f"{settled:,} of {len(chain['periods']):,}", _mode(entry)),
        Card("Accounts", f"{accounts:,}"),
        Card("Transactions", f"{len(receipts):,}", f"in {receipts['block'].nunique():,} blocks"),
        Card("Gas used", f"{receipts['gas'].sum():,}", f"at most {receipts['gas'].max():,} at once"),
    ]
    notes = [Note(f"Period {one['period']} was adjusted: {one['reason']}") for one in entry.get("adjustments", [])]
    if outside_calls := int(receipts["outside"].sum()):
        notes.append(Note(f"Calls from wallets or scripts: {outside_calls:,}. The explorer marks them as outside."))
    caveat = ", a public test key that anyone can sign with" if chain["publicKey"] else ""
    line = Markup('<p class="small">Contract <code>{}</code>, operated by <code>{}</code>{}.</p>')
    where = line.format(chain["contract"], chain["operator"], caveat)
    own = receipts[~receipts["outside"]]
    served_kwh = summary["demand_kwh"] - summary["unserved_kwh"]
    return [
        Section(_TITLE, [finding, cards, *notes, where, *_hashes(summary)]),
        explorer_section(run, chain),
        Section("Gas", [_calculator(own, served_kwh, chain["currency"]), _gas_chart(own)]),
    ]


def explorer_section(run: "RunFolder", chain: Mapping[str, Any]) -> Section:
    timezone = str(run.community["time"].dt.tz)
    data = json.dumps({**chain, "timezone": timezone}, separators=(",", ":")).replace("<", "\\u003c")
    guide = (
        "Follow a payment: open a block, a transaction in it, an account, and then one of its statements. There you "
        "can change a figure, and watch its proof fail."
    )
    return Section("Chain explorer", [guide, Markup(render("explorer.html", chain=Markup(data)))])


def _hashes(summary: Mapping[str, Any]) -> list[Block]:
    line = Markup('<p class="small">{}: <code>{}</code></p>')
    fingerprint = line.format("Fingerprint, of the flows, trades and bills alone", summary.get("fingerprint"))
    if "seal" not in summary:
        return [fingerprint]
    return [line.format("Seal, the value to publish, which covers the run's files", summary["seal"]), fingerprint]


def _finding(entry: dict[str, Any], summary: Mapping[str, Any]) -> Block:
    periods = len(summary["periods"])
    if entry["status"] != "settled":
        cause = f": {entry['error']}" if entry.get("error") else ""
        return Note(
            f"NOT SETTLED. {entry.get('periods_settled', 0):,} of {periods:,} periods are paid{cause}. "
            'The results are complete; "wattbazaar settle" on this folder finishes the job.'
        )
    chain = "an Ethereum test chain" if entry["chain"] == "embedded" else f"the node at {entry['chain']}"
    checked = "files" if "seal" in summary else "flows, trades and bills"
    return (
        f"Every bill was paid on {chain}. `wattbazaar verify` replays the transactions and checks this folder's "
        f"{checked} against them. That shows the records are unchanged, not that the meters were honest."
    )


def _mode(entry: dict[str, Any]) -> str:
    return f"with {entry.get('trades', 0):,} signed trades" if entry["mode"] == "trade" else "by net payments"


def _calculator(receipts: pd.DataFrame, served_kwh: float, currency: str) -> Markup:
    setting_up = int(receipts.loc[receipts["function"].isin(_SETTING_UP), "gas"].sum())
    figures = {
        "setting_up": setting_up,
        "settling": int(receipts["gas"].sum()) - setting_up,
        "kwh": float(served_kwh),
        "currency": currency,
        # A round figure in dollars would mislead in any other currency.
        "ether": 3000 if currency == "USD" else "",
    }
    return Markup(render("gas.html", **figures))


def _gas_chart(receipts: pd.DataFrame) -> go.Figure:
    """A bar for each block or, where they are many, for each group of successive blocks."""
    first = receipts["block"].min()
    last = receipts["block"].max()
    width = (last - first) // _MOST_BARS + 1
    figure = charts.figure("Block" if width == 1 else f"Block, in groups of {width}", "Gas used (million gas)", 280)
    for function, rows in receipts.groupby("function", sort=False):
        gas = rows.groupby((rows["block"] - first) // width * width + first)["gas"].sum()
        figure.add_bar(x=gas.index, y=gas / 1e6, name=charts.text(_ACTIONS.get(function, function)))
    figure.update_layout(barmode="stack", showlegend=True, legend_traceorder="normal")
    return figure.update_xaxes(dtick=1 if last - first < 20 else None)
