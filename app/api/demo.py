"""The run behind `wattbazaar demo`."""

from collections.abc import Iterator
from pathlib import Path

from wattbazaar.api.run import run
from wattbazaar.settlement.demo import Scene, demo_document, story


def scenes(out: Path, chain: str = "embedded", force: bool = False) -> Iterator[Scene]:
    """Run the two houses into `out`, trade by trade, and tell what happened."""
    document = demo_document(chain)
    run(document, out=out, force=force)
    yield from story(document, out)
