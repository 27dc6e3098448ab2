PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test quick interop docs tutorials

install: .venv/installed

demo: .venv/installed
	$(BIN)/orbsparse solve fixtures/campaign/searches -o results/demo
	$(BIN)/orbsparse connect results/demo fixtures/campaign/folds -o results/timing

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile

# Checks the written files with those of the other programs that are installed, and lists the rest.
interop: .venv/installed-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -rfEs tests/interop

docs: .venv/installed-docs
	$(BIN)/mkdocs build --strict
	@echo "Open site/index.html"

# Rewrites the manual's figures and quoted output.
tutorials: .venv/installed
	$(BIN)/python -m tests.manual.refresh

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ .venv/installed
