PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow test-bounds coverage lint docs check-install

demo: $(VENV)/.runtime
	$(BIN)/countfit compare --dataset strikes --model ingarch:1:1:negbin

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal

test-slow: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m slow

# Numba's cache does not know about bounds checks, so this run gets a cache of its own.
test-bounds: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(abspath $(VENV))/bounds-cache $(BIN)/pytest -n 2 --dist worksteal

# Compiled code cannot be traced, so the kernels' tests run a second time as plain Python.
coverage: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal --cov --cov-report=
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest -n 2 --dist worksteal tests/models --cov --cov-append --cov-fail-under=90

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

docs: $(VENV)/.dev
	rm -rf docs/api
	$(BIN)/sphinx-build --fail-on-warning --quiet --jobs 2 docs build/docs

check-install: $(VENV)/.dev
	PYTHON=$(abspath $(BIN))/python bash .ci/check-install

$(VENV)/.runtime: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
