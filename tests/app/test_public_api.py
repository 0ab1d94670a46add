"""The public names load lazily, have real types, and are documented."""

import ast
import inspect
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import wattbazaar

ROOT = Path(__file__).parents[2]
PUBLIC = {name: getattr(wattbazaar, name) for name in wattbazaar.__all__}


@pytest.fixture(scope="module")
def reference():
    return runpy.run_path(str(ROOT / "docs" / "reference" / "generate.py"))


def test_importing_the_package_imports_nothing_else_of_ours_and_no_library():
    script = "import sys; before = set(sys.modules); import wattbazaar; print(*set(sys.modules) - before)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert [name for name in imported if name.partition(".")[0] not in sys.stdlib_module_names] == ["wattbazaar"]


def test_type_checkers_are_shown_each_name_from_the_module_that_python_loads():
    tree = ast.parse(Path(wattbazaar.__file__).read_text(encoding="utf-8"))
    (typed,) = [node for node in tree.body if isinstance(node, ast.If)]
    imports = [node for node in typed.body if isinstance(node, ast.ImportFrom)]
    shown = {alias.asname: node.module for node in imports for alias in node.names}
    assert shown == {name: f"wattbazaar.{home}" for name, home in wattbazaar._HOMES.items()}


@pytest.mark.parametrize("name", [name for name, item in PUBLIC.items() if inspect.isfunction(item)])
def test_a_function_documents_each_of_its_parameters(reference, name):
    documented = reference["sections_of"](PUBLIC[name])[1].get("Args", {})
    assert list(documented) == list(inspect.signature(PUBLIC[name]).parameters)


@pytest.mark.parametrize(
    "name",
    [name for name, item in PUBLIC.items() if inspect.isclass(item)],
)
def test_a_class_documents_each_of_its_members(reference, name):
    assert [member for member, text in reference["members_of"](PUBLIC[name]).items() if not text] == []


SCRIPT = """\
import wattbazaar
from wattbazaar import Matching, Trade, pair_off

class Own(Matching):
    pass

result = wattbazaar.run("two-houses", days=2, overrides={"market.mechanism": Own})
name: str = result.folder.name + wattbazaar.__version__
volume: float = wattbazaar.clear("orders.csv", Own).volume_kwh
trades: list[Trade] = [Trade.between(pair.bid, pair.offer, pair.kwh, 0.1) for pair in pair_off([], [])]
wattbazaar.runn("two-houses")  # attr-defined
wattbazaar.run("two-houses", dayz=2)  # call-arg
wattbazaar.sweep("two-houses", seeds="3")  # arg-type
result.sumary  # attr-defined
from wattbazaar import Stratgy  # attr-defined
"""


@pytest.mark.slow
def test_mypy_checks_a_users_script_against_the_installed_package(tmp_path):
    config = ROOT / "pyproject.toml"
    folders = tomllib.loads(config.read_text(encoding="utf-8"))["tool"]["setuptools"]["package-dir"]
    # mypy treats a folder on PYTHONPATH as site-packages, and so also needs the marker py.typed.
    for package, folder in folders.items():
        installed = tmp_path.joinpath("site", *package.split("."))
        shutil.copytree(ROOT / folder, installed, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "script.py").write_text(SCRIPT + "".join(f"reveal_type(wattbazaar.{name})\n" for name in PUBLIC))
    command = [sys.executable, "-m", "mypy", f"--config-file={config}", "script.py"]
    surroundings = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.run(command, cwd=tmp_path, env=surroundings, capture_output=True, text=True).stdout

    errors = re.findall(r"^script\.py:(\d+): error: .*\[([\w-]+)\]$", output, re.MULTILINE)
    lines = enumerate(SCRIPT.splitlines(), start=1)
    marked = {(str(number), line.partition("# ")[2]) for number, line in lines if "# " in line}
    assert set(errors) == marked, output
    revealed = re.findall(r'Revealed type is "(.*)"', output)
    assert len(revealed) == len(PUBLIC)
    assert [name for name, kind in zip(PUBLIC, revealed, strict=True) if not re.match(r"def |Overload", kind)] == []
