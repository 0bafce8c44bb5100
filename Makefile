PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-install lint

demo: .venv/has-cotside
	$(BIN)/cotside demo $(ARGS)

# More workers than a small machine has cores, since the end-to-end tests mostly wait.
test: .venv/has-test
	$(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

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
