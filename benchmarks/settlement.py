"""What settlement costs: CPU time on the embedded chain, and gas in both modes."""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import wattbazaar
from benchmarks.rows import Row, at_least, figure, require, under
from wattbazaar.contracts.calls import Job, Period
from wattbazaar.contracts.chain import EmbeddedChain
from wattbazaar.contracts.journal import Journal
from wattbazaar.contracts.keys import TEST_KEY
from wattbazaar.contracts.settler import Settler
from wattbazaar.settlement.session import seal, settle_folder

SETTING_UP = ("deploy", "register")


def _run(name: str, out: Path, days: int, overrides: dict[str, Any]) -> Any:
    return wattbazaar.run(name, out=out, days=days, overrides=overrides, baseline=False, report=False)


def year(scratch: Path, days: int) -> Iterator[Row]:
    """`quetta` in monthly periods. A small run comes first, so that no import is counted."""
    _run("two-houses", scratch / "warm", 1, {})
    folder = _run("quetta", scratch / "year", days, {"settlement.chain": "off", "settlement.period": "month"}).folder
    began = time.process_time()
    seal(folder)
    sealed = time.process_time()
    settle_folder(folder, chain="embedded")
    chain, both = time.process_time() - sealed, time.process_time() - began
    yield under(f"What the embedded chain adds to {days} days of `quetta`", chain, 3)
    yield Row("The same, with the hashing that every run does for its fingerprint", f"{figure(both)} s")
    yield under("Its report, with the chain explorer", wattbazaar.report(folder).stat().st_size / 1e6, 10, "MB")


def many_accounts(scratch: Path, count: int) -> Iterator[Row]:
    """One period in which half the accounts pay the other half."""
    bills = [(-1) ** row * (7_654_321 + row // 2) for row in range(count)]
    job = Job(
        "period", "USD", [f"home-{row}" for row in range(count)], [None] * count, 0, [Period(1, b"r" * 32, bills)]
    )
    settler = Settler(job, TEST_KEY, Journal(scratch / "many.jsonl"))
    settler.connect(EmbeddedChain())
    settler.settle(top_up=False, progress=lambda periods: None)
    require(not settler.strays(), "a balance on the chain is wrong")
    gas = [(entry.transaction.call.function, entry.receipt.gas_used) for entry in settler.journal.entries]
    most, label = max(used for _, used in gas), f"Settle {count:,} accounts"
    joining = sum(used for function, used in gas if function == "register")
    paying = sum(used for function, used in gas if function not in SETTING_UP)
    yield under(f"{label}: the largest transaction", most, 16_700_000, "gas")
    yield Row("The same: an account", f"{figure(joining / count)} gas to register, {figure(paying / count)} a period")


def both_modes(scratch: Path) -> Iterator[Row]:
    """October in `two-houses` with three neighbours instead of one, as one period."""
    settling, in_all, trades, accounts = {}, {}, 0, 0
    for mode in ("trade", "period"):
        overrides = {"households.house-c.count": 3, "settlement.period": "month", "settlement.mode": mode}
        run = _run("two-houses", scratch / mode, 31, overrides)
        lines = [json.loads(line) for line in (run.folder / "chain/transactions.jsonl").read_text().splitlines()]
        settling[mode] = sum(line["gas_used"] for line in lines if line["function"] not in SETTING_UP)
        in_all[mode] = run.summary["settlement"]["gas_used"]
        trades, accounts = max(trades, run.summary["settlement"]["trades"]), len(run.bills)
    job = f"Gas for a month of {accounts} accounts and {trades:,} trades, trade mode over period mode"
    for name, gas in {f"{job}, setting up aside": settling, "The same, with setting up": in_all}.items():
        yield at_least(
            name, gas["trade"] / gas["period"], 100, f"{figure(gas['trade'])} against {figure(gas['period'])}"
        )


def measure(scratch: Path, quick: bool) -> Iterator[Row]:
    yield from year(scratch, 30 if quick else 365)
    yield from many_accounts(scratch, 500 if quick else 10_000)
    if not quick:
        yield from both_modes(scratch)
