"""Other programs to be timed beside ours, each installed from PyPI into an environment of its own under build/."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.rows import CannotRun

ROOT = Path(__file__).resolve().parents[1]

# What to install, and the versions of Python 3 on which it runs. PyEPLAN's pandas has no wheels after 3.11.
_PEERS = {
    "assume": (["assume-framework==0.6.0"], (11, 12, 13)),
    "pyeplan": (["pyeplan==1.1.4", "highspy"], (11,)),
    "pyaugmecon": (["pyaugmecon[highs]==2.0.1"], (12, 13)),
}


def _interpreter(peer: str, minors: tuple[int, ...]) -> str:
    if sys.version_info.minor in minors:
        return sys.executable
    for minor in minors:
        kept_by_pyenv = sorted(Path.home().glob(f".pyenv/versions/3.{minor}.*/bin/python"))
        for python in filter(None, [shutil.which(f"python3.{minor}"), *kept_by_pyenv]):
            if subprocess.run([python, "-V"], capture_output=True).returncode == 0:
                return str(python)
    raise CannotRun(f"{peer} needs python3.{minors[0]} on the PATH")


def python_of(peer: str) -> Path:
    """The interpreter of a peer's environment, which is made on first use."""
    (packages, minors), home = _PEERS[peer], ROOT / "build" / "peers" / peer
    python, installed, wanted = home / "bin" / "python", home / "installed.txt", "\n".join(packages)
    if installed.is_file() and installed.read_text(encoding="utf-8") == wanted:
        return python
    print(f"Installing {peer} into {home}...", file=sys.stderr)
    for command in (
        [_interpreter(peer, minors), "-m", "venv", "--clear", str(home)],
        [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *packages],
    ):
        if subprocess.run(command, stdout=sys.stderr).returncode:
            raise CannotRun(f"{peer} could not be installed")
    installed.write_text(wanted, encoding="utf-8")
    return python


def data_folder(name: str) -> Path:
    """Others' data is not shipped; like the tests, the suite looks for it beside the checkout."""
    if not os.environ.get("WATTBAZAAR_DATA"):
        raise CannotRun("WATTBAZAAR_DATA is not set; see docs/test-data.md")
    folder = Path(os.environ["WATTBAZAAR_DATA"]).resolve() / name
    if not folder.is_dir():
        raise CannotRun(f"there is no {folder}")
    return folder
