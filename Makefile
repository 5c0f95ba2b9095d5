PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-windows test-slurm lint docs

demo: .venv/installed
	$(BIN)/workbench run studies/iowa/study.toml

test: .venv/installed-dev
	$(BIN)/pytest -n 2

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

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
