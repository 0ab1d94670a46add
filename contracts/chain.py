"""What settlement asks of a chain, and the chain that runs inside this process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeVar

from wattbazaar.contracts.abi import Call, decode_error, decode_event
from wattbazaar.contracts.errors import RefusedError
from wattbazaar.contracts.keys import EMBEDDED_CHAIN_ID, Key
from wattbazaar.contracts.transactions import MOST_GAS, Receipt, Transaction, from_hex

T = TypeVar("T")

_BLOCK_GAS = 60_000_000
_BLOCK_BYTES = 64_000
"""Call data that costs under half of a block's gas, so that the base fee stays at zero."""
_BALANCES_A_CALL = 1000


class Chain(ABC):
    chain_id: int

    @abstractmethod
    def admit(self, key: Key) -> None:
        """Make sure that `key` may be used here and can pay for gas."""

    @abstractmethod
    def sign(self, key: Key, to: str | None, data: Sequence[bytes]) -> list[Transaction]:
        """Transactions to send next, in this order."""

    @abstractmethod
    def send(self, transactions: Sequence[Transaction]) -> list[Receipt]:
        """Send what `sign` gave, and wait until it is mined."""

    @abstractmethod
    def _call(self, contract: str, data: bytes) -> bytes:
        """What eth_call returns."""

    def batches(self, items: Iterable[T], data: Callable[[T], bytes]) -> Iterator[list[T]]:
        """Group the calls that `sign` and `send` take together."""
        return ([item] for item in items)

    def read(self, contract: str, function: str, *arguments: Any) -> Any:
        """Call one of the contract's views."""
        call = Call(function, arguments)
        return call.result(self._call(contract, call.encode()))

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
        self._evm.chain_id = chain_id
        self.chain_id = chain_id

    def admit(self, key: Key) -> None:
        self.endow(key.address, self.nonce(key.address))

    def nonce(self, address: str) -> int:
        return int(self._evm.get_vm().state.get_nonce(from_hex(address)))

    def endow(self, address: str, nonce: int) -> None:
        """Give an address ether for any amount of gas, and set its next nonce."""
        state = self._evm.get_vm().state
        state.set_balance(from_hex(address), 10**40)
        state.set_nonce(from_hex(address), nonce)
        self._keep(state)

    def execute(self, sender: str, contract: str, data: bytes) -> Receipt:
        """Run a call as `sender`, with no transaction around it, so that its fees and nonce do not matter."""
        vm = self._evm.get_vm()
        caller = from_hex(sender)
        target = from_hex(contract)
        run = vm.execute_bytecode(caller, 0, _BLOCK_GAS, target, caller, 0, data, vm.state.get_code(target))
        if not run.is_error:
            self._keep(vm.state)
        return _receipt(self._evm.header.block_number, run.get_gas_used(), run)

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
                block = []
                size = 0
            block.append(item)
            size += cost
        if block:
            yield block

    def send(self, transactions: Sequence[Transaction]) -> list[Receipt]:
        if len(transactions) == 1 and transactions[0].to is None:
            return [self._deploy(transactions[0])]
        # Straight to py-evm: eth-tester and web3 take longer to format a period's events than the contract does to run.
        builder = self._evm.get_vm().get_transaction_builder()
        block = self._evm.header.block_number
        _, receipts, runs = self._evm.mine_all([builder.decode(transaction.raw) for transaction in transactions])
        gas_so_far = [0, *(receipt.gas_used for receipt in receipts)]
        gas_used = [after - before for before, after in pairwise(gas_so_far)]
        return [_receipt(block, gas, run) for gas, run in zip(gas_used, runs, strict=True)]

    def _deploy(self, transaction: Transaction) -> Receipt:
        eth = self.web3.eth
        found = eth.get_transaction_receipt(eth.send_raw_transaction(transaction.raw))
        error = None if found["status"] else decode_error(b"")
        events = [decode_event(list(map(bytes, log["topics"])), bytes(log["data"])) for log in found["logs"]]
        return Receipt(found["blockNumber"], found["gasUsed"], error, events)

    def _call(self, contract: str, data: bytes) -> bytes:
        # A view changes nothing, so the state is not kept.
        vm = self._evm.get_vm()
        target = from_hex(contract)
        run = vm.execute_bytecode(bytes(20), 0, _BLOCK_GAS, target, bytes(20), 0, data, vm.state.get_code(target))
        if run.is_error:
            raise RefusedError(decode_error(run.output))
        return bytes(run.output)

    def _keep(self, state: Any) -> None:
        state.persist()
        self._evm.header = self._evm.header.copy(state_root=state.state_root)


def _receipt(block: int, gas_used: int, run: Any) -> Receipt:
    """From one of py-evm's computations."""
    if run.is_error:
        return Receipt(block, gas_used, decode_error(run.output))
    logs = run.get_log_entries()
    events = [decode_event([topic.to_bytes(32) for topic in topics], data) for _, topics, data in logs]
    return Receipt(block, gas_used, events=events)
