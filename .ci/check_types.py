"""Run mypy and import-linter on the source as it is laid out once installed.

Neither tool follows the table in pyproject.toml that installs the top-level folders under one name, so both are given
a copy in that shape. Arguments name the modules or packages to check, as paths in the checkout; by default all.
"""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CONFIG = ROOT / "pyproject.toml"


def main(paths: list[str]) -> int:
    folders = tomllib.loads(CONFIG.read_text(encoding="utf-8"))["tool"]["setuptools"]["package-dir"]
    installed = {folder: Path(*package.split(".")) for package, folder in folders.items()}
    targets = [str(installed[Path(path).parts[0]].joinpath(*Path(path).parts[1:])) for path in paths]
    with tempfile.TemporaryDirectory() as view:
        for folder, place in installed.items():
            shutil.copytree(ROOT / folder, view / place, ignore=shutil.ignore_patterns("__pycache__"))
        mypy = [sys.executable, "-m", "mypy", f"--config-file={CONFIG}", f"--cache-dir={ROOT / '.mypy_cache'}"]
        linter = [str(Path(sys.executable).with_name("lint-imports")), str(CONFIG), "--no-cache", "--no-logo"]
        commands = [[*mypy, "--follow-imports=silent", *targets]] if targets else [[*mypy, "wattbazaar"], linter]
        return max(subprocess.run(command, cwd=view, check=False).returncode for command in commands)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
