"""On anvil, from npm, listening on loopback."""

import json
import subprocess
import time
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

import wattbazaar
from wattbazaar.contracts.errors import ChainError
from wattbazaar.contracts.keys import Key
from wattbazaar.contracts.node import Node

pytestmark = pytest.mark.tools

FOUNDRY = Path(__file__).resolve().parents[2] / "node_modules" / "@foundry-rs"
OWN = Key(bytes(range(1, 33)))


def tool(name):
    """The platform's binary: npm's wrapper would not pass a signal on."""
    found = sorted(FOUNDRY.glob(f"{name}-*/bin/{name}*"))
    return found[0] if found else pytest.fail(f"{name} is missing; run `npm install`")


class Anvil:
    def __init__(self, log, *options):
        with log.open("w") as stream:
            command = [tool("anvil"), "--host", "127.0.0.1", "--port", "0", *options]
            self.process = subprocess.Popen(command, stdout=stream, stderr=stream)
        while "\n" not in (rest := log.read_text().partition("Listening on ")[2]):
            assert self.process.poll() is None, log.read_text()
            time.sleep(0.05)
        self.url = "http://" + rest.split()[0]

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def cast(self, *arguments):
        command = [tool("cast"), *arguments, "--rpc-url", self.url]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[0]


@pytest.fixture
def anvil(tmp_path):
    started = []

    def start(*options):
        started.append(Anvil(tmp_path / f"anvil-{len(started)}.log", *options))
        return started[-1]

    yield start
    for node in started:
        node.stop()


def assert_cast_reads_the_bills(node, folder):
    wattbazaar.verify(folder)
    contract = json.loads((folder / "summary.json").read_text())["settlement"]["contract"]
    bills, accounts = (
        pd.read_csv(folder / name, dtype=str, index_col=0) for name in ("bills.csv", "chain/balances.csv")
    )
    for name, account in accounts.iterrows():
        held = int(node.cast("call", contract, "balanceOf(address)(uint256)", account["address"]))
        assert held == (Decimal(account["topped_up"]) - Decimal(bills.loc[name, "net_cost"])) * 10**6


@pytest.mark.parametrize("mode", ["period", "trade"])
def test_a_run_settles_on_a_node_that_others_use(anvil, run_street, tmp_path, mode):
    node = anvil()
    run_street(tmp_path / "earlier", chain=node.url)
    assert_cast_reads_the_bills(node, run_street(tmp_path / "run", chain=node.url, mode=mode).folder)


def test_no_key_or_password_reaches_the_folder(anvil, run_street, tmp_path, monkeypatch):
    monkeypatch.setenv("WATTBAZAAR_KEY", OWN.secret.hex())
    folder = run_street(tmp_path / "run", chain=anvil().url.replace("//", "//user:hunter2@") + "/?key=hunter2").folder
    assert wattbazaar.verify(folder).operator == OWN.address
    content = b"".join(path.read_bytes() for path in folder.rglob("*.*"))
    assert not [secret for secret in (b"hunter2", OWN.secret, OWN.secret.hex().encode()) if secret in content]


def test_another_chain_needs_a_key_of_ones_own(anvil, run_street, tmp_path, monkeypatch):
    node = anvil("--chain-id", "5")
    with pytest.raises(wattbazaar.InputError, match="public test key is refused"):
        run_street(tmp_path / "run", chain=node.url)
    assert node.cast("block-number") == "0"
    monkeypatch.setenv("WATTBAZAAR_KEY", OWN.secret.hex())
    with pytest.raises(wattbazaar.InputError, match="has no ether"):
        wattbazaar.settle(tmp_path / "run")
    node.cast("rpc", "anvil_setBalance", OWN.address, hex(10**18))
    wattbazaar.settle(tmp_path / "run")
    assert_cast_reads_the_bills(node, tmp_path / "run")


def break_at(monkeypatch, nonce, mined, fault):
    """Call `fault` just before or just after the node gets the transaction with this nonce."""
    send = Node.send

    def broken(self, transactions):
        if transactions[0].nonce == nonce:
            monkeypatch.setattr(Node, "send", send)
            if mined:
                send(self, transactions)
            fault()
        return send(self, transactions)

    monkeypatch.setattr(Node, "send", broken)


@pytest.mark.parametrize("mined", [False, True], ids=["lost on the way", "mined unseen"])
@pytest.mark.parametrize("nonce", [0, 1, 4])
def test_a_broken_connection_is_mended_with_nothing_paid_twice(anvil, run_street, tmp_path, monkeypatch, nonce, mined):
    def hang_up():
        raise ChainError("the node does not answer")

    node = anvil()
    break_at(monkeypatch, nonce, mined, hang_up)
    with pytest.raises(wattbazaar.CheckError, match="NOT SETTLED"):
        run_street(tmp_path / "run", chain=node.url)
    assert wattbazaar.settle(tmp_path / "run")["transactions"] == int(node.cast("block-number")) == 5
    assert_cast_reads_the_bills(node, tmp_path / "run")


@pytest.mark.parametrize("remembers", [True, False])
def test_a_node_dies_and_starts_again(anvil, run_street, tmp_path, monkeypatch, recwarn, remembers):
    options = ["--state", tmp_path / "state.json"] * remembers
    first = anvil(*options)
    break_at(monkeypatch, 3, False, first.stop)
    with pytest.raises(wattbazaar.CheckError, match="does not answer"):
        run_street(tmp_path / "run", chain=first.url)
    second = anvil(*options)
    assert wattbazaar.settle(tmp_path / "run", chain=second.url)["transactions"] == 5
    assert_cast_reads_the_bills(second, tmp_path / "run")
    assert (tmp_path / "run/chain/abandoned-1.jsonl").exists() != remembers
    assert any("sent anew" in str(warning.message) for warning in recwarn) != remembers


def test_a_refusal_on_a_node_is_explained_and_the_job_finished(anvil, run_street, tmp_path, monkeypatch):
    node = anvil()
    with pytest.raises(wattbazaar.CheckError, match=r"period 1 .* 'ann'.* credit limit"):
        run_street(tmp_path / "run", chain=node.url, prepaid=3)
    run_street(tmp_path / "meanwhile", chain=node.url)
    with monkeypatch.context() as patch, pytest.raises(wattbazaar.InputError, match="was signed by"):  # noqa: PT012
        patch.setenv("WATTBAZAAR_KEY", OWN.secret.hex())
        wattbazaar.settle(tmp_path / "run", top_up=True)
    wattbazaar.settle(tmp_path / "run", top_up=True)
    assert_cast_reads_the_bills(node, tmp_path / "run")


def test_a_settled_run_is_not_paid_again_elsewhere_or_after_losing_its_journal(anvil, run_street, tmp_path):
    node, other = anvil(), anvil()
    folder = run_street(tmp_path / "run", chain=node.url).folder
    with pytest.raises(wattbazaar.CheckError, match="stay settled"):
        wattbazaar.settle(folder, chain=other.url)
    (folder / "chain/transactions.jsonl").unlink()
    with pytest.raises(wattbazaar.CheckError, match="cut short"):
        wattbazaar.settle(folder)
    assert (node.cast("block-number"), other.cast("block-number")) == ("5", "0")
