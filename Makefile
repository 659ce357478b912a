PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-fast lint bench lock

demo: .venv/installed
	$(BIN)/uagraph demo $(ARGS)

# Python must cache its bytecode, or each process that the tests start would compile the source again.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 3 --dist loadgroup --no-loadscope-reorder

test: .venv/installed
	$(PYTEST) $(ARGS)

test-fast: .venv/installed
	$(PYTEST) -m 'not process and not slow' $(ARGS)

lint: .venv/installed node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	node_modules/.bin/tsc
	node_modules/.bin/biome ci --error-on-warnings

bench: .venv/installed
	$(BIN)/python -m benchmarks $(ARGS)

# Pins the newest versions that pyproject.toml allows.
lock:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip freeze --exclude-editable > constraints.txt

.venv/installed: pyproject.toml constraints.txt hatch_build.py
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "uagraph needs Python 3.11 or newer: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@touch $@

node_modules/installed: package.json package-lock.json
	npm ci --no-audit --no-fund --loglevel error
	@touch $@
