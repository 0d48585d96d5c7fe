PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: lab test bench notebooks html data

lab: .venv/installed
	$(BIN)/python -m jupyterlab --allow-root notebooks $(LAB_FLAGS)

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist loadfile
	$(BIN)/pytest -q -n 2 --dist loadfile --nbval --nbval-current-env notebooks

bench: .venv/installed-test
	$(BIN)/python tests/benchmarks/run.py

notebooks: .venv/installed
	$(BIN)/python tools/run_notebooks.py

html: .venv/installed
	$(BIN)/python tools/make_html.py html

data: .venv/installed
	$(BIN)/python tools/make_data.py

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv; the first time, this takes a minute or two."
	$(INSTALL) .
	@touch $@

.venv/installed-test: pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv, with the test tools."
	$(INSTALL) ".[test]"
	@touch $@ .venv/installed
