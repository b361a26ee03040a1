ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile
KERNEL_TESTS := $(wildcard $(addprefix tests/eh_gym/,radio envs episodes) \
	$(addprefix tests/baselines/,paper optimal online_dp hybrid traffic ceiling))

.PHONY: run install test test-slow test-long format lint types bounds-check docs install-check benchmark

run: .venv/run.done
	$(BIN)/python train.py

install: .venv/dev.done

test: lint types
	$(PYTEST) -m "not slow"

# A few of these take a minute, so an idle worker takes over the other's queue.
test-slow: install
	$(PYTEST) --dist worksteal -m "slow and not long"

test-long: install
	$(PYTEST) -m long

format: install
	$(BIN)/python -m ruff format .
	$(BIN)/python -m ruff check --fix .

lint: install
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .

types: install
	$(BIN)/python -m mypy

bounds-check: export NUMBA_BOUNDSCHECK := 1
bounds-check: install
	$(PYTEST) $(KERNEL_TESTS)

docs: install
	$(BIN)/zensical build --clean --strict

install-check: install
	$(BIN)/python scripts/check_tools.py
	$(BIN)/python scripts/check_install.py

benchmark: install
	$(BIN)/python -m pip install --quiet mobile-env
	$(BIN)/python -m benchmarks

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

# Strict mode links the files into build/ as the wheel has them, which is what mypy and editors need.
.venv/run.done: EXTRAS := train,plot
.venv/dev.done: EXTRAS := dev
.venv/run.done .venv/dev.done: pyproject.toml constraints.txt build/files.txt | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --constraint constraints.txt \
		--config-settings editable_mode=strict --editable ".[$(EXTRAS)]"
	touch $@

# It links each file by name, so the install is redone when a file comes or goes, or build/ does.
LIST := find eh_gym baselines agents cli -name __pycache__ -prune -o -type f ! -name ".*" -print
ifneq ($(sort $(shell $(LIST))),$(sort $(shell cat build/files.txt 2>/dev/null)))
.PHONY: build/files.txt
endif
build/files.txt:
	@mkdir -p build
	@$(LIST) > $@
