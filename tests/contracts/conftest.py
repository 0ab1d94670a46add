from collections import Counter

import pytest

from wattbazaar.contracts.abi import DEPLOY, Binding, Call, pack
from wattbazaar.contracts.chain import EmbeddedChain
from wattbazaar.contracts.keys import TEST_KEY
from wattbazaar.contracts.merkle import account_id

TRANSFER = 0xDDF252AD1BE2C89B69C2B068FC378DAA952BA7F163C4A11628F55A4DF523B3EF  # ERC-20's event


class Market:
    """The contract of trade mode, which includes period mode's. Ann, Bob and Cy start with 100 and may owe 50."""

    def __init__(self):
        self.chain, self.operator = EmbeddedChain(), TEST_KEY
        self.keys = {name: TEST_KEY.child(account_id(name)) for name in ("ann", "bob", "cy", "stranger")}
        self.address = {name: key.address for name, key in self.keys.items()}
        self.members = ["ann", "bob", "cy"]
        for key in (TEST_KEY, *self.keys.values()):
            self.chain.admit(key)
        run = Binding(b"f" * 32, b"d" * 32, b"s" * 32, start=0, longest_period=2000)
        deployment = Call(DEPLOY, ("trade", "wattbazaar USD credit", "wUSD", run))
        signed = self.chain.sign(TEST_KEY, None, [deployment.encode()])
        self.chain.send(signed)
        self.contract = signed[0].contract
        self.send("register", self.lines(ann=100, bob=100, cy=100), [account_id(name) for name in self.members], 50)
        self._start = self.chain._evm.header

    def reset(self):
        evm = self.chain._evm
        evm.header = evm.header.copy(state_root=self._start.state_root)
        self.chain.admit(TEST_KEY)
        evm.mine_block()
        self._since = evm.header.block_number
        return self

    def lines(self, **amounts):
        return pack((self.address[name], amount) for name, amount in amounts.items())

    def send(self, function, *arguments, by=None):
        """The name of the error that it reverts with, or None."""
        key = self.keys[by] if by else self.operator
        (receipt,) = self.chain.send(self.chain.sign(key, self.contract, [Call(function, arguments).encode()]))
        return receipt.error and receipt.error.function

    def settle(self, period, first_line=0, root=b"r" * 32, end=None, by=None, **amounts):
        end = 1000 * (period + 1) if end is None else end
        return self.send("settle", period, first_line, self.lines(**amounts), root, end, by=by)

    def read(self, function, *arguments):
        return self.chain.read(self.contract, function, *arguments)

    def balances(self):
        return self.chain.balances(self.contract, [self.address[name] for name in self.members])

    def balances_by_events(self):
        """As an indexer would work them out, from the Transfer events alone."""
        evm, held = self.chain._evm, Counter({self.address[name]: 100 for name in self.members})
        for number in range(self._since, evm.header.block_number):
            for receipt in evm.get_canonical_block_by_number(number).get_receipts(evm.chaindb):
                for log in (log for log in receipt.logs if log.topics[0] == TRANSFER):
                    held[f"0x{log.topics[1]:040x}"] -= int.from_bytes(log.data)
                    held[f"0x{log.topics[2]:040x}"] += int.from_bytes(log.data)
        return held


@pytest.fixture(scope="session")
def deployed():
    return Market()


@pytest.fixture
def market(deployed):
    return deployed.reset()
