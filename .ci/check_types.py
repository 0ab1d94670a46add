"""Run mypy, import-linter and a check for import cycles on the source as it is laid out once installed.

The tools do not follow the table in pyproject.toml that installs the top-level folders under one name, so they get
a copy in that shape. Arguments name the modules or packages that mypy checks, as paths in the checkout; by default all.
"""

import graphlib
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import grimp

ROOT = Path(__file__).resolve().parents[1]
CONFIG = ROOT / "pyproject.toml"
PACKAGE = "wattbazaar"


def check_cycles(view: str) -> int:
    """Fail if any file imports itself by way of others. Imports in functions and under TYPE_CHECKING count."""
    sys.path.insert(0, view)
    graph = grimp.build_graph(PACKAGE, exclude_type_checking_imports=False, cache_dir=None)
    importers = {module: sorted(graph.find_modules_that_directly_import(module)) for module in sorted(graph.modules)}
    try:
        graphlib.TopologicalSorter(importers).prepare()
    except graphlib.CycleError as error:
        print("Import cycle:", "\n  imports ".join(error.args[1]))
        return 1
    print(f"No import cycle among {len(importers)} files.")
    return 0


def main(paths: list[str]) -> int:
    folders = tomllib.loads(CONFIG.read_text(encoding="utf-8"))["tool"]["setuptools"]["package-dir"]
    installed = {folder: Path(*package.split(".")) for package, folder in folders.items()}
    targets = [str(installed[Path(path).parts[0]].joinpath(*Path(path).parts[1:])) for path in paths]
    with tempfile.TemporaryDirectory() as view:
        for folder, place in installed.items():
            shutil.copytree(ROOT / folder, view / place, ignore=shutil.ignore_patterns("__pycache__"))

        def run(*command: str) -> int:
            return subprocess.run(command, cwd=view, check=False).returncode

        mypy = [sys.executable, "-m", "mypy", f"--config-file={CONFIG}", f"--cache-dir={ROOT / '.mypy_cache'}"]
        if targets:
            return run(*mypy, "--follow-imports=silent", *targets)
        linter = str(Path(sys.executable).with_name("lint-imports"))
        return max(run(*mypy, PACKAGE), run(linter, str(CONFIG), "--no-cache", "--no-logo"), check_cycles(view))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
