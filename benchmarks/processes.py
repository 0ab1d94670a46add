"""The CPU time and peak memory of a whole command."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

# A process begins with its parent's peak memory as its own, so each command is started from a small one.
_WATCHER = """
import json, resource, subprocess, sys
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([done.returncode, done.stderr, used.ru_utime + used.ru_stime, peak / 1e6, done.stdout]))
"""


class Usage(NamedTuple):
    seconds: float
    """Of CPU, over all its threads and children."""
    peak_mb: float
    printed: str


def timed(*command: object, folder: Path, status: int = 0, **variables: str) -> Usage:
    """Run a command in `folder`, with further environment `variables`. It must end with `status`."""
    words = [str(word) for word in command]
    watched = subprocess.run(
        [sys.executable, "-c", _WATCHER, *words],
        cwd=folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        check=True,
    )
    ended, errors, *usage = json.loads(watched.stdout)
    if ended != status:
        raise RuntimeError(f"{' '.join(words)} ended with status {ended}:\n{errors}")
    return Usage(*usage)


def wattbazaar(*arguments: object, folder: Path, status: int = 0, **variables: str) -> Usage:
    return timed(sys.executable, "-m", "wattbazaar", *arguments, folder=folder, status=status, **variables)
