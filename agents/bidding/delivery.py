"""Entering a clearing in the slot's flows, and checking that they balance."""

from wattbazaar.core.arrays import Flags, Ints, Rows
from wattbazaar.core.kernels import in_place
from wattbazaar.market.book import GRID


@in_place
def add_trades(owner: Ints, is_buy: Flags, filled_wh: Ints, payment: Ints, flows: Rows) -> tuple[int, int]:
    """Add a clearing to its owners' flows. Returns the energy sold less that bought, and the sum of payments."""
    surplus_wh = 0
    paid = 0
    for order in range(len(owner)):
        flow = flows[owner[order]]
        if is_buy[order]:
            flow["bought_wh"] += filled_wh[order]
            surplus_wh -= filled_wh[order]
        else:
            flow["sold_wh"] += filled_wh[order]
            surplus_wh += filled_wh[order]
        flow["payment"] += payment[order]
        paid += payment[order]
    return surplus_wh, paid


@in_place
def first_imbalance(participants: Rows, flows: Rows) -> int:
    """The row of a participant whose devices do not account for its trades, or -1."""
    for row in range(len(flows)):
        flow = flows[row]
        energy_in_wh = flow["generation_wh"] - flow["curtailed_wh"] + flow["discharge_wh"] + flow["bought_wh"]
        energy_out_wh = flow["demand_wh"] - flow["unserved_wh"] + flow["charge_wh"] + flow["sold_wh"]
        if energy_in_wh != energy_out_wh and participants[row]["role"] != GRID:
            return row
    return -1
