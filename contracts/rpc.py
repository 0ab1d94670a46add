"""JSON-RPC to a node over HTTP, with exponential backoff. Its URL may hold a secret, so errors name only its host."""

import random
import re
import time
from collections.abc import Callable
from typing import Any, cast
from urllib.parse import urlsplit

import requests
from web3 import HTTPProvider
from web3.exceptions import Web3Exception

from wattbazaar.contracts.abi import decode_error
from wattbazaar.contracts.errors import ChainError, RefusedError

FIRST_PAUSE_SECONDS = 0.25
_RETRIES = 7
"""Each pause is twice the one before, so these come to half a minute."""
_LONGEST_PAUSE_SECONDS = 60
_ANSWER_SECONDS = 60
_TOO_MANY_REQUESTS = 429
_TRANSIENT_STATUSES = (_TOO_MANY_REQUESTS, 502, 503, 504)
_DROPPED = (requests.ConnectionError, requests.exceptions.ChunkedEncodingError)


class RpcError(ChainError):
    """The node understood the request, and answered with an error."""


class _TransientError(ChainError):
    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Rpc:
    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self.name = f"the node at {parts.netloc.rpartition('@')[2]}"
        private_parts = f"{parts.username or ''}/{parts.password or ''}/{parts.path}/{parts.query}"
        self._secrets = re.findall(r"[^/&=]{4,}", private_parts)
        self._provider = HTTPProvider(url, {"timeout": _ANSWER_SECONDS}, exception_retry_configuration=None)
        self._has_answered = False

    def request(self, method: str, *parameters: Any, before_retry: Callable[[], None] = lambda: None) -> Any:
        """The result, unformatted. Raises RefusedError if the contract reverts, and otherwise ChainError."""
        retries = 0
        while True:
            try:
                return self._result(self._post(method, list(parameters)))
            except _TransientError as error:
                if retries == _RETRIES:
                    raise ChainError(f"{error}, after {retries + 1} tries") from None
                # The jitter keeps clients that failed together from returning together.
                backoff = FIRST_PAUSE_SECONDS * 2**retries * random.uniform(0.8, 1.2)
                time.sleep(min(max(backoff, error.retry_after), _LONGEST_PAUSE_SECONDS))
            retries += 1
            before_retry()

    def _post(self, method: str, parameters: list[Any]) -> Any:
        """The libraries' own messages quote the whole URL, so they are never passed on."""
        try:
            response = self._provider.make_request(method, parameters)
        except requests.HTTPError as error:
            answer = cast(requests.Response, error.response)
            message = f"{self.name} answered with HTTP status {answer.status_code}"
            if answer.status_code not in _TRANSIENT_STATUSES:
                raise ChainError(message) from None
            retry_after = answer.headers.get("Retry-After", "")
            raise _TransientError(message, float(retry_after) if retry_after.isdecimal() else 0.0) from None
        except OSError as error:
            # An address where nothing has ever listened is a mistake, which waiting would not mend.
            was_reached = self._has_answered or "Connection aborted" in str(error) or "Connection broken" in str(error)
            kind = _TransientError if isinstance(error, _DROPPED) and was_reached else ChainError
            raise kind(f"{self.name} does not answer") from None
        except (Web3Exception, ValueError):
            response = None
        self._has_answered = True
        return response

    def _result(self, response: Any) -> Any:
        error = response.get("error") if isinstance(response, dict) else None
        if not isinstance(error, dict):
            if not isinstance(response, dict) or "result" not in response:
                raise ChainError(f"{self.name} does not answer as an Ethereum node does")
            return response["result"]
        message = str(error.get("message"))
        reason = _revert_data(error.get("data"))
        if reason or "revert" in message.lower():
            raise RefusedError(decode_error(reason))
        for secret in self._secrets:
            message = message.replace(secret, "***")
        kind = _TransientError if error.get("code") == _TOO_MANY_REQUESTS else RpcError
        raise kind(f"{self.name} answered with an error: {message[:300]}")


def _revert_data(data: Any) -> bytes:
    """anvil and geth give the bytes as text. Hardhat nests them under `data`, and Ganache under `result`."""
    if isinstance(data, dict):
        return _revert_data(data.get("data")) or _revert_data(data.get("result"))
    found = re.fullmatch(r"0x((?:[0-9a-fA-F]{2})*)", str(data))
    return bytes.fromhex(found[1]) if found else b""
