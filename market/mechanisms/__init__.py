"""The mechanisms by name. This module imports none of them, so that a scenario can be checked at once."""

import importlib
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from wattbazaar.market.mechanism import Mechanism


class Entry(NamedTuple):
    """A mechanism's place in the registry."""

    home: str
    """Its module in this package and its class."""
    keys: tuple[str, ...] = ()
    """The keys of [market] that it reads; the others are refused."""


MECHANISMS = {
    "uniform": Entry("uniform.Uniform", ("solver", "k")),
    "none": Entry("no_trade.NoTrade"),
}


def mechanism_class(name: str) -> "type[Mechanism]":
    module, _, title = MECHANISMS[name].home.partition(".")
    found: type[Mechanism] = getattr(importlib.import_module(f"{__name__}.{module}"), title)
    return found
