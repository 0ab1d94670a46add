import json
import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import wattbazaar
from wattbazaar.contracts import journal
from wattbazaar.contracts.abi import Call, pack, unpack
from wattbazaar.contracts.keys import TEST_KEY, Key
from wattbazaar.contracts.transactions import Transaction
from wattbazaar.settlement.session import seal

pytestmark = pytest.mark.slow

JOURNAL = "chain/transactions.jsonl"
NOON = pd.Timestamp("2024-03-02 12:00", tz="UTC")


def faults(folder, **options):
    with pytest.raises(wattbazaar.CheckError) as caught:
        wattbazaar.verify(folder, **options)
    return str(caught.value)


def edit(path, change):
    table = pd.read_parquet(path)
    changed = change(table)
    (table if changed is None else changed).to_parquet(path, index=False)


def edit_lines(path, change):
    path.write_text("".join(change(path.read_text().splitlines(keepends=True))))


def bobs_noon(table, owner="participant"):
    return table.index[(table[owner] == "bob") & (table["time"] == NOON)][0]


def test_a_run_verifies_in_a_new_process(original):
    fingerprint = json.loads((original / "summary.json").read_text())["fingerprint"]
    command = [sys.executable, "-m", "wattbazaar", "verify", original, "--expect", fingerprint]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, fingerprint in done.stdout) == (0, True), done.stderr


def test_tables_saved_again_by_another_library_still_verify(folder):
    for name in ("flows", "trades", "ledger"):
        edit(
            folder / f"{name}.parquet", lambda table: table.astype(dict.fromkeys(table.select_dtypes("category"), str))
        )
    assert wattbazaar.verify(folder).transactions == 5


@pytest.mark.parametrize(("name", "owner"), [("flows", "participant"), ("trades", "buyer")])
def test_a_change_to_any_column_names_the_period_and_the_account(original, folder, name, owner):
    table = pd.read_parquet(original / f"{name}.parquet")
    row = bobs_noon(table, owner)
    others = {
        "time": NOON + pd.Timedelta(hours=1),
        "kind": "grid",
        "participant": "ann",
        "seller": "ann",
        "buyer": "ann",
    }
    for column in table.columns:
        changed = table.copy()
        changed.loc[row, column] = others[column] if column in others else changed.loc[row, column] + 1
        changed.to_parquet(folder / f"{name}.parquet")
        found = faults(folder)
        assert f"period 1 (from 2024-03-02), account 'bob': its rows of {name}.parquet" in found, column
        assert "period 0" not in found
        assert "period 2" not in found


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.drop(bobs_noon(table)),
        lambda table: pd.concat([table, table.loc[[bobs_noon(table)]]]),
        lambda table: table[table["time"] < NOON],
    ],
    ids=["removed", "repeated", "cut short"],
)
def test_rows_removed_or_added_are_caught(folder, change):
    edit(folder / "flows.parquet", change)
    assert "period 1 (from 2024-03-02), account 'bob'" in faults(folder)


@pytest.mark.parametrize("name", ["flows", "ledger"])
def test_a_row_of_an_unknown_account_is_caught(folder, name):
    edit(folder / f"{name}.parquet", lambda table: pd.concat([table, table.tail(1).assign(participant="ghost")]))
    assert f"period 2, account 'ghost': {name}.parquet" in faults(folder)


@pytest.mark.parametrize("column", ["net_cost", "energy", "kind"])
def test_a_changed_bill_is_caught_even_if_the_column_still_sums_to_zero(cli, folder, column):
    bills = pd.read_csv(folder / "bills.csv", index_col=0)
    if column == "kind":
        bills.loc[["ann", "bob"], column] = "truck"
    else:
        bills.loc[["ann", "bob"], column] += [1e-6, -1e-6]
    bills.to_csv(folder / "bills.csv", float_format="%.6f")
    done = cli("verify", folder)
    assert done.code == 1
    assert all(f"periods 0 to 2, account '{name}': bills.csv has {column}" in done.err for name in ("ann", "bob"))


def test_a_bill_removed_or_repeated_is_caught(folder):
    edit_lines(folder / "bills.csv", lambda lines: [lines[0], lines[1], lines[1], *lines[3:]])
    found = faults(folder)
    assert "'ann': bills.csv has a row too many" in found
    assert "'bob': bills.csv has no row" in found


@pytest.mark.parametrize(
    "name",
    ["flows.parquet", "trades.parquet", "ledger.parquet", "statements.parquet", "bills.csv", "chain/balances.csv"],
)
def test_a_file_that_is_missing_or_garbled_fails_the_check(folder, name):
    (folder / name).write_bytes(b"\xff\x00 not a table")
    assert name in faults(folder).replace("\\", "/")
    (folder / name).unlink()
    assert name in faults(folder).replace("\\", "/")


@pytest.mark.parametrize("kept", range(5))
def test_a_journal_cut_short_anywhere_is_caught(folder, kept):
    edit_lines(folder / JOURNAL, lambda lines: lines[:kept])
    assert "period 2 (from 2024-03-03): the journal does not complete it, so account 'ann'" in faults(folder)


@pytest.mark.parametrize("key", ["format", "function", "period", "block", "gas_used", "hash", "raw", "link", "new"])
def test_a_change_to_any_key_of_the_journal_is_caught(folder, key):
    def change(lines):
        record = json.loads(lines[3])
        old = record.get(key, 0)
        record[key] = old + 1 if isinstance(old, int) else old[:-1] + "01"[old[-1] == "0"]
        return [*lines[:3], json.dumps(record) + "\n", *lines[4:]]

    edit_lines(folder / JOURNAL, change)
    assert "period 1: line 4 of transactions.jsonl" in faults(folder)


def rewrite_journal(folder, change):
    """As a forger would, with every link made good."""
    entries = [line.entry for line in journal.read(folder / JOURNAL)]
    (folder / JOURNAL).unlink()
    written = journal.Journal(folder / JOURNAL)
    for transaction, receipt in change([(entry.transaction, entry.receipt) for entry in entries]):
        written.append(transaction, receipt)


@pytest.mark.parametrize("key", [TEST_KEY, Key(b"k" * 32)], ids=["by the operator", "by someone else"])
def test_a_payment_signed_anew_names_the_period_and_the_accounts(folder, key):
    def change(pairs):
        old, receipt = pairs[3]
        period, first, lines, *rest = old.call.arguments
        (ann, owed), (bob, also), *others = unpack(lines)
        data = Call("settle", (period, first, pack([(ann, owed + 1), (bob, also - 1), *others]), *rest)).encode()
        return [*pairs[:3], (Transaction.sign(key, old.chain_id, old.nonce, old.to, data, 10**6, 1), receipt), pairs[4]]

    rewrite_journal(folder, change)
    found = faults(folder)
    assert all(f"period 1 (from 2024-03-02), account '{name}': the journal charges" in found for name in ("ann", "bob"))
    assert ("signature of the operator" in found) == (key != TEST_KEY)


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 3, 4], [0, 1, 3, 2, 4], [0, 1, 2, 4], [1, 2, 3, 4]])
def test_transactions_repeated_reordered_or_dropped_do_not_replay(folder, order):
    rewrite_journal(folder, lambda pairs: [pairs[index] for index in order])
    assert "does not replay" in faults(folder)


def test_tables_sealed_again_no_longer_match_the_chain(folder):
    def change(table):
        table.loc[bobs_noon(table), "demand_wh"] += 1

    edit(folder / "flows.parquet", change)
    seal(folder)
    assert "period 1 (from 2024-03-02): the journal commits to other statements" in faults(folder)


def test_a_journal_cannot_be_passed_off_as_never_having_existed(folder):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"settlement": {"status": "off"}}))
    (folder / JOURNAL).unlink()
    assert "does not complete it" in faults(folder)


def test_only_an_expected_fingerprint_catches_a_run_made_anew(cli, original, run_street, tmp_path):
    published = wattbazaar.verify(original).fingerprint
    other = run_street(tmp_path / "other", {"grid.import_price": 0.31}).folder
    assert cli("verify", other).code == 0
    assert "not the run that was published" in faults(other, expect=published)
    assert cli("verify", other, "--expect", "abc").code == 2
    assert cli("verify", tmp_path).code == 2


def test_statements_that_lost_their_metadata_say_so(folder):
    pd.read_parquet(folder / "statements.parquet").to_parquet(folder / "statements.parquet")
    assert "statements.parquet: is not as a run writes it (it has lost its metadata" in faults(folder)


def edit_summary(folder, change):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | change(summary)))


@pytest.fixture
def unchained(street, tmp_path):
    return wattbazaar.run(street, out=tmp_path / "off", overrides={"settlement.chain": "off"}, report=False).folder


def test_a_changed_figure_in_the_summary_is_caught(unchained):
    summary = json.loads((unchained / "summary.json").read_text())
    keys = [key for key, value in summary["baseline"].items() if isinstance(value, float)]
    edit_summary(unchained, lambda _: {"baseline": summary["baseline"] | {"welfare": 1.0}})
    assert "summary.json has baseline.welfare 1.0" in faults(unchained)
    edit_summary(unchained, lambda _: summary)
    for some in (keys[:10], keys[10:20], keys[20:30], keys[30:], ["participants", "slots"]):
        edit_summary(unchained, lambda _, some=some: summary | {key: summary[key] + 0.001 for key in some})
        found = faults(unchained) if some else ""
        assert all(f"summary.json has {key} " in found for key in some)


def test_totals_changed_along_with_the_summary_are_held_to_the_flows(unchained):
    def more_local(table):
        table.loc[table["time"] == NOON, "local_wh"] += 1000

    edit(unchained / "community.parquet", more_local)
    edit_summary(unchained, lambda summary: {"local_kwh": summary["local_kwh"] + 1})
    people = pd.read_csv(unchained / "participants.csv", index_col=0)
    people.loc["bob", ["net_cost", "unserved_kwh"]] += 0.001
    people.to_csv(unchained / "participants.csv")
    found = faults(unchained)
    assert "period 1 (from 2024-03-02): community.parquet has local_wh" in found
    assert all(f"account 'bob': participants.csv has {column}" in found for column in ("net_cost", "unserved_kwh"))


@pytest.mark.parametrize(
    "name", ["summary.json", "scenario.toml", "participants.csv", "community.parquet", "baseline/bills.csv"]
)
def test_any_other_file_that_is_read_fails_the_check_if_spoilt(unchained, name):
    for content in (b"\xff\x00 not a table", b"participant,kind\nann,x\n"):
        (unchained / name).write_bytes(content)
        assert name.partition("/")[0] in faults(unchained)
    (unchained / name).unlink()
    assert name in faults(unchained).replace("\\", "/")


@pytest.mark.parametrize("column", ["participant", "kind", "amount", "flows_digest"])
def test_spoilt_statements_fail_the_check(unchained, column):
    path = unchained / "statements.parquet"
    table = pq.read_table(path)
    place, rows = table.column_names.index(column), len(table)
    for cells in (pa.array(["x"] * rows), pa.array([None, *table[column].to_pylist()[1:]])):
        pq.write_table(table.set_column(place, column, cells), path)
        assert faults(unchained)
    pq.write_table(table.slice(0, 0), path)
    assert "statements.parquet" in faults(unchained)


@pytest.mark.parametrize("change", [{"currency": "EUR"}, {"settlement": {"status": "paid"}}])
def test_a_changed_currency_or_status_is_caught(unchained, change):
    edit_summary(unchained, lambda _: change)
    assert "summary.json" in faults(unchained)


def test_totals_add_up_over_batches_that_split_a_slot(unchained, monkeypatch):
    monkeypatch.setattr("wattbazaar.settlement.totals.batch_rows", lambda _: 7)
    monkeypatch.setattr("wattbazaar.settlement.totals._BATCHES_AT_ONCE", 1)
    assert wattbazaar.verify(unchained).accounts == 4
