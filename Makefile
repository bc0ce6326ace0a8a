PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal
KERNEL_TESTS := tests/query tests/updating tests/graph tests/labels/test_labels.py tests/support tests/compiling tests/test_error_bound.py \
	tests/construction/test_entries.py tests/corrections/test_solving.py tests/storage/test_damage.py

.PHONY: setup kernels test lint demo benchmark clean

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

# Kernels whose sources were edited are compiled on first use, until this compiles them ahead again.
kernels: setup
	@$(BIN)/python -m slingdb.compiling.ahead || echo "The kernels will be compiled on first use."

# The second run takes the other way to the kernels, which also checks their bounds.
test: lint kernels
	$(PYTEST)
	SLINGDB_KERNELS=jit $(PYTEST) $(KERNEL_TESTS)

demo: setup
	$(BIN)/python -m tools.demo out/imports.sling

benchmark: setup
	$(BIN)/python -m tools.benchmark $(GRAPHS)

clean:
	rm -rf .venv out dist build
