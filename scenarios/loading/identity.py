"""Whether two scenarios or studies are the same job."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path

from wattbazaar.core.sections import Section
from wattbazaar.scenarios.loading.writing import as_data


def _content(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def digest(section: Section) -> str:
    """A hash of every value, of the content of every file named, and of the release."""
    whole = json.dumps([version("wattbazaar"), as_data(section, _content)], sort_keys=True, default=str)
    return hashlib.sha256(whole.encode()).hexdigest()[:32]
