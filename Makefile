PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(if $(CI),--constraint constraints.txt)

.PHONY: demo quick test lint bench

demo: .venv/.product
	$(BIN)/mindpin demo $(ARGS)

quick: .venv/.tools
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal --quiet -m "not slow" $(ARGS)

test: .venv/.tools
	$(BIN)/python -m pytest --numprocesses 3 $(ARGS)

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.tools
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.tools: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	touch $@ .venv/.product
