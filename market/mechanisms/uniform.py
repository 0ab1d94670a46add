"""The uniform-price double auction, with a price for each zone where the network binds."""

from wattbazaar.market.book import CONGESTION_RENT, NETWORK_LOSSES, Book, Clearing, Slot
from wattbazaar.market.clearing.merit import Orders
from wattbazaar.market.clearing.payments import pay_node_prices
from wattbazaar.market.mechanisms.mechanism import Promises
from wattbazaar.market.mechanisms.welfare import Dispatch, WelfareAuction
from wattbazaar.market.network.topology import Network


class Uniform(WelfareAuction):
    """Everyone in a zone trades at one price."""

    promises = Promises(efficient=True, budget_balanced=True, individually_rational=True)

    def rule(self, book: Book, orders: Orders, network: Network, slot: Slot) -> Clearing:
        dispatch = self.dispatch(orders, network)
        payment = pay_node_prices(orders, dispatch.filled, network.island, dispatch.prices)
        return dispatch.clearing(book, orders, payment, CONGESTION_RENT)

    def _on_feeder(self, book: Book, orders: Orders, grid_crossed: bool, slot: Slot) -> Clearing:
        from wattbazaar.market.clearing.nodal import dispatch_feeder

        if grid_crossed or type(self).rule is not Uniform.rule:
            return super()._on_feeder(book, orders, grid_crossed, slot)
        may_sort = self.options.solver == "auto"
        nodal = dispatch_feeder(self.network, self.program, orders, price_losses=True, may_sort=may_sort)
        if nodal is None:
            return self._on_ratings(book, orders, grid_crossed, slot)
        payment = pay_node_prices(orders, nodal.filled, self.network.island, nodal.prices)
        dispatch = Dispatch(nodal.filled, nodal.flow, nodal.prices, nodal.solver)
        clearing = dispatch.clearing(book, orders, payment, CONGESTION_RENT if nodal.congested else NETWORK_LOSSES)
        clearing.losses_wh = nodal.losses_wh
        return clearing
