"""Orders signed under EIP-712, and the trades between them."""

from functools import lru_cache
from typing import NamedTuple

from wattbazaar.contracts.hashing import keccak

_DOMAIN_TYPE = keccak(b"EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)")
_ORDER_TYPE = keccak(b"Order(address trader,bool isBuy,uint64 wh,int64 limitPrice,int64 expiry,uint64 nonce)")


class Order(NamedTuple):
    """The contract's struct. Prices are millionths per kWh, and times are Unix seconds on the market's clock."""

    trader: str
    is_buy: bool
    wh: int
    limit_price: int
    expiry: int
    nonce: int

    def digest(self, chain_id: int, contract: str) -> bytes:
        """What the trader signs."""
        fields = _words(int(self.trader, 16), *self[1:])
        return keccak(b"\x19\x01" + _domain(chain_id, contract) + keccak(_ORDER_TYPE + fields))


class Trade(NamedTuple):
    """The contract's struct."""

    buy: Order
    buy_signature: bytes
    sell: Order
    sell_signature: bytes
    wh: int
    price: int
    time: int


def payment(wh: int, price: int) -> int:
    """What the contract moves from buyer to seller: rounded towards zero."""
    return wh * abs(price) // 1000 * (1 if price >= 0 else -1)


def _words(*values: int) -> bytes:
    return b"".join(value.to_bytes(32, signed=True) for value in values)


@lru_cache(maxsize=4)
def _domain(chain_id: int, contract: str) -> bytes:
    return keccak(_DOMAIN_TYPE + keccak(b"wattbazaar") + keccak(b"1") + _words(chain_id, int(contract, 16)))
