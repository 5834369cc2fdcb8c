# Each target does its own set-up. PYTHON chooses the interpreter that .venv is made from.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/pytest --dist loadgroup

# The tests start hundreds of interpreters, which must not each compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-quick test-board test-board-long test-install test-arm-wheels lint bench \
	dashboards services board-tools

demo: .venv/installed
	@$(BIN)/sunmesh demo

# The chains' radios must meet within milliseconds, so only one other worker runs beside them.
test: .venv/installed-dev
ifdef ARGS
	$(PYTEST) -n 3 $(ARGS)
else
	$(PYTEST) -n 2 tests/chain tests/emulation
	$(PYTEST) -n 3 --ignore tests/chain --ignore tests/emulation
endif

# It needs no server, no compiler and no root.
test-quick: .venv/installed-quick
	$(PYTEST) -n 3 -m "not services and not slow" $(ARGS)

# The firmware on an emulated Pico: docs/rig.md. MICROPYTHON=version or UF2=file chooses its build.
test-board: .venv/installed-dev board-tools
	@$(BIN)/python -m tests.board.rig.micropython
	$(PYTEST) -n 2 tests/board $(if $(LONG),--timeout 3600,-m "not long") $(ARGS)

# Unless a build is chosen, also on the version in Debian's unstable.
test-board-long:
	$(MAKE) test-board LONG=1
ifeq ($(UF2)$(MICROPYTHON),)
	build=$$(scripts/build-micropython.sh unstable) && \
		$(MAKE) test-board LONG=1 MICROPYTHON=$${build##*-}
endif

board-tools:
	@sh scripts/install-services.sh $(PYTHON) git:git \
		$(if $(UF2),,cmake:cmake g++:g++ xz:xz-utils bzip2:bzip2)

# As root: the installer, for real, in throw-away Debians. ARGS="-k bookworm" takes just one.
test-install: .venv/installed-dev
	@sh scripts/install-services.sh $(PYTHON) debootstrap:debootstrap systemd-nspawn:systemd-container
	$(BIN)/pytest -x tests/deploy/slow/check_install.py $(ARGS)

test-arm-wheels: .venv/installed-dev
	$(BIN)/pytest -s tests/deploy/slow/check_arm_wheels.py $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	shellcheck .ci/run scripts/*.sh deploy/install.sh deploy/bin/* deploy/compose/*.sh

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

.venv/installed-quick: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing sunmesh and its test tools into .venv"
	@$(PIP) -e '.[test]'
	@touch $@ .venv/installed

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip services
	@echo "Installing sunmesh and its test tools into .venv"
	@$(PIP) -e '.[dev]'
	@touch $@ .venv/installed .venv/installed-quick
