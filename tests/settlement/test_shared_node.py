"""Other runs and wallets on the same node, on loopback."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import wattbazaar
from wattbazaar.contracts import calls, journal, rpc
from wattbazaar.contracts.abi import Call, pack
from wattbazaar.contracts.hashing import keccak
from wattbazaar.contracts.node import Node

pytestmark = pytest.mark.tools

JOURNAL = "chain/transactions.jsonl"
UNFINISHED = Path(__file__).resolve().parents[1] / "compatibility" / "format-1-unfinished"
UNIT = 10**6
TOP_UP = "topUp(int256[])"


def lines(folder):
    return [json.loads(line) for line in (folder / JOURNAL).read_text().splitlines()]


def packed(node, **amounts):
    return str(list(pack((node.key(name).address, amount) for name, amount in amounts.items())))


@pytest.fixture
def stopped(run_street, tmp_path):
    """Start a run that stops at a credit limit in its second period."""

    def start(url, name="stopped"):
        with pytest.raises(wattbazaar.CheckError, match=r"period 1 .* credit limit"):
            run_street(tmp_path / name, chain=url, prepaid=3)
        return tmp_path / name

    return start


def before_sending(monkeypatch, function, period, act):
    """Let `act` happen once, after that call was signed and before the node gets it."""
    send = Node.send

    def interrupted(self, transactions):
        call = transactions[0].call
        if (call.function, journal.period_of(call)) == (function, period):
            monkeypatch.setattr(Node, "send", send)
            act(transactions[0].contract)
        return send(self, transactions)

    monkeypatch.setattr(Node, "send", interrupted)


@pytest.mark.parametrize("equal_runs", [False, True])
def test_after_a_restart_a_run_leaves_anothers_contract_alone(anvil, stopped, run_street, tmp_path, equal_runs):
    first = anvil()
    ours = stopped(first.url)
    first.stop()
    node = anvil("--port", first.url.rpartition(":")[2])
    other = stopped(node.url, "other") if equal_runs else run_street(tmp_path / "other", chain=node.url).folder
    assert node.contract(other) == node.contract(ours), "the same key and nonce give the same address"
    supply = node.cast("call", node.contract(other), "totalSupply()")
    with pytest.warns(wattbazaar.InputWarning, match="sent anew"):
        wattbazaar.settle(ours, top_up=True)
    assert node.contract(other) != node.contract(ours)
    assert node.cast("call", node.contract(other), "totalSupply()") == supply
    node.assert_holds(ours)


def test_a_restart_during_a_retry_sends_nothing_to_the_new_chain(anvil, proxy, run_street, tmp_path, monkeypatch):
    monkeypatch.setattr(rpc, "FIRST_PAUSE_SECONDS", 0.001)
    node = anvil()
    sent = []

    def restart(number, method):
        if method == "eth_sendRawTransaction":
            sent.append(number)
            if len(sent) == 3:
                node.rpc("anvil_reset")
                return "dropped before"
        return None

    with pytest.raises(wattbazaar.CheckError, match="no longer holds this run's contract"):
        run_street(tmp_path / "run", chain=proxy(node, restart))
    assert len(sent) == 3


def settle_at_once(node, run_street, tmp_path):
    source = run_street(tmp_path / "source", chain="off").folder
    folders = [shutil.copytree(source, tmp_path / f"copy-{number}") for number in range(3)]
    with ThreadPoolExecutor(3) as pool:
        entries = list(pool.map(lambda folder: wattbazaar.settle(folder, chain=node.url), folders))
    assert len({entry["contract"] for entry in entries}) == 3
    assert [node.assert_holds(folder).transactions for folder in folders] == [5, 5, 5]


def test_equal_runs_settle_at_once_with_one_key(node, run_street, tmp_path):
    settle_at_once(node, run_street, tmp_path)


def test_equal_runs_settle_at_once_where_blocks_take_time(anvil, run_street, tmp_path):
    settle_at_once(anvil("--block-time", "0.2"), run_street, tmp_path)


def test_a_nonce_that_another_takes_is_given_up(node, run_street, tmp_path, monkeypatch):
    operator = node.key("operator")
    spend = ["send", "--private-key", operator.secret.hex(), operator.address]
    before_sending(monkeypatch, "settle", 1, lambda _: node.cast(*spend))
    assert node.assert_holds(run_street(tmp_path / "run", chain=node.url).folder).transactions == 5


def test_calls_from_wallets_are_recorded_and_replayed(cli, node, stopped):
    folder = stopped(node.url)
    address = {name: node.key(name).address for name in ("ann", "bob", "sun", "guest")}
    node.send(folder, "operator", TOP_UP, packed(node, ann=20 * UNIT, bob=20 * UNIT, sun=20 * UNIT))
    node.send(folder, "ann", "transfer(address,uint256)", address["bob"], UNIT, "--legacy")
    assert wattbazaar.settle(folder)["outside_calls"] == 2
    node.assert_holds(folder)

    guest = [packed(node, guest=0), f"[0x{keccak(b'ann').hex()}]", 0]
    node.send(folder, "operator", "register(int256[],bytes32[],uint64)", *guest)
    node.send(folder, "bob", "approve(address,uint256)", address["guest"], 2 * UNIT)
    node.send(folder, "guest", "transferFrom(address,address,uint256)", address["bob"], address["guest"], 2 * UNIT)
    node.send(folder, "sun", "withdraw(uint256)", 3 * UNIT)
    node.send(
        folder, "operator", "grantRole(bytes32,address)", "0x" + keccak(b"TREASURER_ROLE").hex(), address["guest"]
    )
    node.send(folder, "guest", TOP_UP, f"[0x2dc6c0{address['sun'][2:]}]")  # As the manual writes it.
    assert wattbazaar.settle(folder)["outside_calls"] == 8
    assert all("raw" in line for line in lines(folder))
    node.assert_holds(folder)
    said = cli("verify", folder).out
    assert all(words in said for words in ("ann transfers 1.000000 USD to bob", "sun withdraws 3.000000 USD"))
    assert "sun with 3.000000 USD" in said
    bill = wattbazaar.statement(folder, "bob", out=folder / "statements/bob.json")
    assert bill["transferred"] == "1.000000"
    assert wattbazaar.verify(folder / "statements/bob.json").participant == "bob"
    assert "sun withdraws" in wattbazaar.report(folder).read_text(encoding="utf-8")


def test_a_withdrawal_just_before_a_period_blocks_nobody(cli, node, run_street, tmp_path, monkeypatch):
    ann = node.key("ann")

    def empty_the_account(contract):
        node.rpc("hardhat_setBalance", ann.address, hex(10**20))
        held = node.cast("call", contract, "balanceOf(address)(uint256)", ann.address)
        node.cast("send", "--private-key", ann.secret.hex(), contract, "withdraw(uint256)", held)

    before_sending(monkeypatch, "settle", 1, empty_the_account)
    with pytest.warns(wattbazaar.InputWarning, match="'ann' took out credit"):
        folder = run_street(tmp_path / "run", chain=node.url).folder
    assert [line["function"] for line in lines(folder)][2:] == ["settle", "withdraw", "settle", "settle"]
    owed = node.assert_holds(folder).arrears["ann"]
    assert int(node.cast("call", node.contract(folder), "arrearsOf(address)(uint256)", ann.address)) == int(
        owed.replace(".", "")
    )
    assert f"ann owes {owed} USD" in cli("verify", folder).out


@pytest.mark.parametrize("cancelled", [[], ["ann"]], ids=["left posted", "cancelled by hand"])
def test_a_part_posted_period_freezes_nobody(anvil, run_street, tmp_path, monkeypatch, cancelled):
    monkeypatch.setattr(calls, "LINES_A_CALL", 1)
    node = anvil()
    folder = tmp_path / "run"
    with pytest.raises(wattbazaar.CheckError, match=r"period 0 .* 'bob'.* credit limit"):
        run_street(folder, {"households.bob.load.scale": 3}, chain=node.url, prepaid=3)
    assert lines(folder)[-1]["function"] == "post"
    node.send(folder, "ann", "transfer(address,uint256)", node.key("sun").address, UNIT)
    node.send(folder, "operator", TOP_UP, packed(node, ann=20 * UNIT))
    for name in cancelled:
        node.send(folder, "operator", "cancel(uint256,address[])", 0, f"[{node.key(name).address}]")
    wattbazaar.settle(folder, top_up=True)
    node.assert_holds(folder)


def test_lines_posted_in_error_are_taken_back(node, stopped):
    folder = stopped(node.url)
    node.send(folder, "operator", "post(uint256,uint256,int256[])", 1, 0, packed(node, sun=7))
    wattbazaar.settle(folder, top_up=True)
    assert [line["function"] for line in lines(folder)][3:5] == ["post", "cancel"]
    node.assert_holds(folder)


def test_a_far_future_end_is_refused(node, stopped):
    folder = stopped(node.url)
    call = {"from": node.key("operator").address, "to": node.contract(folder)}
    call["data"] = "0x" + Call("settle", (1, 0, [], b"r" * 32, 2**40)).encode().hex()
    with pytest.raises(rpc.RefusedError, match="TooFarAhead"):
        rpc.Rpc(node.url).request("eth_estimateGas", call)
    wattbazaar.settle(folder, top_up=True)
    node.assert_holds(folder)


def test_a_period_closed_from_outside_with_other_bills_is_named(anvil, stopped):
    node = anvil()
    folder = stopped(node.url)
    end = node.cast("call", node.contract(folder), "marketTime()(int64)")
    node.send(folder, "operator", "settle(uint256,uint256,int256[],bytes32,int64)", 1, 0, "[]", "0x" + "11" * 32, end)
    with pytest.raises(wattbazaar.CheckError, match="from outside, called settle"):
        wattbazaar.settle(folder, top_up=True)
    with pytest.warns(wattbazaar.InputWarning, match="sent anew"):
        wattbazaar.settle(folder, top_up=True, chain="embedded")
    assert wattbazaar.verify(folder).periods == 3


def test_calls_with_no_signature_are_replayed_from_their_events(node, run_street, tmp_path):
    folder = run_street(tmp_path / "run", chain=node.url, prepaid=50).folder
    contract = node.contract(folder)
    ann, bob = node.key("ann").address, node.key("bob").address
    # A wallet contract that passes its call data on: CALLDATACOPY, then CALL.
    wallet = "0x" + "77" * 20
    node.rpc("hardhat_setCode", wallet, f"0x365f5f375f5f365f5f73{contract[2:]}5af100")
    node.rpc("hardhat_setBalance", ann, hex(10**20))
    node.rpc("hardhat_impersonateAccount", ann)
    approval = "0x" + Call("approve", (wallet, UNIT)).encode().hex()
    node.rpc("eth_sendTransaction", {"from": ann, "to": contract, "data": approval})
    relayed = ["transferFrom(address,address,uint256)", ann, bob, UNIT]
    node.cast("send", "--private-key", node.key("operator").secret.hex(), wallet, *relayed)
    wattbazaar.settle(folder)
    approval, transfer = node.assert_holds(folder).outside_calls
    assert "ann lets 0x7777" in approval
    assert transfer.endswith("ann transfers 1.000000 USD to bob (unsigned: on the node's word)")


@pytest.mark.parametrize(
    "call", [Call("adjust", (0, [], "fee")), Call("grantRole", (keccak(b"OPERATOR_ROLE"), "0x" + "11" * 20))]
)
def test_an_unsigned_line_cannot_use_the_operators_powers(anvil, run_street, tmp_path, call):
    folder = run_street(tmp_path / "run", chain=anvil().url).folder
    written = journal.Journal(folder / JOURNAL)
    deployment = written.entries[0].transaction
    forged = journal.ReportedCall("0x" + "ab" * 32, deployment.sender, deployment.contract, call.encode())
    written.append(forged, journal.Receipt(9, 0, events=[]), outside=True)
    with pytest.raises(wattbazaar.CheckError, match="needs a signature"):
        wattbazaar.verify(folder)


def test_a_settled_run_stays_settled_when_its_node_is_gone(anvil, run_street, tmp_path):
    node = anvil()
    folder = run_street(tmp_path / "run", chain=node.url).folder
    node.rpc("anvil_reset")
    with pytest.warns(wattbazaar.InputWarning, match="could not be recorded"):
        assert wattbazaar.settle(folder)["status"] == "settled"
    assert (wattbazaar.verify(folder).transactions, node.cast("block-number")) == (5, "0")


def publish(node, records):
    """Give the node what a stored journal's node had."""
    for record in records:
        node.cast("publish", record["raw"])


@pytest.mark.parametrize("restarted", [False, True])
def test_a_format_1_journal_is_finished_in_its_own_contract_and_never_in_anothers(anvil, tmp_path, recwarn, restarted):
    node = anvil()
    folder = shutil.copytree(UNFINISHED / "on-a-node", tmp_path / "run")
    others = [json.loads(line) for line in (UNFINISHED / "another-run.jsonl").read_text().splitlines()]
    assert others[0]["hash"] == lines(folder)[0]["hash"], "that release signed the same deployment for every run"
    publish(node, others if restarted else lines(folder))
    old_contract = node.contract(folder)
    supply = node.cast("call", old_contract, "totalSupply()")
    entry = wattbazaar.settle(folder, chain=node.url, top_up=True)
    node.assert_holds(folder)
    assert (entry["contract"] == old_contract, entry["contract_version"]) == (not restarted, 2 if restarted else 1)
    assert (node.cast("call", old_contract, "totalSupply()") == supply) == restarted


def test_a_format_1_journal_that_missed_a_top_up_is_mended(anvil, tmp_path):
    node = anvil()
    folder = shutil.copytree(UNFINISHED / "topped-up-outside", tmp_path / "run")
    publish(node, lines(folder)[:3])
    node.send(folder, "operator", TOP_UP, packed(node, lodger=30 * UNIT))
    publish(node, lines(folder)[3:])
    with pytest.raises(wattbazaar.CheckError, match="does not replay"):
        wattbazaar.verify(folder)
    wattbazaar.settle(folder, chain=node.url)
    assert node.assert_holds(folder).outside_calls == ("block 4: top up lodger with 30.000000 USD",)
