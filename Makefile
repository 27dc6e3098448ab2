PYTHON ?= python3
BIN := .venv/bin
# Many tests start the command afresh, which is much quicker with its bytecode kept.
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q
IN_PARALLEL := --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: install demo test quick interop docs tutorials

install: .venv/installed

demo: .venv/installed
	$(BIN)/orbsparse solve fixtures/campaign/searches -o results/demo
	$(BIN)/orbsparse connect results/demo fixtures/campaign/folds -o results/timing

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	@if $(BIN)/python -V | grep -q ' 3\.10\.'; \
	then echo "mypy is left out: the last numpy for Python 3.10 has faulty type hints."; \
	else $(BIN)/mypy; fi
	$(PYTEST) $(IN_PARALLEL)

# The files with whole searches, rendered figures, PINT's fits or other processes.
SLOW := manual released test_{examples,notebook_values}.py astro/test_barycentre.py \
	candidates/test_selection.py cli/test_cli.py ellipse/test_paper.py \
	folding/test_{presto_folds,second_pass,series_timing}.py \
	followup/test_{connected,plan,predict,weak}.py \
	linking/test_{beams,interference,survey,untangle}.py model/test_{ephemeris,orbit}.py \
	pipeline/test_{config,pipeline}.py readers/test_{bad_input,faults,folds,presto_readers}.py \
	recovery/test_{command,stages}.py report/test_{connection_report,plots,solve_figures}.py \
	runtime/test_{batch,compiled,dask,kernel_cache,rebuilding}.py \
	solver/test_{field,result,scan,solver,stages}.py \
	storage/test_{handover,one_run_at_a_time,output,par_terms,safeguards}.py \
	timing/test_{connect,final_fit,stages,verdict}.py

quick: SHELL := bash
quick: .venv/installed-test
	$(BIN)/ruff check .
	$(PYTEST) $(IN_PARALLEL) $(addprefix --ignore=tests/,$(SLOW))

# Checks the written files with those of the other programs that are installed, and lists the rest.
interop: .venv/installed-test
	$(PYTEST) -rfEs tests/interop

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
