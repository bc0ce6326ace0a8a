PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup test lint demo benchmark clean

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(BIN)/python -m pytest

demo: setup
	$(BIN)/python -m tools.demo out/imports.sling

benchmark: setup
	$(BIN)/python -m tools.benchmark $(GRAPHS)

clean:
	rm -rf .venv out dist
