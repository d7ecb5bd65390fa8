PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo plugfest test bench faults lint install-test clean

demo: $(VENV)/.runtime
	$(BIN)/cem demo $(ARGS)

plugfest: $(VENV)/.runtime
	$(BIN)/cem plugfest $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest --quiet --numprocesses auto $(ARGS)

# docs/measurements.md has the figures, and the benchmarks that are not in this list.
BENCH ?= "gateway start" "gateway latency" "gateway devices" "gateway disk" "gateway idle" scaling "planning aew"

bench: $(VENV)/.dev
	@for name in $(BENCH); do echo "== $$name"; $(BIN)/python -m tests.bench.$$name || exit; done

faults: $(VENV)/.dev
	@for name in kills mishaps month seconds fuzz; do echo "== $$name"; $(BIN)/python -m tests.faults.$$name || exit; done

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/mypy
	$(BIN)/lint-imports

install-test: $(VENV)/.dev
	.ci/installed $(BIN)/python

clean:
	rm -rf $(VENV) dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cem needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.runtime
