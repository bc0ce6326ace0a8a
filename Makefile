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
	mkdir -p out
	$(BIN)/python -m tools.stdlib_imports out/imports.tsv
	$(BIN)/slingdb build out/imports.tsv out/imports.sling --reverse --overwrite
	@echo "The modules whose imports are most like those of gzip:"
	$(BIN)/slingdb top out/imports.sling gzip

benchmark: setup
	$(BIN)/python -m tools.benchmark $(GRAPHS)

clean:
	rm -rf .venv out dist
