import pytest
from eth_hash.auto import keccak

from wattbazaar.contracts.abi import pack

ID = [b"i" * 32]


def test_a_standard_erc20_interface_reads_it(market):
    def view(name, result, *inputs):
        kinds = {"inputs": [{"name": "", "type": kind} for kind in inputs], "outputs": [{"name": "", "type": result}]}
        return {"type": "function", "name": name, "stateMutability": "view", **kinds}

    abi = [view("symbol", "string"), view("decimals", "uint8"), view("totalSupply", "uint256")]
    web3 = market.chain.web3
    abi.append(view("balanceOf", "uint256", "address"))
    token = web3.eth.contract(web3.to_checksum_address(market.contract), abi=abi).functions
    assert (token.symbol().call(), token.decimals().call(), token.totalSupply().call()) == ("wUSD", 6, 300)
    assert token.balanceOf(web3.to_checksum_address(market.address["ann"])).call() == 100


def test_holders_transfer_approve_and_withdraw(market):
    address = market.address
    assert market.send("transfer", address["bob"], 30, by="ann") is None
    assert market.send("approve", address["cy"], 10, by="bob") is None
    assert market.send("transferFrom", address["bob"], address["cy"], 10, by="cy") is None
    assert market.send("transferFrom", address["bob"], address["cy"], 1, by="cy") == "ERC20InsufficientAllowance"
    assert market.send("withdraw", 70, by="ann") is None
    assert (market.balances(), market.read("totalSupply")) == ([0, 120, 110], 230)


def test_a_credit_limit_cannot_be_spent_or_withdrawn(market):
    assert market.send("transfer", market.address["bob"], 101, by="ann") == "ERC20InsufficientBalance"
    assert market.send("withdraw", 101, by="ann") == "ERC20InsufficientBalance"


def test_an_overdraft_is_a_debt_that_a_top_up_repays_first(market):
    ann = market.address["ann"]
    assert market.settle(0, ann=150, bob=-150) is None
    assert (market.read("balanceOf", ann), market.read("totalDebt"), market.read("totalSupply")) == (0, 50, 350)
    assert market.send("setCreditLimit", ann, 49) == "CreditLimitExceeded"
    assert market.send("topUp", market.lines(ann=70)) is None
    assert (market.read("balanceOf", ann), market.read("totalDebt"), market.read("totalSupply")) == (20, 0, 370)
    assert market.send("setCreditLimit", ann, 0) is None
    assert market.settle(1, ann=21, bob=-21) == "CreditLimitExceeded"


def test_only_registered_participants_hold_credit(market):
    assert market.send("transfer", market.address["stranger"], 1, by="ann") == "NotRegistered"
    assert market.send("topUp", market.lines(stranger=1)) == "NotRegistered"
    assert market.settle(0, ann=1, stranger=-1) == "NotRegistered"


def test_bad_registrations_and_top_ups_are_refused(market):
    assert market.send("register", market.lines(ann=1), ID, 0) == "AlreadyRegistered"
    assert market.send("register", market.lines(stranger=1), [], 0) == "LengthMismatch"
    assert market.send("register", pack([(market.contract, 0)]), ID, 0) == "InvalidHolder"
    assert market.send("register", market.lines(stranger=-1), ID, 0) == "SafeCastOverflowedIntToUint"
    assert market.send("topUp", market.lines(ann=-1)) == "SafeCastOverflowedIntToUint"
    assert market.send("topUp", market.lines(ann=2**79)) == "SafeCastOverflowedIntDowncast"
    assert market.settle(0, ann=-(2**80), bob=2**80) == "SafeCastOverflowedIntDowncast"


@pytest.mark.parametrize(
    "call",
    [
        ("register", [], [], 0),
        ("setCreditLimit", "0x" + "11" * 20, 5),
        ("topUp", []),
        ("post", 0, 0, []),
        ("cancel", 0, []),
        ("settle", 0, 0, [], b"r" * 32, 1),
        ("adjust", 0, [], "why"),
        ("trade", 0, []),
        ("grantRole", keccak(b"OPERATOR_ROLE"), "0x" + "11" * 20),
    ],
    ids=lambda call: call[0],
)
def test_each_privileged_call_needs_its_role(market, call):
    assert market.send(*call, by="ann") == "AccessControlUnauthorizedAccount"


def test_a_registrar_cannot_issue_credit(market):
    market.send("grantRole", keccak(b"REGISTRAR_ROLE"), market.address["ann"])
    assert market.send("register", market.lines(stranger=1), ID, 0, by="ann") == "AccessControlUnauthorizedAccount"
    assert market.send("register", market.lines(stranger=0), ID, 7, by="ann") is None
    assert market.read("termsOf", market.address["stranger"]) == (True, 7)
