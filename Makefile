PYTHON ?= python3
BIN := .venv/bin
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-all lint docs bench clean

run: .venv/.run  ## Simulate a month of the Quetta village, settle it and write its report
	$(BIN)/wattbazaar run quetta

test: .venv/.test  ## The tests that need only Python
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow and not tools"

test-all: .venv/.test .venv/.viz  ## The rest: long searches, and what needs Node or Chromium (see .ci/run)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "slow or tools"

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python .ci/check_types.py

docs: .venv/.run  ## Write the reference pages and the JSON Schema from the code
	$(BIN)/python docs/reference/generate.py

bench: .venv/.test
	$(BIN)/python -m benchmarks

clean:
	rm -rf build dist *.egg-info
	find . -name __pycache__ -not -path "./.venv/*" -prune -exec rm -rf {} +

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wattbazaar needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

# Byte-compiling every library takes longer than compiling the modules that the tests import.
.venv/.test .venv/.lint .venv/.viz: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	@touch $@
