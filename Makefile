# `make demo` and `make test` each set up all that they need, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# What `make quick` tests: the muscles against OpenSim, a batch of fits, readers, storage and help.
QUICK := tests/muscles/test_thelen.py tests/simulation/test_opensim.py tests/signals tests/storage \
	tests/io/test_delimited.py tests/io/test_writer.py tests/cli/test_help.py tests/test_numerics.py \
	tests/fitting/test_batch.py::test_arrays_give_stacked_results_that_simulate_batch_takes \
	tests/release/test_release.py::test_every_released_call_still_fits

.PHONY: demo quick test lint docs

demo: $(VENV)/.core
	$(BIN)/neuromech demo

quick: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pytest -q -n auto --maxprocesses 4 $(QUICK)

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --maxprocesses 4

docs: $(VENV)/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m tests.docstrings

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "neuromech needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	@touch $@ $(VENV)/.core
