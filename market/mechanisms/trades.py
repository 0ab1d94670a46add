"""What a matching mechanism is given, and what it gives back.

A user's mechanism works in kWh and in the currency per kWh: `kwh`, `price_per_kwh` and `Trade.between`. The fields
behind them hold the whole Wh and millionths that the market counts in, and that the built-in mechanisms use.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Quoter
from wattbazaar.market.network.topology import Network


class Order(NamedTuple):
    """A local bid or offer."""

    place: int
    """Its position in the slot's book."""
    owner: int
    """The participant's number."""
    node: int
    """The number of the participant's zone."""
    wh: int
    """`kwh` in whole Wh."""
    price: int
    """`price_per_kwh` in millionths of the currency."""

    @property
    def kwh(self) -> float:
        """The energy that it has left to trade."""
        return self.wh / 1000

    @property
    def price_per_kwh(self) -> float:
        """Its limit price, in the currency. If the grid can serve everyone, it is never worse than the grid's."""
        return self.price / MICRO


def _scaled(value: float, factor: int) -> float:
    """Without the noise of binary fractions, by which 1.001 kWh would be 1000.9999999999999 Wh."""
    return round(value * factor, 3)


class Trade(NamedTuple):
    """Energy that passes from an offer to a bid. Make one with `Trade.between`, in kWh and the currency.

    The seller gets the price, and the buyer pays the price and the fee.
    """

    bid: Order
    """The buyer's order."""
    offer: Order
    """The seller's order."""
    wh: int
    """`kwh` in whole Wh."""
    price: float
    """`price_per_kwh` in millionths of the currency."""
    fee: float = 0
    """`fee_per_kwh` in millionths of the currency."""

    @classmethod
    def between(cls, bid: Order, offer: Order, kwh: float, price_per_kwh: float, fee_per_kwh: float = 0) -> "Trade":
        """A trade in kWh and the currency.

        Args:
            bid: One of the bids that `match` was given.
            offer: One of its offers.
            kwh: The energy. It is rounded down to whole Wh, so that shares of an order never overfill it.
            price_per_kwh: What the seller gets, in the currency per kWh.
            fee_per_kwh: What the buyer pays on top, in the currency per kWh. It goes to the account "auctioneer".
        """
        wh = math.floor(_scaled(kwh, 1000))
        return cls(bid, offer, wh, _scaled(price_per_kwh, MICRO), _scaled(fee_per_kwh, MICRO))

    @property
    def kwh(self) -> float:
        """The energy traded."""
        return self.wh / 1000

    @property
    def price_per_kwh(self) -> float:
        """What the seller gets, in the currency per kWh."""
        return self.price / MICRO

    @property
    def fee_per_kwh(self) -> float:
        """What the buyer pays on top of the price, in the currency per kWh."""
        return self.fee / MICRO


@dataclass
class Session:
    """One call of `match`: an island's orders in one slot."""

    index: int
    """The slot's number, from 0."""
    quoter: Quoter | None
    network: Network
    """With the capacity that its lines have left."""
    ceiling: float = math.inf
    """`ceiling_per_kwh` in millionths of the currency."""
    floor: float = -math.inf
    """`floor_per_kwh` in millionths of the currency."""
    blocked: bool = False
    """Set when a congested line cuts trades short; each side of the line then matches again."""

    @property
    def ceiling_per_kwh(self) -> float:
        """The import price, if the grid can serve every buyer; otherwise infinity."""
        return self.ceiling / MICRO

    @property
    def floor_per_kwh(self) -> float:
        """The export price, if the grid can take from every seller; otherwise minus infinity."""
        return self.floor / MICRO


def pair_off(
    buyers: Iterable[Order | tuple[Order, int]], sellers: Iterable[Order | tuple[Order, int]]
) -> Iterator[Trade]:
    """Pair the first bid with the first offer, and so on down both queues, until one of them runs out.

    Args:
        buyers: Bids, in the order in which they are served. `(bid, wh)` pairs only that many whole Wh of a bid.
        sellers: Offers, in the same way.

    Returns:
        A trade for each pair, at its offer's price, whether or not its bid is as high as that.
    """
    queue = iter(sellers)
    spare_wh = 0
    for buyer in buyers:
        bid, wanted_wh = (buyer, buyer.wh) if isinstance(buyer, Order) else buyer
        while wanted_wh:
            if not spare_wh:
                seller = next(queue, None)
                if seller is None:
                    return
                offer, spare_wh = (seller, seller.wh) if isinstance(seller, Order) else seller
            if wh := min(wanted_wh, spare_wh):
                yield Trade(bid, offer, wh, offer.price)
                wanted_wh -= wh
                spare_wh -= wh
