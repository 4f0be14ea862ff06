# Every target sets up what it needs, in $(VENV), from a stock Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest

.PHONY: demo test test-slow test-lowest lint validate validate-quick bench docs

demo: $(VENV)/.with-demo
	$(BIN)/bayesrel fit --example generator_fan --at 8000 --seed 1

PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 \
	--dist worksteal --ignore tests/test_smoke.py

test: $(VENV)/.with-test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.with-test
	$(PYTEST) -m slow

# A few tests that reach every dependency, with each at the lowest version that is declared.
test-lowest: $(LOWEST)/.installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest -q tests/test_smoke.py

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/circles.py

validate: $(VENV)/.with-demo
	$(BIN)/python -m validation

validate-quick: $(VENV)/.with-demo
	$(BIN)/python -m validation --quick

bench: $(VENV)/.with-bench
	$(BIN)/python -m validation.benchmarks

docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build --strict

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "bayesrel needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/pip
	@echo "Installing into $(VENV); the first time takes a few minutes."
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".$(if $(filter demo,$*),,[$*])"
	@touch $@

$(LOWEST)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check "uv>=0.8"
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct -r pyproject.toml --extra test
	@touch $@
