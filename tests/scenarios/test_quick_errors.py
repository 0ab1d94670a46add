"""A mistake in a file is reported before any of the slow libraries is imported."""

import subprocess
import sys

import pytest

PROGRAM = """
import sys
from wattbazaar.cli import main
try:
    main(sys.argv[1:])
finally:
    print(*sorted({"cvxpy", "mesa", "numba", "pandas", "plotly", "scipy", "web3"} & sys.modules.keys()))
"""


@pytest.mark.parametrize(("command", "text"), [("run", "[tiem]"), ("plan", 'study = "hybrid"\n[tiem]')])
def test_a_misspelt_key_is_reported_without_the_slow_libraries(tmp_path, command, text):
    (tmp_path / "misspelt.toml").write_text(text, encoding="utf-8")
    call = [sys.executable, "-c", PROGRAM, command, "misspelt.toml"]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert "tiem is not a known key" in done.stderr
    assert done.stdout.split() == []
