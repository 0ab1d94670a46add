"""A node that others may use at the same time, even with the same key."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from wattbazaar.contracts.abi import decode_error, decode_event
from wattbazaar.contracts.chain import Chain
from wattbazaar.contracts.errors import ChainError, DisplacedError, RefusedError, SetupError
from wattbazaar.contracts.keys import DEVELOPMENT_CHAIN_IDS, Key, check_fit_for
from wattbazaar.contracts.rpc import Rpc, RpcError
from wattbazaar.contracts.transactions import MOST_GAS, Receipt, Transaction, from_hex

_MINING_SECONDS = 180
_FIRST_POLL_SECONDS = 0.01
_SLOWEST_POLL_SECONDS = 0.5
_DEFAULT_TIP_WEI = 10**9
_GRANT_WEI = 50 * 10**18
_STOP = "0x00"
_MCOPY_THEN_STOP = "0x6000600060005e00"
"""MCOPY came with Cancun, and is the newest instruction that the contracts use."""


class Node(Chain):
    def __init__(self, url: str) -> None:
        self._rpc = Rpc(url)
        self.deployment: Transaction | None = None
        """Nothing is sent once the node has lost this, since its contract's address may then be another run's."""
        with self._reading():
            self.chain_id = int(self._rpc.request("eth_chainId"), 16)
            self._check_fork()
            # A node's suggested tip follows what we last paid, so asking each time would drive it up.
            self._tip = self._suggested_tip()

    def admit(self, key: Key) -> None:
        """On a development chain, a key with no ether gets some from the node's own first account."""
        check_fit_for(key, self.chain_id)
        with self._reading():
            if int(self._rpc.request("eth_getBalance", key.address, "latest"), 16) > 0:
                return
            donors = self._rpc.request("eth_accounts") if self.chain_id in DEVELOPMENT_CHAIN_IDS else []
            if not donors:
                raise SetupError(f"the operator {key.address} has no ether on {self._rpc.name}; send it some")
            grant = {"from": donors[0], "to": key.address, "value": hex(_GRANT_WEI)}
            self._mined(self._rpc.request("eth_sendTransaction", grant))

    def sign(self, key: Key, to: str | None, data: Sequence[bytes]) -> list[Transaction]:
        """Raises RefusedError, at no cost in gas, if the call would revert."""
        (call_data,) = data
        request = {"from": key.address, "data": "0x" + call_data.hex()} | ({"to": to} if to else {})
        with self._reading():
            self._check_deployment()
            estimate = int(self._rpc.request("eth_estimateGas", request), 16)
            gas = min(estimate * 11 // 10, MOST_GAS)
            # Twice the base fee outlasts six full blocks. What is not needed is not charged.
            max_fee = 2 * int(self._latest_block()["baseFeePerGas"], 16) + self._tip
            nonce = self._nonce(key.address, "pending")
        return [Transaction.sign(key, self.chain_id, nonce, to, call_data, gas, max_fee, self._tip)]

    def send(self, transactions: Sequence[Transaction]) -> list[Receipt]:
        """Raises DisplacedError if another transaction of the same key took the nonce."""
        (transaction,) = transactions
        with self._reading():
            try:
                raw = "0x" + transaction.raw.hex()
                self._rpc.request("eth_sendRawTransaction", raw, before_retry=self._check_deployment)
            except (RpcError, RefusedError) as error:
                # A repeat after a dropped connection is an error too, and Hardhat mines what it reports as reverted.
                if self.transaction(transaction.hash) is None:
                    nonce_is_taken = self._nonce(transaction.sender, "pending") > transaction.nonce
                    if nonce_is_taken or "replacement" in str(error).lower():
                        raise DisplacedError from None
                    raise
            return [self._mined(transaction.hash, transaction)]

    def transaction(self, transaction_hash: str) -> Mapping[str, Any] | None:
        """As JSON-RPC describes it, if the node knows of it."""
        found: Mapping[str, Any] | None = self._rpc.request("eth_getTransactionByHash", transaction_hash)
        return found

    def receipt(self, transaction_hash: str, contract: str | None) -> Receipt | None:
        """If it is mined. The events are those of `contract`."""
        with self._reading():
            found = self._rpc.request("eth_getTransactionReceipt", transaction_hash)
            if found is None:
                return None
            logs = (log for log in found["logs"] if log["address"].lower() == contract)
            return Receipt(
                block=int(found["blockNumber"], 16),
                gas_used=int(found["gasUsed"], 16),
                error=None if int(found["status"], 16) else decode_error(b""),
                events=[decode_event(list(map(from_hex, log["topics"])), from_hex(log["data"])) for log in logs],
                index=int(found["transactionIndex"], 16),
            )

    def find(self, transaction: Transaction) -> Receipt | None:
        """The receipt of a transaction that the node knows of, waiting for it if it is not mined yet."""
        if self.transaction(transaction.hash) is None:
            return None
        try:
            with self._reading():
                return self._mined(transaction.hash, transaction)
        except DisplacedError:
            return None

    def activity(self, contract: str, first_block: int, last_block: int | None = None) -> list[str]:
        """The hashes of the transactions that changed a contract, in order. Every change to ours emits an event."""
        with self._reading():
            if last_block is None:
                last_block = int(self._latest_block()["number"], 16)
            logs = self._logs(contract, first_block, last_block)
            return list(dict.fromkeys(log["transactionHash"] for log in logs))

    def _logs(self, contract: str, first_block: int, last_block: int) -> list[Mapping[str, Any]]:
        request = {"address": contract, "fromBlock": hex(first_block), "toBlock": hex(last_block)}
        try:
            return list(self._rpc.request("eth_getLogs", request))
        except RpcError:
            if first_block >= last_block:
                raise
        # Hosted nodes limit the blocks or the logs of one request.
        middle = (first_block + last_block) // 2
        return self._logs(contract, first_block, middle) + self._logs(contract, middle + 1, last_block)

    def _call(self, contract: str, data: bytes) -> bytes:
        with self._reading():
            self._check_deployment()
            return from_hex(self._rpc.request("eth_call", {"to": contract, "data": "0x" + data.hex()}, "latest"))

    def _mined(self, transaction_hash: str, ours: Transaction | None = None) -> Receipt:
        deadline = time.monotonic() + _MINING_SECONDS
        pause = _FIRST_POLL_SECONDS
        seemed_displaced = False
        while (receipt := self.receipt(transaction_hash, ours.contract if ours else None)) is None:
            # A node may show a block's nonces before its receipts, so this has to hold on two polls running.
            if seemed_displaced:
                raise DisplacedError
            if time.monotonic() > deadline:
                raise ChainError(f"{self._rpc.name} did not mine a transaction within {_MINING_SECONDS} s")
            if ours and pause == _SLOWEST_POLL_SECONDS:
                self._check_deployment()
                seemed_displaced = self._nonce(ours.sender, "latest") > ours.nonce
            time.sleep(pause)
            pause = min(2 * pause, _SLOWEST_POLL_SECONDS)
        return receipt

    def _check_deployment(self) -> None:
        if self.deployment and self.receipt(self.deployment.hash, None) is None:
            raise ChainError(f"{self._rpc.name} no longer holds this run's contract, as happens when it is restarted")

    def _check_fork(self) -> None:
        block = self._latest_block()
        if "baseFeePerGas" in block and (self._runs(_MCOPY_THEN_STOP) or not self._runs(_STOP)):
            return
        if "withdrawalsRoot" in block:
            fork = "Shanghai"
        else:
            fork = "London or Paris" if "baseFeePerGas" in block else "Berlin or an earlier fork"
        raise SetupError(
            f"{self._rpc.name} follows {fork}, which is too old: the contracts need Cancun or a later fork; start "
            'anvil with --hardfork cancun, or set hardfork: "cancun" in Hardhat\'s configuration'
        )

    def _runs(self, code: str) -> bool:
        try:
            self._rpc.request("eth_call", {"data": code}, "latest")
        except (RpcError, RefusedError):
            return False
        return True

    def _suggested_tip(self) -> int:
        try:
            return int(self._rpc.request("eth_maxPriorityFeePerGas"), 16)
        except RpcError:
            return _DEFAULT_TIP_WEI

    def _latest_block(self) -> Mapping[str, Any]:
        block = self._rpc.request("eth_getBlockByNumber", "latest", False)
        return {key: value for key, value in block.items() if value is not None}

    def _nonce(self, address: str, block: str) -> int:
        return int(self._rpc.request("eth_getTransactionCount", address, block), 16)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, KeyError, TypeError, AttributeError):
            raise ChainError(f"{self._rpc.name} does not answer as an Ethereum node does") from None
