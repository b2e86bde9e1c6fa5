PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs compiled setup

demo: setup
	$(BIN)/bitbeam run paper

test: compiled
	$(BIN)/python -m pytest -n 2

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: compiled
	$(BIN)/mkdocs build
	$(BIN)/python .ci/check_search.py
	$(BIN)/python .ci/run_docs.py

# Hundreds of short processes would each compile the source, where Python may not cache it.
compiled: setup
	$(BIN)/python -m compileall -q bitbeam controller drivers sim_devices benchmarks

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@
