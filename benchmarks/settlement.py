"""What settlement costs: CPU time on the embedded chain, and gas in both modes."""

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import wattbazaar
from wattbazaar.api.settle import seal, settle_folder
from wattbazaar.contracts.calls import Job, Period
from wattbazaar.contracts.chain import EmbeddedChain
from wattbazaar.contracts.journal import Journal
from wattbazaar.contracts.keys import TEST_KEY
from wattbazaar.contracts.settler import Settler

SETTING_UP = ("deploy", "register")


def _run(name: str, out: Path, days: int, overrides: dict[str, Any]) -> Any:
    return wattbazaar.run(name, out=out, days=days, overrides=overrides, baseline=False, report=False)


def year(scratch: Path) -> list[dict[str, Any]]:
    """A year of `quetta` in monthly periods. A small run comes first, so that no import is counted."""
    _run("two-houses", scratch / "warm", 1, {})
    folder = _run("quetta", scratch / "year", 365, {"settlement.chain": "off", "settlement.period": "month"}).folder
    began = time.process_time()
    seal(folder)
    sealed = time.process_time()
    settle_folder(folder, chain="embedded")
    chain, both = time.process_time() - sealed, time.process_time() - began
    return [
        {"job": "a year of quetta: the embedded chain", "seconds": chain, "target": 3, "met": chain <= 3},
        {"job": "a year of quetta: hashing and the chain", "seconds": both, "target": 3, "met": both <= 3},
    ]


def many_accounts(scratch: Path, count: int = 10_000) -> list[dict[str, Any]]:
    """One period in which half the accounts pay the other half."""
    bills = [(-1) ** row * (7_654_321 + row // 2) for row in range(count)]
    job = Job(
        "period", "USD", [f"home-{row}" for row in range(count)], [None] * count, 0, [Period(1, b"r" * 32, bills)]
    )
    settler = Settler(job, TEST_KEY, Journal(scratch / "many.jsonl"))
    settler.connect(EmbeddedChain())
    settler.settle(top_up=False, progress=lambda periods: None)
    right = not settler.strays()
    gas = [(entry.transaction.call.function, entry.receipt.gas_used) for entry in settler.journal.entries]
    most, label = max(used for _, used in gas), f"{count:,} accounts"
    joining = sum(used for function, used in gas if function == "register")
    paying = sum(used for function, used in gas if function not in SETTING_UP)
    return [
        {"job": f"{label}: largest transaction", "gas": most, "target": 16_700_000, "met": right and most < 16_700_000},
        _figure(f"{label}: registering one", joining / count),
        _figure(f"{label}: settling one for a period", paying / count),
    ]


def both_modes(scratch: Path) -> list[dict[str, Any]]:
    """October in `two-houses` with three neighbours instead of one, as one period."""
    settling, in_all, trades, accounts = {}, {}, 0, 0
    for mode in ("trade", "period"):
        overrides = {"households.house-c.count": 3, "settlement.period": "month", "settlement.mode": mode}
        run = _run("two-houses", scratch / mode, 31, overrides)
        lines = [json.loads(line) for line in (run.folder / "chain/transactions.jsonl").read_text().splitlines()]
        settling[mode] = sum(line["gas_used"] for line in lines if line["function"] not in SETTING_UP)
        in_all[mode] = run.summary["settlement"]["gas_used"]
        trades, accounts = max(trades, run.summary["settlement"]["trades"]), len(run.bills)
    label = f"a month of {accounts} accounts and {trades:,} trades"
    ratios = {"setting up aside": settling, "with setting up": in_all}
    return [
        *(_figure(f"{label}: {mode} mode, an account", gas / accounts) for mode, gas in settling.items()),
        *(_figure(f"{label}: {mode} mode, a trade", gas / trades) for mode, gas in settling.items()),
        *(
            {"job": f"{label}: trade mode over period mode, {name}", "ratio": ratio, "target": 100, "met": ratio >= 100}
            for name, ratio in ((name, gas["trade"] / gas["period"]) for name, gas in ratios.items())
        ),
    ]


def _figure(job: str, gas: float) -> dict[str, Any]:
    return {"job": job, "gas": round(gas), "target": None, "met": True}


def measure() -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as scratch:
        return [row for job in (year, many_accounts, both_modes) for row in job(Path(scratch))]


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
