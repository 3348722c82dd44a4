PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
IN_MEMORY = $(shell df -Pk /dev/shm 2>/dev/null | awk 'NR == 2 && $$4 > 2^20 { print "TMPDIR=/dev/shm" }')

.PHONY: install demo test test-system lint bench docs release pins

install: $(INSTALLED)

$(INSTALLED): requirements.txt pyproject.toml sysrisk/__init__.py
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-deps --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q sysrisk assets quality orchestration
	touch $@

demo: install
	$(BIN)/sysrisk demo demo

# The workers fill the cores, so threads within them would only contend. Without cached bytecode,
# each worker would compile every test anew, and on a disk it would wait for every transaction.
test: install
	$(IN_MEMORY) PYTHONDONTWRITEBYTECODE= POLARS_MAX_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/pytest --numprocesses logical --maxprocesses 4 --dist worksteal --ignore tests/system

test-system: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile tests/system

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m benchmarks

docs: install
	$(BIN)/python -m docs.generate

release: docs
	$(BIN)/python -m tests.release.record --warehouse

# Needs uv. Keeps the present pins where pyproject.toml allows them.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.txt
