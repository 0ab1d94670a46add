"""Whether two scenarios or studies are the same job."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path

from wattbazaar.core.introspection import Dependencies
from wattbazaar.core.sections import Section
from wattbazaar.scenarios.loading.writing import as_data
from wattbazaar.scenarios.schema.plugins import UserClass


def _content(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _fingerprint(choice: UserClass) -> str:
    assert choice.live is not None
    return Dependencies(choice.live).fingerprint


def digest(section: Section) -> str:
    """A hash of every value, of the content of every file and class named, and of the release."""
    data = as_data(section, _content, place_class=_fingerprint)
    whole = json.dumps([version("wattbazaar"), data], sort_keys=True, default=str)
    return hashlib.sha256(whole.encode()).hexdigest()[:32]
