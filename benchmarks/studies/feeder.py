"""PyEPLAN's Watoto folder, planned at least ten times faster than PyEPLAN plans it.

Both are timed as whole processes, in CPU seconds. PyEPLAN runs in an environment of its own:

    python -m venv ENV && ENV/bin/pip install pyeplan highspy
    PYEPLAN_PYTHON=ENV/bin/python python benchmarks/studies/feeder.py

Without that variable, the yardstick is a recorded run.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "watoto"
RECORDED_SECONDS = 44.7
TARGET_RATIO = 10.0
_THEIRS = """
import sys, pyeplan
system = pyeplan.inosys(sys.argv[1], ref_bus=260)
system.solve(solver="appsi_highs", invest=True, onlyopr=False)
print(system.total)
"""


def _timed(*command: str | Path) -> tuple[float, str]:
    before = os.times()
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system, printed


def measure() -> list[dict[str, Any]]:
    if not FOLDER.is_dir():
        return []
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "plan"
        ours, _ = _timed(sys.executable, "-m", "wattbazaar", "plan", FOLDER, "--out", out)
        cost = json.loads((out / "plan.json").read_text(encoding="utf-8"))["objectives"]["cost"]
        theirs, their_cost, how = RECORDED_SECONDS, 63_207.934, "recorded"
        if python := os.environ.get("PYEPLAN_PYTHON"):
            # PyEPLAN writes its results into the folder that it reads.
            theirs, printed = _timed(python, "-c", _THEIRS, shutil.copytree(FOLDER, Path(scratch) / "theirs"))
            their_cost, how = float(printed.split()[-1]), "measured"
    return [
        {
            "job": f"plan PyEPLAN's Watoto folder ({cost:,.2f} USD a year; PyEPLAN {their_cost:,.2f})",
            "seconds": ours,
            "target": f"{TARGET_RATIO:g} times faster than PyEPLAN's {theirs:.1f} s ({how})",
            "met": theirs / ours >= TARGET_RATIO and abs(cost - their_cost) < 0.01,
        }
    ]


if __name__ == "__main__":
    print(*measure(), sep="\n")
