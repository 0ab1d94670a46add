"""What the app holds: finished runs and plans on disk, and drafts and uploads that last as long as it does."""

import os
import re
import threading
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flask import abort, current_app

from wattbazaar.core.errors import InputWarning
from wattbazaar.results.storage.staging import free_folder
from wattbazaar.web.drafts import Draft
from wattbazaar.web.jobs import Jobs

SUMMARIES = {"runs": "summary.json", "plans": "plan.json"}

_CATCHING = threading.Lock()


class Workspace:
    """Results go where the command line would put them, in `root`'s runs/ and plans/."""

    def __init__(self, root: Path, scratch: Path) -> None:
        self.root = root.resolve()
        self._scratch = scratch.resolve()
        self.jobs = Jobs()
        self.drafts: dict[str, Draft] = {}
        self.uploads: dict[str, Path] = {}

    def scratch_folder(self) -> Path:
        folder = self._scratch / uuid.uuid4().hex[:12]
        folder.mkdir()
        return folder

    def without_paths(self, message: str) -> str:
        """A message that calls uploads by their names, and results by their place in `root`."""
        message = re.sub(re.escape(f"{self._scratch}{os.sep}") + r"[0-9a-f]{12}.", "", message)
        return message.replace(f"{self.root}{os.sep}", "")

    def finished(self, shelf: str) -> list[Path]:
        """The folders of "runs" or of "plans", the newest first."""
        found = [path for path in self.root.glob(f"{shelf}/*/{SUMMARIES[shelf]}") if path.parent.name[0] != "."]
        return [path.parent for path in sorted(found, key=lambda path: path.stat().st_mtime, reverse=True)]

    def result(self, shelf: str, name: str) -> Path:
        by_name = {folder.name: folder for folder in self.finished(shelf)}
        if name not in by_name:
            abort(404, f"{self.root / shelf} holds no '{name}'")
        return by_name[name]

    def free_result(self, shelf: str, name: Any) -> Path:
        return free_folder(self.root / shelf, str(name)[:50])

    def keep(self, draft: Draft) -> str:
        self.drafts[draft.folder.name] = draft
        return draft.folder.name

    def draft(self, key: str) -> Draft:
        return self.drafts.get(key) or abort(404, "this draft is gone, as the app was restarted; begin it again")

    def upload(self, key: str) -> Path:
        return self.uploads.get(key) or abort(404, "this upload is gone, as the app was restarted; send it again")


def workspace() -> Workspace:
    """That of the request being answered."""
    found: Workspace = current_app.extensions["workspace"]
    return found


@contextmanager
def doubts() -> Iterator[list[str]]:
    """The block's warnings, once it ends. Python keeps one catcher for all threads, so they take turns."""
    found: list[str] = []
    with _CATCHING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield found
    found += dict.fromkeys(workspace().without_paths(str(w.message)) for w in caught if w.category is InputWarning)
