"""What settlement asks of a chain, and the chain that runs inside this process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from wattbazaar.contracts.abi import Call, decode_error
from wattbazaar.contracts.keys import EMBEDDED_CHAIN_ID, Key
from wattbazaar.contracts.transactions import MOST_GAS, Receipt, Transaction

T = TypeVar("T")

_BLOCK_GAS = 60_000_000
_BLOCK_BYTES = 64_000
"""Call data that costs under half of a block's gas, so that the base fee stays at zero."""
_BALANCES_A_CALL = 1000


class Chain(ABC):
    chain_id: int
    web3: Any

    @abstractmethod
    def admit(self, key: Key) -> None:
        """Make sure that `key` may be used here and can pay for gas."""

    @abstractmethod
    def sign(self, key: Key, to: str | None, data: Sequence[bytes]) -> list[Transaction]:
        """Transactions to send next, in this order."""

    @abstractmethod
    def send(self, transactions: Sequence[Transaction]) -> list[Receipt]:
        """Send what `sign` gave, and wait until it is mined."""

    def batches(self, items: Iterable[T], data: Callable[[T], bytes]) -> Iterator[list[T]]:
        """Group the calls that `sign` and `send` take together."""
        return ([item] for item in items)

    def read(self, contract: str, function: str, *arguments: Any) -> Any:
        """Call one of the contract's views."""
        call = Call(function, arguments)
        request = {"to": self.web3.to_checksum_address(contract), "data": call.encode()}
        return call.result(bytes(self.web3.eth.call(request)))

    def balances(self, contract: str, holders: Sequence[str]) -> list[int]:
        """Net balances, in millionths."""
        starts = range(0, len(holders), _BALANCES_A_CALL)
        parts = (self.read(contract, "netBalancesOf", holders[start : start + _BALANCES_A_CALL]) for start in starts)
        return [balance for part in parts for balance in part]


class EmbeddedChain(Chain):
    """py-evm under eth-tester and web3. It can take another chain's id, to replay what was signed for that one."""

    def __init__(self, chain_id: int = EMBEDDED_CHAIN_ID) -> None:
        from eth_tester import EthereumTester, PyEVMBackend
        from web3 import EthereumTesterProvider, Web3

        genesis = PyEVMBackend.generate_genesis_params({"gas_limit": _BLOCK_GAS}) | {"base_fee_per_gas": 0}
        backend = PyEVMBackend(genesis, PyEVMBackend.generate_genesis_state(num_accounts=1))
        self.web3 = Web3(EthereumTesterProvider(EthereumTester(backend)))
        self._evm = backend.chain
        self.chain_id = self._evm.chain_id = chain_id

    def admit(self, key: Key) -> None:
        self.endow(key.address, self.nonce(key.address))

    def nonce(self, address: str) -> int:
        return int(self._evm.get_vm().state.get_nonce(bytes.fromhex(address[2:])))

    def endow(self, address: str, nonce: int) -> None:
        """Give an address ether for any amount of gas, and set its next nonce."""
        state, holder = self._evm.get_vm().state, bytes.fromhex(address[2:])
        state.set_balance(holder, 10**40)
        state.set_nonce(holder, nonce)
        state.persist()
        self._evm.header = self._evm.header.copy(state_root=state.state_root)

    def sign(self, key: Key, to: str | None, data: Sequence[bytes]) -> list[Transaction]:
        numbered = enumerate(data, self.nonce(key.address))
        return [Transaction.sign(key, self.chain_id, nonce, to, one, MOST_GAS, 10**9) for nonce, one in numbered]

    def batches(self, items: Iterable[T], data: Callable[[T], bytes]) -> Iterator[list[T]]:
        """Successive calls of one function share a block. Half of py-evm's time goes on each block's state root."""
        block: list[T] = []
        size = 0
        for item in items:
            # A transaction's fixed costs count as 500 bytes.
            cost = len(data(item)) + 500
            if block and (size + cost > _BLOCK_BYTES or data(item)[:4] != data(block[0])[:4]):
                yield block
                block, size = [], 0
            block.append(item)
            size += cost
        if block:
            yield block

    def send(self, transactions: Sequence[Transaction]) -> list[Receipt]:
        if len(transactions) == 1 and transactions[0].to is None:
            found = self.web3.eth.get_transaction_receipt(self.web3.eth.send_raw_transaction(transactions[0].raw))
            return [Receipt(found["blockNumber"], found["gasUsed"], None if found["status"] else decode_error(b""))]
        # Straight to py-evm: eth-tester and web3 take longer to format a period's events than the contract does to run.
        builder, block = self._evm.get_vm().get_transaction_builder(), self._evm.header.block_number
        _, receipts, runs = self._evm.mine_all([builder.decode(transaction.raw) for transaction in transactions])
        used = [0, *(receipt.gas_used for receipt in receipts)]
        return [
            Receipt(block, after - before, decode_error(run.output) if run.is_error else None)
            for before, after, run in zip(used, used[1:], runs, strict=False)
        ]
