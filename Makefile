# Each target makes the virtual environment that it needs. Pass overrides as ARGS="algo=zooming".
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run figures test lint test-slurm bench

run: $(VENV)/.ready
	$(BIN)/python -m run $(ARGS)

figures: $(VENV)/.ready
	$(BIN)/contract-bandits figures $(ARGS)

test: lint
	$(BIN)/pytest -q -n auto --maxprocesses 4 $(ARGS)

lint: $(VENV)/.ready-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-slurm: $(VENV)/.ready
	bash scripts/throwaway_slurm.sh $(BIN)/python scripts/check_slurm.py

bench: $(VENV)/.ready-bench
	$(BIN)/python scripts/bench/learners.py $(ARGS)
	$(BIN)/python scripts/bench/targets.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.ready: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.ready-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/.ready
