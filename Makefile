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

# The unit tests of each folder. They leave out whole searches, figures and other processes.
QUICK := tests/text tests/astro/test_{clocks,quantities,sites}.py tests/candidates/test_{parts,read}.py \
	tests/model/test_{detections,harmonics,kepler_equation,timing_priors,toas}.py \
	tests/readers/test_{cells,parfile,series,tables,trapum,unsearched}.py \
	tests/folding/test_{cleaning,frames,night_fit,templates}.py tests/ellipse \
	tests/solver/test_{evidence,fit_parts,measurements,verdict}.py \
	tests/recovery/test_{evidence,starting_rows}.py tests/followup/test_{assumptions,parts}.py \
	tests/timing/test_{blocks,instruments,lattice,linear_model,regression,start}.py \
	tests/pipeline/test_options.py tests/cli/test_console.py

quick: SHELL := bash
quick: .venv/installed-test
	$(BIN)/ruff check .
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q $(QUICK)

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
