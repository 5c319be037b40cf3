PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --disable-pip-version-check
# A file's tests share their fixtures, so each file stays with one process.
PYTEST = -m pytest --numprocesses auto --maxprocesses 8 --dist loadfile
# Keep the bytecode that the install for tests leaves to Python.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-oldest lint wheel docs walkthroughs install-dev

demo: $(VENV)/.installed
	$(BIN)/mse run experiments/demo/study.toml --out out

test: install-dev
	$(BIN)/python $(PYTEST)

# The same tests, with every dependency at its lower bound.
test-oldest: install-dev
	$(INSTALL) uv
	$(BIN)/uv venv --clear --python $(BIN)/python build/oldest
	$(BIN)/uv pip install --python build/oldest --resolution lowest-direct --editable '.[test]'
	build/oldest/bin/python $(PYTEST)

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: install-dev
	$(BIN)/python .ci/check_wheel.py

# A broken link, or a page that the navigation lacks, fails the build.
docs: install-dev
	$(BIN)/mkdocs build --strict
	@echo "To read and search it: $(BIN)/mkdocs serve"

# Runs the tutorials at full size, and writes their output and figures into them.
walkthroughs: install-dev
	$(INSTALL) --editable '.[notebook]'
	$(BIN)/python -m tests.tutorials --write

install-dev: $(VENV)/.installed-dev

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed. Name one: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv $(VENV)

# Installed by path: `mse` on PyPI is another package.
$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

# Python compiles what the tests import, which is a small part of what pip would compile.
$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) --no-compile --editable '.[dev]'
	touch $@ $(VENV)/.installed
