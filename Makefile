PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo install test test-all lint manual campaign fuzz bench bench-all constraints

demo: .venv/.run  ## Play the reference burn-in on simulators
	$(BIN)/chamberd demo

install: .venv/.run  ## Put chamberd into .venv

test: .venv/.test  ## The quick tests
	$(PYTEST) -m "not long"

test-all: test  ## The quick tests, and then the long ones
	$(PYTEST) -m long

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

manual: .venv/.test  ## Write the reference pages that are made from the code
	$(BIN)/python -m tests.manual.generated

campaign: .venv/.test  ## 5,400 seeds of random faults and crashes
	$(BIN)/python -m tests.campaign

fuzz: .venv/.test  ## The parsers, on 200 times as many inputs as in `make test`
	CHAMBERD_FUZZ=200 $(PYTEST) tests/fuzz

bench: .venv/.bench  ## The table of figures in the manual; PARTS="charts bytes" picks parts
	$(BIN)/python -m tests.benchmarks $(PARTS)

bench-all: bench  ## Also the other benchmarks
	$(BIN)/python -m tests.benchmarks.crowd
	$(BIN)/python -m tests.benchmarks.endurance
	$(BIN)/python -m tests.benchmarks.fit
	$(BIN)/python -m tests.benchmarks.hub
	$(BIN)/python -m tests.benchmarks.advice
	$(BIN)/python -m tests.benchmarks.tables

constraints:  ## Pin the newest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear .venv/pins
	.venv/pins/bin/pip install --quiet '.[test,lint,bench]'
	.venv/pins/bin/pip list --format freeze --exclude chamberd --exclude pip --exclude setuptools > constraints.txt
	rm -r .venv/pins

.venv/.run: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "chamberd needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/.test .venv/.lint .venv/.bench: .venv/.%: .venv/.run
	$(INSTALL) --editable '.[$*]'
	touch $@
