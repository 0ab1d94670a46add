"""A node reached over HTTP. Its URL may hold a secret, so errors name only its host."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import requests
from web3 import HTTPProvider, Web3
from web3.exceptions import ContractLogicError, TimeExhausted, TransactionNotFound, Web3Exception, Web3RPCError

from wattbazaar.contracts.abi import decode_error
from wattbazaar.contracts.chain import Chain
from wattbazaar.contracts.errors import ChainError, RefusedError, SetupError
from wattbazaar.contracts.keys import DEVELOPMENT_CHAIN_IDS, Key, check_fit_for
from wattbazaar.contracts.transactions import MOST_GAS, Receipt, Transaction

_ANSWER_SECONDS = 60
_MINING_SECONDS = 180
_TIP_WEI = 10**9
_GRANT_WEI = 50 * 10**18


class Node(Chain):
    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self._host = parts.netloc.rpartition("@")[2]
        self._secrets = re.findall(
            r"[^/&=]{4,}", f"{parts.username or ''}/{parts.password or ''}/{parts.path}/{parts.query}"
        )
        options = {"request_kwargs": {"timeout": _ANSWER_SECONDS}, "exception_retry_configuration": None}
        self.web3 = Web3(HTTPProvider(url, **options), middleware=[])
        with self._asking():
            self.chain_id = int(self.web3.eth.chain_id)
            self._first_gas_price = int(self.web3.eth.gas_price)

    def admit(self, key: Key) -> None:
        """On a development chain, a key with no ether gets some from the node's own first account."""
        check_fit_for(key, self.chain_id)
        eth, address = self.web3.eth, Web3.to_checksum_address(key.address)
        with self._asking():
            if eth.get_balance(address) > 0:
                return
            if self.chain_id not in DEVELOPMENT_CHAIN_IDS or not eth.accounts:
                raise SetupError(f"the operator {address} has no ether on the node at {self._host}; send it some")
            self._mined(eth.send_transaction({"from": eth.accounts[0], "to": address, "value": _GRANT_WEI}))

    def sign(self, key: Key, to: str | None, data: Sequence[bytes]) -> list[Transaction]:
        """Raises RefusedError, at no cost in gas, if the call would revert."""
        (one,), eth, sender = data, self.web3.eth, Web3.to_checksum_address(key.address)
        request = {"from": sender, "data": one} | ({"to": Web3.to_checksum_address(to)} if to else {})
        with self._asking():
            gas = min(eth.estimate_gas(request) * 11 // 10, MOST_GAS)
            # A node's suggested price follows what we last paid, so asking each time would drive it up.
            price = max(self._first_gas_price, 2 * self._base_fee() + _TIP_WEI)
            nonce = eth.get_transaction_count(sender, "latest")
        return [Transaction.sign(key, self.chain_id, nonce, to, one, gas, price)]

    def send(self, transactions: Sequence[Transaction]) -> list[Receipt]:
        with self._asking():
            return [self._mined(self.web3.eth.send_raw_transaction(one.raw)) for one in transactions]

    def find(self, transaction: Transaction) -> Receipt | None:
        """The receipt of a transaction that the node knows of, waiting for it if it is not mined yet."""
        with self._asking():
            try:
                self.web3.eth.get_transaction(transaction.hash)
            except TransactionNotFound:
                return None
            return self._mined(transaction.hash)

    def read(self, contract: str, function: str, *arguments: Any) -> Any:
        with self._asking():
            return super().read(contract, function, *arguments)

    def _base_fee(self) -> int:
        # Unformatted, since web3 refuses the blocks of proof-of-authority chains.
        block = self.web3.provider.make_request("eth_getBlockByNumber", ["latest", False])["result"]
        return int(block.get("baseFeePerGas") or "0", 16)

    def _mined(self, transaction_hash: Any) -> Receipt:
        found = self.web3.eth.wait_for_transaction_receipt(transaction_hash, _MINING_SECONDS, poll_latency=0.02)
        return Receipt(found["blockNumber"], found["gasUsed"], None if found["status"] else decode_error(b""))

    @contextmanager
    def _asking(self) -> Iterator[None]:
        """The libraries' own messages quote the whole URL, so they are never passed on."""
        try:
            yield
        except ContractLogicError as error:
            reason = re.fullmatch(r"0x((?:[0-9a-f]{2})*)", str(error.data))
            raise RefusedError(decode_error(bytes.fromhex(reason[1]) if reason else b"")) from None
        except (requests.RequestException, Web3Exception, OSError, ValueError, KeyError, TypeError) as error:
            raise ChainError(f"the node at {self._host} {self._fault(error)}") from None

    def _fault(self, error: Exception) -> str:
        if isinstance(error, requests.HTTPError) and error.response is not None:
            return f"answered with HTTP status {error.response.status_code}"
        if isinstance(error, TimeExhausted):
            return f"did not mine a transaction within {_MINING_SECONDS} s"
        if isinstance(error, Web3RPCError):
            message = str((error.rpc_response or {}).get("error", {}).get("message", error.message))
            for secret in self._secrets:
                message = message.replace(secret, "***")
            return f"answered with an error: {message[:300]}"
        return "does not answer" if isinstance(error, OSError) else "does not answer as an Ethereum node does"
