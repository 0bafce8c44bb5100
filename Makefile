PYTHON ?= python3
BIN := .venv/bin
MACHINE ?= $(HOME)/.cache/cotside-test-machine

.PHONY: demo test test-appliance test-install lint

demo: .venv/has-cotside
	$(BIN)/cotside demo $(ARGS)

# More workers than a small machine has cores, since the end-to-end tests mostly wait.
test: .venv/has-test
	$(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

# Needs Debian on x86-64, sudo, and about 10 GB in MACHINE.
test-appliance: .venv/has-test
	tests/appliance/build.sh $(MACHINE)
	COTSIDE_MACHINE=$(MACHINE) $(BIN)/pytest tests/appliance --timeout 0 --verbose -rP $(ARGS)

test-install:
	PYTHON=$(PYTHON) .ci/test-install

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/has-cotside: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-%: .venv/has-cotside
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
