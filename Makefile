PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-all-seeds test-quick test-oldest test-windows test-slurm lint docs

demo: .venv/installed
	$(BIN)/workbench run studies/iowa/study.toml

# Many tests start a process, which would compile every module again where Python may not write its cache.
# A third worker uses the time in which another waits for a disk or a solver. BLAS threads would only compete.
WORKERS ?= 3
PYTEST = $(BIN)/python -m compileall -q workbench surrogates screening && \
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n $(WORKERS) --dist worksteal

test: .venv/installed-dev
	$(PYTEST)

test-all-seeds: .venv/installed-dev
	$(PYTEST) --all-seeds

# The parts that need no solver, worker or browser, without those of their tests that solve a study,
# and without scikit-learn's long list of checks.
QUICK := calibration formulas inputs learning/bounds learning/checks learning/responses optimisation problem \
	reliability results simulators/ledger simulators/solver_files tables

test-quick: WORKERS = 2
test-quick: .venv/installed-dev
	$(PYTEST) --quick -rfE -k "not scikit_learn" \
		tests/surrogates tests/screening $(addprefix tests/workbench/,$(QUICK))

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/pytest -n 2

test-windows:
	PYTHON=$(PYTHON) .ci/windows

test-slurm: .venv/installed-dev
	PYTEST=$(BIN)/pytest .ci/slurm

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# It fails on a broken link or anchor. The pages open from site/, but their search needs a web server.
docs: .venv-docs/installed
	NO_MKDOCS_2_WARNING=1 PATH="$(CURDIR)/.venv-docs/bin:$$PATH" mkdocs build

.venv-docs/installed: docs/requirements.txt
	$(PYTHON) -m venv .venv-docs
	.venv-docs/bin/pip install --quiet --no-compile --requirement $<
	touch $@

# Each library at the lowest version that pyproject.toml allows. FMPy is left out, since it would raise numpy's.
.venv-oldest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/pip install --quiet --no-compile --editable ".[dev]"
	.venv-oldest/bin/pip install --quiet --no-compile --no-warn-conflicts \
		$$(grep -oE '[a-z-]+>=[0-9.]+' $< | grep -vE 'hatchling|fmpy' | sed 's/>=/==/')
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
