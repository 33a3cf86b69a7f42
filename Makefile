PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(if $(shell command -v uv),uv pip install -q --python $(BIN)/python,$(BIN)/python -m pip install -q)
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

# uv installs no bytecode. If none may be written either, every process takes three times as long to import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-all test-long lint docs notebooks

demo: $(VENV)/.installed
	$(BIN)/epijax run --config examples/weekly.toml --end 2020-07-19 --no-report --out demo-last-week
	$(BIN)/epijax run --config examples/weekly.toml --previous demo-last-week --out demo

test: $(VENV)/.installed-test
	$(PYTEST) -m "not slow and not long" $(TESTS)

test-slow: $(VENV)/.installed-test
	$(PYTEST) -m "slow and not long" $(TESTS)

test-all: $(VENV)/.installed-test
	$(PYTEST) -m "not long" --durations 15 $(TESTS)

test-long: $(VENV)/.installed-test
	$(PYTEST) -m long $(TESTS)

docs: $(VENV)/.installed-docs
	$(BIN)/python docs/build_site.py site

notebooks: $(VENV)/.installed-test
	$(BIN)/python notebooks/refresh.py notebooks/*.ipynb

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "epijax needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	touch $@
