"""Where and how bills are settled."""

from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, ValidationInfo, field_serializer, model_validator

from wattbazaar.core.errors import suggestion
from wattbazaar.core.sections import KeyedError, Section

HIDDEN = "/(hidden)"
"""Stands for the part of a node's URL that may be a secret."""

_NAMED = ("embedded", "off")

Money = Annotated[float, Field(ge=0, le=1e12)]


def chain_fault(chain: str) -> str | None:
    """What is wrong with a choice of chain, in words that do not quote a URL."""
    if chain in _NAMED:
        return None
    if chain.isalpha():
        return f"is '{chain}'; {suggestion(chain, _NAMED)} (or give a node's URL)"
    try:
        parts = urlsplit(chain)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return None
    except ValueError:
        pass
    return 'must be "embedded", "off" or an HTTP URL such as http://127.0.0.1:8545'


def without_secrets(chain: str) -> str:
    """A URL keeps only its scheme, host and port: services put their access keys in the rest."""
    if chain in _NAMED:
        return chain
    parts = urlsplit(chain)
    origin = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
    return chain if chain.rstrip("/") == origin else origin + HIDDEN


class Settlement(Section):
    """Settlement on an Ethereum chain."""

    chain: Annotated[str, Field(repr=False)] = "embedded"
    """"embedded" for a chain inside the process, "off", or the URL of a development node. Of a URL, only the scheme,
    host and port are ever written to a file."""
    period: Literal["day", "week", "month"] = "month"
    """How often bills are drawn up and settled."""
    mode: Literal["period", "trade"] = "period"
    """"period" pays each account's net bill once a period; "trade" pays each trade against signed orders, and is for
    small markets."""
    prepaid: Money | None = None
    """The credit that each household and prosumer starts with. By default it is as much as the account turns out to
    need, as it always is for other accounts, so that every bill can be paid."""
    credit_limit: Money = 0.0
    """How far any account may be overdrawn. The contract refuses a bill that would go beyond it."""

    @model_validator(mode="after")
    def _known_chain(self, info: ValidationInfo) -> "Settlement":
        if fault := chain_fault(self.chain):
            raise KeyedError("chain", fault)
        if (info.context or {}).get("confined") and self.chain not in _NAMED:
            raise KeyedError("chain", 'names a node, but none may be reached from here; use "embedded" or "off"')
        return self

    @field_serializer("chain")
    def _hide_secrets(self, chain: str) -> str:
        return without_secrets(chain)
