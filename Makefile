# Each target does its own set-up. PYTHON chooses the interpreter that .venv is made from.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint bench dashboards services

demo: .venv/installed
	@$(BIN)/sunmesh demo

test: .venv/installed-dev
	$(BIN)/pytest -n 3 --dist loadgroup $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# One BLAS thread, as the sunmesh command has, for both sides of each comparison.
bench: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.run $(ARGS)

dashboards: .venv/installed-dev
	$(BIN)/python -m dashboards.generator

services:
	@sh scripts/install-services.sh $(PYTHON)

$(BIN)/pip:
	@sh scripts/make-venv.sh $(PYTHON) .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing sunmesh into .venv (about a minute)"
	@$(PIP) -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip services
	@echo "Installing sunmesh and its test tools into .venv"
	@$(PIP) -e '.[dev]'
	@touch $@ .venv/installed
