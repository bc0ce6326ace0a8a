PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal
KERNEL_TESTS := tests/query tests/updating tests/graph tests/support tests/compiling tests/evaluating \
	tests/labels/test_labels.py tests/labels/test_names.py tests/test_error_bound.py \
	tests/construction/test_entries.py tests/corrections/test_solving.py tests/storage/test_damage.py

.PHONY: setup kernels lint test test-slow test-arm dist demo benchmark clean

$(BIN)/python:
	$(PYTHON) -m venv .venv

# The library alone, unless it is installed already.
$(BIN)/slingdb: | $(BIN)/python
	@echo "Installing slingdb and compiling its kernels. This takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .

.venv/installed: pyproject.toml | $(BIN)/python
	@echo "Installing slingdb with the tools for development. This takes a few minutes."
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

setup: .venv/installed

kernels: | $(BIN)/slingdb
	@$(BIN)/python -m slingdb.compiling.ahead || echo "The kernels will be compiled on first use."

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint kernels
	$(PYTEST) -m "not slow"

# The second run takes the other way to the kernels, which also checks their bounds.
test-slow: setup kernels
	$(PYTEST) -m slow
	SLINGDB_KERNELS=jit $(PYTEST) $(KERNEL_TESTS)

test-arm: setup kernels
	tools/arm/emulate.sh

dist: setup
	PATH="$(CURDIR)/$(BIN):$$PATH" tools/make_dist.sh dist

demo: kernels
	$(BIN)/python -m tools.demo out/imports.sling

benchmark: setup kernels
	$(BIN)/python -m tools.benchmark $(GRAPHS)

clean:
	rm -rf .venv out dist build
