"""Where and how bills are settled."""

from typing import Literal

from wattbazaar.scenarios.sections import Section


class Settlement(Section):
    """Settlement on an Ethereum chain."""

    chain: str = "embedded"
    """"embedded" for a chain inside the process, "off", or the URL of a development node."""
    period: Literal["day", "week", "month"] = "month"
    """How often bills are drawn up and settled."""
