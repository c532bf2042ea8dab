# Each target sets up its own environment in .venv. All it needs is Python 3.11 or later.
PYTHON ?= python3
OUT ?= runs/demo
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint docs wheel-check

demo: .venv/.installed
	$(BIN)/heursched run demo --out $(OUT)

# The tests start many processes. Bytecode spares each of them the compiling, also where Python is told not to write any.
test: .venv/.dev
	$(BIN)/python -m compileall -q heursched_env agents
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: .venv/.docs
	$(BIN)/mkdocs build --strict

wheel-check: .venv/.dev
	bash tools/check_wheel.sh $(abspath $(BIN))/python

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) -e '.[highs]'
	touch $@

.venv/.dev: .venv/.installed
	$(INSTALL) -e '.[dev]'
	touch $@

.venv/.docs: .venv/.installed
	$(INSTALL) -e '.[docs]'
	touch $@
