PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run test lint types install-check benchmark

run: .venv/train.done
	$(BIN)/python train.py

test: lint types
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: .venv/dev.done
	$(BIN)/python scripts/check_types.py

install-check: .venv/dev.done
	$(BIN)/python scripts/check_install.py

benchmark: .venv/dev.done
	$(BIN)/python -m pip install --quiet mobile-env
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.done: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
