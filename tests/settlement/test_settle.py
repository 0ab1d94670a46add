import json
import re
import shutil
import socket
from decimal import Decimal

import pandas as pd
import pytest

import wattbazaar
from wattbazaar.contracts import calls
from wattbazaar.results.report.explorer import sections
from wattbazaar.results.report.page import fragment
from wattbazaar.results.run import RunResult
from wattbazaar.settlement.session import _sole_use

JOURNAL = "chain/transactions.jsonl"
REFUND = "period,participant,amount,reason\n1,bob,-0.25,meter read twice\n1,sun,0.25,meter read twice\n"


def functions(folder):
    return [json.loads(line)["function"] for line in (folder / JOURNAL).read_text().splitlines()]


def amounts(path):
    return pd.read_csv(path, dtype=str, index_col=0).drop(columns=["kind", "address"], errors="ignore").map(Decimal)


def test_very_large_bills_settle_and_equal_the_chains_balances(run_street, tmp_path):
    ann = {
        "households.ann.load.scale": 1000,
        "households.ann.comfort_price": 1e6,
        "households.ann.essential_price": 1e6,
    }
    folder = run_street(tmp_path / "run", {"grid.import_price": 999_999.123457, "currency": "Rs ₨", **ann}).folder
    bills, held = amounts(folder / "bills.csv"), amounts(folder / "chain/balances.csv")
    assert bills.loc["ann", "net_cost"] * 10**6 > 2**53, "too large for a float to hold exactly"
    assert (held["topped_up"] - held["balance"]).equals(bills["net_cost"].rename(None))
    assert wattbazaar.verify(folder).periods == 3


@pytest.mark.slow
def test_the_fingerprint_and_bills_do_not_depend_on_the_chain_or_the_mode(original, run_street, tmp_path):
    off, trade = run_street(tmp_path / "off", chain="off"), run_street(tmp_path / "trade", mode="trade")
    checked = [wattbazaar.verify(folder) for folder in (original, off.folder, trade.folder)]
    assert len({one.fingerprint for one in checked}) == 1
    assert (checked[1].transactions, (off.folder / "chain").exists()) == (0, False)
    assert trade.summary["settlement"]["trades"] > 200
    assert wattbazaar.settle(off.folder)["status"] == "settled"
    assert (off.folder / "chain/balances.csv").read_bytes() == (original / "chain/balances.csv").read_bytes()


def test_large_periods_go_in_chunks(run_street, tmp_path, monkeypatch):
    monkeypatch.setattr(calls, "LINES_A_CALL", 3)
    monkeypatch.setattr(calls, "ACCOUNTS_A_CALL", 3)
    folder = run_street(tmp_path / "run").folder
    assert functions(folder) == ["deploy", "register", "register", *["post", "settle"] * 3]
    assert wattbazaar.verify(folder).periods == 3


@pytest.mark.slow
@pytest.mark.parametrize("lines_a_call", [1, 500])
def test_an_overdraft_stops_settlement_and_a_top_up_finishes_it(cli, street, monkeypatch, tmp_path, lines_a_call):
    monkeypatch.setattr(calls, "LINES_A_CALL", lines_a_call)
    terms = ["--set", "settlement.prepaid=2", "--set", "settlement.credit_limit=1"]
    done = cli("run", street, "--out", "tight", "--no-baseline", "--no-report", *terms)
    assert done.code == 1
    assert "period 1 (from 2024-03-02), account 'ann'" in done.err
    assert "NOT SETTLED; finish with: wattbazaar settle tight --top-up" in done.err
    assert "NOT SETTLED. 1 of 3" in fragment(*sections(RunResult("tight")))
    assert (cli("verify", "tight").code, cli("settle", "tight").code) == (1, 1)
    assert (cli("settle", "tight", "--top-up").code, cli("verify", "tight").code) == (0, 0)
    assert functions(tmp_path / "tight").count("settle") == 3
    assert amounts(tmp_path / "tight/chain/balances.csv").loc["ann", "balance"] == -1


def test_unsettled_results_outlive_the_error_even_with_no_folder_named(run_street):
    with pytest.raises(wattbazaar.CheckError, match="NOT SETTLED") as caught:
        run_street(None, prepaid=0)
    kept = RunResult(str(caught.value).split("wattbazaar settle ")[1].removesuffix(" --top-up"))
    assert kept.summary["settlement"]["status"] == "unsettled"
    shutil.rmtree(kept.folder.parent)


@pytest.mark.slow
@pytest.mark.parametrize("lost_bytes", [0, 1, 40, 1500])
def test_settling_again_pays_nothing_twice(original, folder, lost_bytes):
    whole = (original / JOURNAL).read_bytes()
    (folder / JOURNAL).write_bytes(whole[: len(whole) - lost_bytes])
    wattbazaar.settle(folder)
    assert functions(folder) == functions(original)
    assert wattbazaar.verify(folder).transactions == 5


def test_changed_tables_are_not_settled(cli, run_street, tmp_path):
    folder = run_street(tmp_path / "run", chain="off").folder
    ledger = pd.read_parquet(folder / "ledger.parquet")
    ledger.assign(amount=2 * ledger["amount"]).to_parquet(folder / "ledger.parquet")
    assert (cli("settle", folder).code, (folder / JOURNAL).exists()) == (1, False)


def test_two_processes_do_not_settle_one_folder_at_once(folder):
    with _sole_use(folder), pytest.raises(wattbazaar.CheckError, match="another process"):
        wattbazaar.settle(folder)


@pytest.mark.slow
def test_an_adjustment_is_added_once_and_rewrites_nothing(cli, original, folder, tmp_path):
    (tmp_path / "refund.csv").write_text(REFUND)
    wattbazaar.statement(folder, "bob", out=tmp_path / "before.json")
    assert [cli("settle", folder, "--adjust", "refund.csv").code for _ in range(2)] == [0, 0]
    assert functions(folder).count("adjust") == 1
    assert (folder / JOURNAL).read_bytes().startswith((original / JOURNAL).read_bytes())
    assert wattbazaar.verify(folder).adjustments == ((1, "meter read twice"),)
    assert wattbazaar.statement(folder, "bob")["adjustments"][0]["amount"] == "-0.250000"
    gained = amounts(folder / "chain/balances.csv")["balance"] - amounts(original / "chain/balances.csv")["balance"]
    assert gained["bob"] == Decimal("0.25")
    assert "adjustments" in cli("verify", "before.json", "--journal", folder).err
    (tmp_path / "refund.csv").write_text(REFUND.replace("25", "5"))
    assert "a reason of its own" in cli("settle", folder, "--adjust", "refund.csv").err
    assert cli("verify", folder).code == 0
    shutil.copy(original / JOURNAL, folder / JOURNAL)
    assert "period 1: the journal lacks the adjustment" in cli("verify", folder).err
    assert "cut short" in cli("settle", folder).err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("-0.25", "-0.2", "sum to 0.050000"),
        ("-0.25", "-0.2500001", "six decimals"),
        ("0.25", "0", "move nothing"),
        ("1,bob", "3,bob", "periods 0 to 2"),
        ("bob", "bop", "did you mean 'bob'"),
        ("reason", "why", "reason"),
    ],
)
def test_a_bad_adjustment_is_refused(cli, folder, tmp_path, old, new, words):
    (tmp_path / "refund.csv").write_text(REFUND.replace(old, new))
    done = cli("settle", folder, "--adjust", "refund.csv")
    assert (done.code, words in done.err, len(functions(folder))) == (2, True, 5)


@pytest.mark.slow
def test_a_dead_node_keeps_the_results_and_no_secret(cli, street, folder, tmp_path):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"http://user:hunter2@127.0.0.1:{unheard.getsockname()[1]}/v3/hunter2?key=hunter2"
        done = cli("run", street, "--out", "dead", "--no-baseline", "--set", f"settlement.chain={url}")
        assert cli("settle", folder, "--chain", url).code == 1
    assert (done.code, "does not answer" in done.err, "hunter2" in done.err) == (1, True, False)
    assert not [path for path in (tmp_path / "dead").rglob("*.*") if b"hunter2" in path.read_bytes()]
    assert "NOT SETTLED" in (tmp_path / "dead/report.html").read_text()
    assert "--chain" in cli("settle", "dead").err
    assert (cli("settle", "dead", "--chain", "embedded").code, cli("verify", "dead").code) == (0, 0)
    assert "NOT SETTLED" not in (tmp_path / "dead/report.html").read_text()
    assert cli("verify", folder).code == 0


def test_a_bad_key_keeps_the_results(cli, street, monkeypatch):
    monkeypatch.setenv("WATTBAZAAR_KEY", "nonsense")
    done = cli("run", street, "--out", "run", "--no-baseline", "--no-report")
    assert (done.code, "WATTBAZAAR_KEY is not a private key" in done.err) == (2, True)
    monkeypatch.delenv("WATTBAZAAR_KEY")
    assert cli("settle", "run").code == 0
    monkeypatch.setenv("WATTBAZAAR_KEY", "nonsense")
    assert cli("settle", "run").code == 2


@pytest.mark.parametrize(
    ("setting", "words"),
    [("chain=embeded", "did you mean 'embedded'"), ("chain=ws://x/hunter2", "HTTP URL"), ("prepaid=-1", "prepaid")],
)
def test_bad_terms_are_refused(cli, street, setting, words):
    done = cli("run", street, "--set", f"settlement.{setting}")
    assert (done.code, words in done.err, "hunter2" in done.err) == (2, True, False)


def test_trade_mode_refuses_a_large_market(run_street, tmp_path):
    with pytest.raises(wattbazaar.InputError, match=r"settlement\.mode"):
        run_street(tmp_path / "run", {"households.ann.count": 700}, mode="trade")


@pytest.mark.slow
def test_the_demo_catches_its_forgery_and_leaves_nothing(cli, tmp_path):
    done = cli("demo")
    assert done.code == 0
    assert all(word in done.out for word in ("Orders", "Transactions", "Balances", "Caught:", "period 1"))
    opening = " ".join(done.out.partition("2. Orders")[0].split())
    assert re.search(
        r"house-p sells (\S+) kWh to house-c .* house-p sell \1 -(\S+) house-c buy \1 \2 The grid", opening
    )
    assert not list(tmp_path.iterdir())
