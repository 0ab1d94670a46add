import copy
import json
import shutil

import pandas as pd
import pytest

import wattbazaar
from wattbazaar.results.storage.money import as_text, from_text

pytestmark = pytest.mark.slow


@pytest.fixture
def apart(folder, tmp_path):
    """Bob's statement and the journal, with the run gone."""
    (tmp_path / "home").mkdir()
    wattbazaar.statement(folder, "bob", out=tmp_path / "home" / "bob.json")
    shutil.copy(folder / "chain" / "transactions.jsonl", tmp_path / "home")
    shutil.rmtree(folder)
    return tmp_path / "home" / "bob.json"


def test_a_statement_checks_with_only_the_journal_and_holds_only_its_own_meter(cli, original, apart):
    bill = json.loads(apart.read_text())
    assert cli("verify", apart, "--expect", bill["fingerprint"]).code == 0
    assert cli("verify", apart, "--expect", "0" * 64).code == 1
    assert bill["net_cost"] == pd.read_csv(original / "bills.csv", dtype=str, index_col=0).loc["bob", "net_cost"]
    assert [row[1] for period in bill["periods"] for row in period["flows"]["rows"]] == ["bob"] * 72


def test_it_shows_kwh_and_prices(cli, folder):
    """`ann` takes 0.4 kWh an hour. For 8 hours a day `sun` has more than enough, so the price is the export price."""
    rows = [line.split() for line in cli("statement", folder, "ann").out.splitlines()]
    mean_price = f"{(8 * 0.05 + 16 * 0.30) / 24:.6f}"
    assert ["1", "2024-03-02", "9.600", mean_price] in rows
    assert ["all", "28.800", mean_price] in rows
    assert ["bought", "from", "grid", "19.200", "0.300000"] in rows
    assert ["bought", "from", "sun", "9.600", "0.050000"] in rows
    assert wattbazaar.statement(folder, "sun")["energy"]["sell_price"] == "0.050000"


def more(text):
    return as_text(from_text(text) + 1)


FORGERIES = [
    (("periods", 1, "amount"), more),
    (("periods", 1, "items", "energy"), more),
    (("periods", 1, "flows", "rows", 5, 3), lambda wh: wh + 1),
    (("periods", 1, "flows", "rows"), lambda rows: rows[1:]),
    (("periods", 1, "trades", "rows", 0, 4), lambda price: price + 0.01),
    (("periods", 1, "trades", "rows", 0, 1), lambda seller: "ann"),
    (("periods", 1, "proof"), lambda proof: proof[::-1]),
    (("periods", 1, "proof", 0), lambda node: node[:-2]),
    (("periods", 1, "end"), lambda end: "2030" + end[4:]),
    (("periods", 1, "flows"), lambda table: None),
    (("periods",), lambda periods: periods[:-1]),
    (("periods",), lambda periods: [*periods, periods[-1]]),
    (("participant",), lambda name: "ann"),
    (("currency",), lambda currency: "EUR"),
    (("net_cost",), more),
    (("balance",), more),
    (("seal",), lambda seal: seal[::-1]),
    (("withdrawn",), more),
    (("energy", "bought_kwh"), more),
    (("periods", 1, "energy", "buy_price"), more),
    (("adjustments",), lambda none: [{"period": 0, "reason": "late fee", "amount": "1.000000"}]),
]


@pytest.mark.parametrize(("keys", "change"), FORGERIES, ids=["-".join(map(str, keys)) for keys, _ in FORGERIES])
def test_a_forged_statement_is_caught(original, tmp_path, keys, change):
    place = forged = copy.deepcopy(wattbazaar.statement(original, "bob"))
    for key in keys[:-1]:
        place = place[key]
    place[keys[-1]] = change(place[keys[-1]])
    (tmp_path / "forged.json").write_text(json.dumps(forged))
    with pytest.raises(wattbazaar.CheckError):
        wattbazaar.verify(tmp_path / "forged.json", journal=original)


@pytest.mark.parametrize("chain", ["embedded", "off"], ids=["before an adjustment", "before settlement"])
def test_a_statement_that_is_out_of_date_is_told_from_a_forged_one(cli, run_street, tmp_path, chain):
    folder = run_street(tmp_path / "run", {"time.days": 1}, chain=chain).folder
    path = tmp_path / "bob.json"
    bill = wattbazaar.statement(folder, "bob", out=path)
    (tmp_path / "fix.csv").write_text("period,participant,amount,reason\n0,bob,0.25,misread\n0,sun,-0.25,misread\n")
    wattbazaar.settle(folder)
    wattbazaar.settle(folder, adjust=tmp_path / "fix.csv")
    done = cli("verify", path, "--journal", folder)
    assert (done.code, "is out of date" in done.err, "misread" in done.err) == (1, True, True)
    assert "does not verify" in cli("verify", path, "--journal", folder, "--expect", "0" * 64).err
    for key in ("balance", "net_cost"):
        path.write_text(json.dumps(bill | {key: "99.000000"}))
        assert "does not verify" in cli("verify", path, "--journal", folder).err


def test_a_statement_fails_against_a_journal_cut_short(cli, apart):
    journal = apart.with_name("transactions.jsonl")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-1]))
    done = cli("verify", apart)
    assert (done.code, "period 2 (from 2024-03-03), account 'bob'" in done.err) == (1, True)


def test_no_statement_is_drawn_from_changed_rows(folder):
    flows = pd.read_parquet(folder / "flows.parquet")
    flows.assign(demand_wh=flows["demand_wh"] + 1).to_parquet(folder / "flows.parquet")
    with pytest.raises(wattbazaar.CheckError, match=r"period 0 .* account 'bob'"):
        wattbazaar.statement(folder, "bob")


def test_bad_requests_are_refused(cli, folder, tmp_path):
    assert "did you mean 'bob'" in cli("statement", folder, "bop").err
    assert cli("statement", folder, "bob", "--out", folder / "summary.json").code == 2
    assert cli("verify", folder / "summary.json").code == 2
    assert cli("verify", folder, "--journal", folder).code == 2
    assert cli("statement", folder, "bob", "--out", "bob.json").code == 0
    assert "--journal" in cli("verify", "bob.json").err


@pytest.mark.parametrize("name", ["../<b>=1+1", "=Åsa 家", "007", "NA"])
def test_any_name_settles_and_gets_a_statement_inside_its_folder(cli, run_street, tmp_path, name):
    folder = run_street(tmp_path / "run", {"households.ann.name": name, "time.days": 1}).folder
    assert cli("statement", folder, name).code == 0
    (written,) = (folder / "statements").iterdir()
    assert wattbazaar.verify(written).participant == name
    assert wattbazaar.verify(folder).accounts == 4
