"""Compute the published figures afresh."""

import importlib
import pkgutil
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from wattbazaar.api import published
from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.core.progress import Progress, silent

if TYPE_CHECKING:
    import pandas as pd


def reproduce(topics: Sequence[str] = (), *, progress: Progress = silent) -> "pd.DataFrame":
    """A row for each published figure: ours beside it, and a `verdict`.

    Args:
        topics: Those to reproduce, such as "markets" or "hybrid"; by default all.
        progress: Called with the stage's name, the steps done and, where known, the steps in all.
    """
    known = [module.name for module in pkgutil.iter_modules(published.__path__)]
    chosen = [topics] if isinstance(topics, str) else list(topics) or known
    for topic in chosen:
        if topic not in known:
            raise InputError(f"reproduce: there is no topic '{topic}'; {suggestion(topic, known)}")
    import pandas as pd

    rows = []
    for done, topic in enumerate(chosen):
        progress(f"Reproducing {topic}", done, len(chosen))
        for row in importlib.import_module(f"{published.__name__}.{topic}").rows():
            rows.append({"topic": topic} | asdict(row) | {"verdict": row.verdict})
    return pd.DataFrame(rows)
