# Each target makes the virtual environment that it needs, at the versions in scripts/locks.
# Pass overrides as ARGS="algo=zooming".
PYTHON ?= python3
OLDEST_PYTHON ?= python3.11
VENV ?= .venv
BIN := $(VENV)/bin
# The peers need a newer Optuna than Hydra's sweeper allows.
BENCH := $(VENV)-bench
NEXT := $(VENV)-hydra-next
OLDEST := $(VENV)-oldest
LOCK := scripts/locks/main.txt
BENCH_LOCK := scripts/locks/bench.txt
NEXT_LOCK := scripts/locks/hydra-next.txt
OLDEST_LOCK := scripts/locks/oldest.txt
# Pytest leaves out the tests that are marked slow, unless it is given SLOW_TOO.
PARALLEL := -q -n auto --maxprocesses 4 --dist worksteal
SLOW_TOO := -m ''

.PHONY: run figures docs test test-all test-quick lint coverage test-oldest test-slurm test-hydra-next test-peers bench bench-release lock

run: $(VENV)/.ready
	$(BIN)/python -m run $(ARGS)

figures: $(VENV)/.ready
	$(BIN)/contract-bandits figures $(ARGS)

docs: $(VENV)/.ready-dev
	$(BIN)/python scripts/manual/build.py site

test: lint
	$(BIN)/pytest $(PARALLEL) $(ARGS)

test-all: lint
	$(BIN)/pytest $(PARALLEL) $(SLOW_TOO) $(ARGS)

# For use between edits: the files of tests that run no long episode and start few processes.
QUICK := tests/test_layout.py tests/test_stable_names.py tests/gp/test_posterior.py tests/markets/test_truth.py \
	tests/learners/test_gpucb.py tests/learners/test_one_payment.py tests/learners/test_simple_baselines.py \
	tests/readers/test_text_tables.py tests/readers/test_price_kinds.py tests/readers/test_session_kinds.py \
	tests/campaign/test_budget.py tests/campaign/test_money.py tests/experiment/test_arrow.py \
	tests/report/test_frames.py tests/charging/test_charging.py tests/cli/test_compose.py
test-quick: $(VENV)/.ready-dev
	$(BIN)/ruff check .
	$(BIN)/pytest $(PARALLEL) $(QUICK) $(ARGS)

lint: $(VENV)/.ready-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

coverage: $(VENV)/.ready-dev
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest $(PARALLEL) $(SLOW_TOO) $(ARGS)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report

# The tests on the oldest libraries that pyproject.toml allows. Those need the oldest Python too.
test-oldest: $(OLDEST)/.ready
	$(OLDEST)/bin/pytest $(PARALLEL) $(SLOW_TOO) $(ARGS)

test-slurm: $(VENV)/.ready
	bash scripts/throwaway_slurm.sh $(BIN)/python scripts/check_slurm.py

# The runner's tests on Hydra 1.4's release candidate, which pyproject.toml does not allow yet.
test-hydra-next: $(NEXT)/.ready
	$(NEXT)/bin/pytest $(PARALLEL) $(SLOW_TOO) tests/cli $(ARGS)

# The learners that wrap BoTorch and a current Optuna.
test-peers: $(BENCH)/.ready
	$(BENCH)/bin/pytest -q $(SLOW_TOO) tests/learners tests/experiment -k 'botorch or optuna' $(ARGS)

bench: $(BENCH)/.ready
	$(BENCH)/bin/python scripts/bench/learners.py $(ARGS)
	$(BENCH)/bin/python scripts/bench/targets.py

bench-release: $(VENV)/.ready
	$(BIN)/python scripts/bench/release.py $(ARGS)

# Keeps the versions that still fit; ARGS=--upgrade takes the newest.
COMPILE = $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate $(ARGS)
lock: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(COMPILE) --extra dev --output-file $(LOCK)
	$(COMPILE) --extra bench --output-file $(BENCH_LOCK)
	$(COMPILE) --extra dev --override $(NEXT_LOCK:.txt=.in) --output-file $(NEXT_LOCK)
	$(COMPILE) --extra test --resolution lowest-direct --no-universal --output-file $(OLDEST_LOCK)

$(BIN)/python $(BENCH)/bin/python $(NEXT)/bin/python:
	$(PYTHON) -m venv $(@:/bin/python=)

$(OLDEST)/bin/python:
	$(OLDEST_PYTHON) -m venv $(OLDEST)

$(VENV)/.ready: pyproject.toml $(LOCK) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint $(LOCK) --editable .
	touch $@

$(VENV)/.ready-dev: pyproject.toml $(LOCK) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint $(LOCK) --editable '.[dev]'
	touch $@ $(VENV)/.ready

$(BENCH)/.ready: pyproject.toml $(BENCH_LOCK) | $(BENCH)/bin/python
	$(BENCH)/bin/python -m pip install --quiet --constraint $(BENCH_LOCK) --editable '.[bench]'
	touch $@

$(OLDEST)/.ready: pyproject.toml $(OLDEST_LOCK) | $(OLDEST)/bin/python
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST_LOCK) --editable '.[test]'
	touch $@

$(NEXT)/.ready: pyproject.toml $(NEXT_LOCK) | $(NEXT)/bin/python
	$(NEXT)/bin/python -m pip install --quiet --requirement $(NEXT_LOCK)
	$(NEXT)/bin/python -m pip install --quiet --no-deps --editable .
	touch $@
