"""Checking a clearing against its book."""

import numpy as np

from wattbazaar.market.book import Book, Clearing
from wattbazaar.market.network.topology import Network


def audit(book: Book, clearing: Clearing, network: Network) -> str | None:
    """What the mechanism did wrong, as the end of a sentence about it, or None."""
    if not isinstance(clearing, Clearing):
        return f"gave {type(clearing).__name__}; it must give a Clearing"
    sizes = {"filled_wh": len(book), "payment": len(book), "line_wh": len(network.lines), "prices": len(network.nodes)}
    for name, size in sizes.items():
        array = getattr(clearing, name)
        kind = "f" if name == "prices" else "i"
        if not isinstance(array, np.ndarray) or array.shape != (size,) or array.dtype.kind != kind:
            return f"must give {name} as an array of {size} {'floats' if kind == 'f' else 'integers'}"
    filled = clearing.filled_wh
    if len(wrong := np.flatnonzero((filled < 0) | (filled > book.wh))):
        return f"filled an order of {book.wh[wrong[0]]:,} Wh with {filled[wrong[0]]:,} Wh"
    bought = int(filled[book.is_buy].sum())
    sold = int(filled[~book.is_buy].sum())
    if bought + clearing.losses_wh != sold:
        return f"had {bought:,} Wh bought and {clearing.losses_wh:,} lost, but {sold:,} sold; energy must balance"
    paid = int(clearing.payment.sum())
    received = sum(clearing.accounts.values())
    if paid != received:
        return f"took in {paid:,} millionths, but its accounts receive {received:,}; money must balance"
    if len(over := np.flatnonzero(np.abs(clearing.line_wh) > network.limit_wh)):
        return f"sent {abs(clearing.line_wh[over[0]]):,} Wh over the line {network.lines[over[0]]}, beyond its limit"
    arriving = network.net(network.end, clearing.line_wh) - network.net(network.start, clearing.line_wh)
    withdrawn = network.net(book.node, np.where(book.is_buy, filled, -filled))
    missing = np.abs(arriving - withdrawn)
    # A feeder's flows are rounded line by line, which can put a node out by 1 Wh for each.
    rounding = 0 if network.feeder is None else len(network.nodes)
    if missing.max() > clearing.losses_wh + rounding:
        return f"gave line flows that miss the trades at {network.nodes[missing.argmax()]} by {missing.max():,} Wh"
    return None
