"""PyEPLAN's Watoto folder, planned by both programs to the same cost. Both are timed as whole processes."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.peers import data_folder, python_of
from benchmarks.processes import timed, wattbazaar
from benchmarks.rows import Row, at_least, figure, require

_THEIRS = """
import sys, pyeplan
system = pyeplan.inosys(sys.argv[1], ref_bus=260)
system.solve(solver="appsi_highs", invest=True, onlyopr=False)
print(system.total)
"""


def measure(scratch: Path, quick: bool) -> Iterator[Row]:
    folder, job = data_folder("watoto"), "Plan PyEPLAN's Watoto folder"
    ours = wattbazaar("plan", folder, "--out", "plan", folder=scratch).seconds
    if quick:
        yield Row(job, f"{figure(ours)} s")
        return
    cost = json.loads((scratch / "plan" / "plan.json").read_text(encoding="utf-8"))["objectives"]["cost"]
    # PyEPLAN writes its results into the folder that it reads.
    copy = shutil.copytree(folder, scratch / "theirs", copy_function=shutil.copyfile)
    copy.chmod(0o700)
    theirs = timed(python_of("pyeplan"), "-c", _THEIRS, copy, folder=scratch)
    require(abs(cost - float(theirs.printed.split()[-1])) < 0.01, "PyEPLAN found another cost")
    yield at_least(
        f"{job}, beside PyEPLAN", theirs.seconds / ours, 10, f"{figure(ours)} s against {figure(theirs.seconds)}"
    )
