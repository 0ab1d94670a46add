"""The mechanisms by name. This module imports none of them, so that a scenario can be checked at once."""

import importlib
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from wattbazaar.market.mechanisms.mechanism import Mechanism


class Entry(NamedTuple):
    """A mechanism's place in the registry."""

    home: str
    """Its module in this package and its class."""
    keys: tuple[str, ...] = ()
    """The keys of [market] that it reads; the others are refused."""


MECHANISMS = {
    "uniform": Entry("uniform.Uniform", ("solver", "k")),
    "pay_as_bid": Entry("pay_as_bid.PayAsBid", ("solver",)),
    "mcafee": Entry("mcafee.McAfee"),
    "vcg": Entry("vcg.VCG", ("solver",)),
    "continuous": Entry("continuous.Continuous", ("rounds",)),
    "bilateral": Entry("bilateral.Bilateral", ("solver", "k", "fee_per_kwh", "fee_per_kwh_km", "preferences")),
    "mid_market": Entry("sharing.MidMarket", ("solver",)),
    "supply_demand_ratio": Entry("sharing.SupplyDemandRatio", ("solver",)),
    "bill_sharing": Entry("sharing.BillSharing", ("solver",)),
    "none": Entry("no_trade.NoTrade"),
}


def mechanism_class(name: str) -> "type[Mechanism]":
    module, _, title = MECHANISMS[name].home.partition(".")
    found: type[Mechanism] = getattr(importlib.import_module(f"{__name__}.{module}"), title)
    return found
