import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import wattbazaar
from wattbazaar.contracts import journal
from wattbazaar.contracts.abi import Call, pack, unpack
from wattbazaar.contracts.chain import EmbeddedChain
from wattbazaar.contracts.keys import TEST_KEY
from wattbazaar.contracts.transactions import Transaction
from wattbazaar.settlement.session import seal

pytestmark = pytest.mark.slow

STORED = Path(__file__).resolve().parents[1] / "compatibility"
STRATEGY = """
import pathlib

import wattbazaar

pathlib.Path({witness!r}).touch()


class Plain(wattbazaar.Household):
    pass
"""


@pytest.fixture(scope="module")
def whole_run(street, tmp_path_factory):
    """With a baseline and day-ahead positions, and no chain, which makes checking it quick."""
    changes = {"settlement.chain": "off", "settlement.mode": "trade", "market.timing": "day_ahead", "time.days": 2}
    return wattbazaar.run(street, out=tmp_path_factory.mktemp("whole") / "run", overrides=changes, report=False).folder


@pytest.fixture
def run(whole_run, tmp_path):
    return shutil.copytree(whole_run, tmp_path / "run")


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def faults(folder, **options):
    with pytest.raises(wattbazaar.CheckError) as caught:
        wattbazaar.verify(folder, **options)
    return str(caught.value).replace("\\", "/")


def replace_in(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def spoil(path):
    """Change one digit, or one cell, and leave the file well formed."""
    if path.suffix == ".parquet":
        table = pd.read_parquet(path)
        column = table.select_dtypes("number").columns[-1:]
        if table.empty:
            table = table.rename(columns={table.columns[-1]: "other"})
        else:
            table.loc[len(table) // 2, column] += 1
        table.to_parquet(path)
        return
    text = path.read_text()
    place = max(text.rfind(digit) for digit in "12345678")
    path.write_text(f"{text[:place]}{int(text[place]) + 1}{text[place + 1 :]}")


def test_a_change_to_any_file_or_its_loss_is_caught_and_named(run):
    names = [path.relative_to(run).as_posix() for path in run.rglob("[!.]*") if path.is_file()]
    assert {"inputs/meters.csv", "baseline/bills.csv", "positions.parquet", "matches.parquet", "seal.json"} < {*names}
    for name in names:
        content = (run / name).read_bytes()
        spoil(run / name)
        assert name in faults(run), name
        (run / name).unlink()
        assert name in faults(run), name
        (run / name).write_bytes(content)
    assert wattbazaar.verify(run).seal == summary_of(run)["seal"]


def test_a_change_to_any_key_of_the_summary_is_caught(run):
    summary = summary_of(run)
    for key in ("name", "seed", "version", "smith_alpha", "day_ahead", "simulation_cpu_seconds", "seal", "new"):
        (run / "summary.json").write_text(json.dumps(summary | {key: 7}))
        assert "summary.json" in faults(run), key
    (run / "summary.json").write_text(json.dumps({key: summary[key] for key in summary if key != "welfare"}))
    assert "summary.json" in faults(run)


def test_rows_that_change_places_are_caught(run):
    flows = pd.read_parquet(run / "flows.parquet")
    flows.iloc[[1, 0, *range(2, len(flows))]].to_parquet(run / "flows.parquet", index=False)
    assert "flows.parquet was changed" in faults(run)


def test_a_users_own_files_and_the_report_are_no_fault(cli, run):
    (run / "notes.txt").write_text("mine")
    (run / "inputs" / "more.csv").write_text("mine")
    (run / "report.html").write_text("spoilt")
    done = cli("verify", run)
    assert (done.code, "inputs/more.csv, notes.txt" in done.out) == (0, True)


def test_equal_runs_have_one_seal(run):
    published = summary_of(run)["seal"]
    assert wattbazaar.run(run / "scenario.toml", report=False).summary["seal"] == published


def test_settling_and_adjusting_keep_the_seal_and_verify_lists_the_amounts(cli, folder, tmp_path):
    published = summary_of(folder)["seal"]
    (tmp_path / "fix.csv").write_text("period,participant,amount,reason\n1,bob,-0.25,misread\n1,sun,0.25,misread\n")
    wattbazaar.settle(folder, adjust=tmp_path / "fix.csv")
    done = cli("verify", folder, "--expect", published)
    lines = [" ".join(line.split()) for line in done.out.splitlines()]
    assert {"Adjustment to period 1: misread", "bob -0.250000", "sun 0.250000"} <= set(lines)
    assert f"Seal, as expected: {published}" in lines
    assert "public test key" in done.out


@pytest.mark.parametrize(("name", "old", "new"), [("scenario.toml", "0.3", "0.2"), ("inputs/meters.csv", "0.4", "0.5")])
def test_inputs_changed_and_sealed_again_fail_the_published_seal_and_the_rerun(cli, run, name, old, new):
    published = summary_of(run)
    replace_in(run / name, old, new)
    assert name in faults(run, expect=published["fingerprint"])
    seal(run)
    assert "not the run that was published" in faults(run, expect=published["seal"])
    done = cli("verify", run, "--expect", published["fingerprint"])
    assert (done.code, "but not the scenario, the input files" in " ".join(done.out.split())) == (0, True)
    assert "period 0 (from 2024-03-01), account 'ann': the rerun gives other rows" in faults(run, rerun=True)


def test_the_chain_holds_the_seal(folder):
    entry = summary_of(folder)["settlement"]
    replace_in(folder / "scenario.toml", "import_price = 0.3", "import_price = 0.2")
    assert "scenario.toml" in str(pytest.raises(wattbazaar.CheckError, wattbazaar.settle, folder).value)
    seal(folder)
    (folder / "summary.json").write_text(json.dumps(summary_of(folder) | {"settlement": entry}))
    assert "deployed for a run with another seal" in faults(folder)


def test_opening_balances_signed_anew_are_caught(folder):
    entries = journal.entries_of(folder / "chain/transactions.jsonl")
    old = entries[1].transaction
    lines, *rest = old.call.arguments
    richer = pack((address, amount + 1) for address, amount in unpack(lines))
    signed = Transaction.sign(
        TEST_KEY, old.chain_id, old.nonce, old.to, Call("register", (richer, *rest)).encode(), 10**6, 1
    )
    chain = EmbeddedChain()
    chain.admit(TEST_KEY)
    (folder / "chain/transactions.jsonl").unlink()
    forged = journal.Journal(folder / "chain/transactions.jsonl")
    for transaction in (entries[0].transaction, signed, *(entry.transaction for entry in entries[2:])):
        forged.append(transaction, *chain.send([transaction]))
    assert "account 'ann': its opening balance or credit limit is not the scenario's" in faults(folder)


def test_a_statement_is_held_to_the_published_seal(original, tmp_path):
    wattbazaar.statement(original, "bob", out=tmp_path / "bob.json")
    checked = wattbazaar.verify(tmp_path / "bob.json", journal=original, expect=summary_of(original)["seal"])
    assert checked.expected == "seal"
    with pytest.raises(wattbazaar.InputError, match="--rerun goes with a run folder"):
        wattbazaar.verify(tmp_path / "bob.json", journal=original, rerun=True)


def test_a_rerun_passes_and_catches_results_that_were_sealed_wrong(cli, run):
    done = cli("verify", run, "--rerun")
    assert (done.code, "gave the same results" in done.out) == (0, True)
    prices = pd.read_csv(run / "prices.csv")
    prices.assign(price=prices["price"] / 2).to_csv(run / "prices.csv", index=False)
    (run / "summary.json").write_text(json.dumps(summary_of(run) | {"smith_alpha": 1.5}))
    seal(run)
    found = faults(run, rerun=True)
    assert "prices.csv has price" in found
    assert "summary.json has smith_alpha 1.5" in found


def test_a_rerun_runs_a_users_file_only_when_allowed(cli, run_street, tmp_path, monkeypatch):
    witness = tmp_path / "ran"
    (tmp_path / "mine.py").write_text(STRATEGY.format(witness=str(witness)))
    changes = {"households.ann.agent": f"{tmp_path / 'mine.py'}:Plain", "time.days": 1}
    folder = run_street(tmp_path / "run", changes, chain="off").folder
    witness.unlink()
    done = cli("verify", folder, "--rerun")
    assert (done.code, "inputs/mine.py" in done.err, "--run-code" in done.err) == (2, True, True)
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda *_, **__: False)
    assert (cli("verify", folder, "--rerun").code, witness.exists()) == (2, False)
    assert (cli("verify", folder, "--rerun", "--run-code").code, witness.exists()) == (0, True)


def test_a_class_from_a_notebook_is_named_as_not_repeatable(run_street, tmp_path):
    class Mine(wattbazaar.Household):
        pass

    folder = run_street(tmp_path / "run", {"households.ann.agent": Mine, "time.days": 1}, chain="off").folder
    assert wattbazaar.verify(folder).periods == 1
    with pytest.raises(wattbazaar.InputError, match="cannot repeat it: Mine came from Python"):
        wattbazaar.verify(folder, rerun=True, run_code=True)


@pytest.mark.parametrize("name", ["-10% rebate", "=1+1", "'-a", "@x", "+", "-5", "007", "NA", 'a, "b"', "1e3", "é家"])
def test_an_untouched_run_passes_whatever_its_levers_and_people_are_called(run_street, tmp_path, name):
    changes = {"policy.subsidy": {"name": name, "share": 0.1}, "households.ann.name": name + "x", "time.days": 1}
    folder = run_street(tmp_path / "run", changes, chain="off").folder
    assert wattbazaar.verify(folder).periods == 1


def test_a_format_1_run_says_what_its_fingerprint_leaves_out_and_reruns(cli, tmp_path):
    folder = shutil.copytree(STORED / "format-1" / "run", tmp_path / "run")
    done = cli("verify", folder, "--rerun", "--expect", summary_of(folder)["fingerprint"])
    assert (done.code, "made no seal" in done.out) == (0, True), done.err


def test_an_unfinished_format_1_run_is_finished_in_its_own_contract(tmp_path):
    folder = shutil.copytree(STORED / "format-1-unfinished" / "embedded", tmp_path / "run")
    before = (folder / "chain/transactions.jsonl").read_bytes()
    assert wattbazaar.settle(folder, top_up=True)["contract_version"] == 1
    assert (folder / "chain/transactions.jsonl").read_bytes().startswith(before)
    checked = wattbazaar.verify(folder, expect=summary_of(folder)["fingerprint"])
    assert (checked.seal, len(checked.top_ups)) == (None, 1)
    wattbazaar.statement(folder, "lodger", out=folder / "lodger.json")
    assert wattbazaar.verify(folder / "lodger.json").periods == 2
