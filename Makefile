PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo install test lint manual campaign fuzz bench constraints

demo: .venv/.run  ## Play the reference burn-in on simulators
	$(BIN)/chamberd demo

install: .venv/.run  ## Put chamberd into .venv

test: .venv/.test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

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
	CHAMBERD_FUZZ=200 $(BIN)/pytest tests/fuzz --numprocesses auto --maxprocesses 4

bench: .venv/.bench  ## The figures in the manual
	$(BIN)/python -m tests.benchmarks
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
