"""On anvil and Hardhat, from npm, listening on loopback."""

import pytest

import wattbazaar
from wattbazaar.contracts import rpc
from wattbazaar.contracts.errors import ChainError
from wattbazaar.contracts.keys import Key
from wattbazaar.contracts.node import Node

pytestmark = pytest.mark.tools

OWN = Key(bytes(range(1, 33)))


@pytest.mark.parametrize("mode", ["period", "trade"])
def test_a_run_settles_on_a_node_that_others_use(node, run_street, tmp_path, mode):
    run_street(tmp_path / "earlier", chain=node.url)
    run = run_street(tmp_path / "run", {"time.days": 1}, chain=node.url, mode=mode)
    node.assert_holds(run.folder)
    assert node.cast("call", run.summary["settlement"]["contract"], "SEAL()") == "0x" + run.summary["seal"]
    latest = node.rpc("eth_getBlockByNumber", "latest", True)
    assert latest["transactions"][0]["type"] == "0x2", "it pays EIP-1559 fees"


def test_no_key_or_password_reaches_the_folder(anvil, run_street, tmp_path, monkeypatch):
    monkeypatch.setenv("WATTBAZAAR_KEY", OWN.secret.hex())
    folder = run_street(tmp_path / "run", chain=anvil().url.replace("//", "//user:hunter2@") + "/?key=hunter2").folder
    checked = wattbazaar.verify(folder)
    assert (checked.operator, checked.public_key) == (OWN.address, False)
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
    node.assert_holds(tmp_path / "run")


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
    node.assert_holds(tmp_path / "run")


@pytest.mark.parametrize("remembers", [True, False])
def test_a_node_dies_and_starts_again(anvil, run_street, tmp_path, monkeypatch, recwarn, remembers):
    options = ["--state", tmp_path / "state.json"] * remembers
    first = anvil(*options)
    monkeypatch.setattr(rpc, "FIRST_PAUSE_SECONDS", 0.001)
    break_at(monkeypatch, 3, False, first.stop)
    with pytest.raises(wattbazaar.CheckError, match="does not answer"):
        run_street(tmp_path / "run", chain=first.url)
    second = anvil(*options)
    assert wattbazaar.settle(tmp_path / "run", chain=second.url)["transactions"] == 5
    second.assert_holds(tmp_path / "run")
    assert (tmp_path / "run/chain/abandoned-1.jsonl").exists() != remembers
    assert any("sent anew" in str(warning.message) for warning in recwarn) != remembers


def test_a_refusal_on_a_node_is_explained_and_the_job_finished(node, run_street, tmp_path, monkeypatch):
    with pytest.raises(wattbazaar.CheckError, match=r"period 1 .* 'ann'.* credit limit"):
        run_street(tmp_path / "run", chain=node.url, prepaid=3)
    run_street(tmp_path / "meanwhile", chain=node.url)
    with monkeypatch.context() as patch, pytest.raises(wattbazaar.InputError, match="was signed by"):  # noqa: PT012
        patch.setenv("WATTBAZAAR_KEY", OWN.secret.hex())
        wattbazaar.settle(tmp_path / "run", top_up=True)
    wattbazaar.settle(tmp_path / "run", top_up=True)
    node.assert_holds(tmp_path / "run")


def test_a_settled_run_is_not_paid_again_elsewhere_or_after_losing_its_journal(anvil, run_street, tmp_path):
    node, other = anvil(), anvil()
    folder = run_street(tmp_path / "run", chain=node.url).folder
    with pytest.raises(wattbazaar.CheckError, match="stay settled"):
        wattbazaar.settle(folder, chain=other.url)
    (folder / "chain/transactions.jsonl").unlink()
    with pytest.raises(wattbazaar.CheckError, match="cut short"):
        wattbazaar.settle(folder)
    assert (node.cast("block-number"), other.cast("block-number")) == ("5", "0")


@pytest.mark.parametrize(("fork", "name"), [("shanghai", "Shanghai"), ("london", "London"), ("berlin", "Berlin")])
def test_a_fork_that_is_too_old_is_named(anvil, run_street, tmp_path, fork, name):
    node = anvil("--hardfork", fork)
    with pytest.raises(wattbazaar.InputError, match=f"follows {name}.* need Cancun"):
        run_street(tmp_path / "run", chain=node.url)
    assert node.cast("block-number") == "0"
    cancun = anvil("--hardfork", "cancun")
    wattbazaar.settle(tmp_path / "run", chain=cancun.url)
    cancun.assert_holds(tmp_path / "run")


def test_an_old_fork_of_hardhat_is_named(old_hardhat, run_street, tmp_path):
    with pytest.raises(wattbazaar.InputError, match=r"follows Shanghai.* need Cancun"):
        run_street(tmp_path / "run", chain=old_hardhat.url)


@pytest.mark.parametrize("fault", ["429", "503", "dropped before", "dropped after"])
def test_it_backs_off_and_goes_on(node, proxy, run_street, tmp_path, monkeypatch, fault):
    """Every third request fails, which in time hits every method."""
    monkeypatch.setattr(rpc, "FIRST_PAUSE_SECONDS", 0.001)
    failed = set()

    def fail(number, method):
        if number % 3 == 0 or method not in failed:
            failed.add(method)
            return fault
        return None

    run = run_street(tmp_path / "run", chain=proxy(node, fail))
    assert run.summary["settlement"]["transactions"] == int(node.cast("block-number")) == 5
    assert "eth_sendRawTransaction" in failed
    node.assert_holds(run.folder)


def test_it_waits_longer_each_time_and_as_long_as_it_is_told(anvil, proxy, monkeypatch):
    url = proxy(anvil(), lambda number, method: "429 Retry-After: 7" if number == 1 else "429")
    pauses = []
    monkeypatch.setattr(rpc.time, "sleep", pauses.append)
    with pytest.raises(ChainError, match="HTTP status 429, after 8 tries"):
        Node(url)
    assert pauses == pytest.approx([7, 0.5, 1, 2, 4, 8, 16], rel=0.21)


def test_a_node_that_limits_log_queries_is_asked_in_parts(anvil, proxy, run_street, tmp_path):
    node = anvil()
    limited = []
    url = proxy(node, lambda number, method: "error" if method == "eth_getLogs" and limited and limited.pop() else None)
    folder = run_street(tmp_path / "run", chain=url).folder
    node.send(folder, "bob", "approve(address,uint256)", OWN.address, 1)
    limited += [True, True]
    assert wattbazaar.settle(folder)["outside_calls"] == 1
    assert not limited
