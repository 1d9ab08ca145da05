PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint interop bench soak

demo: .venv/run.installed
	$(BIN)/plantrel demo

test: .venv/test.installed
	$(BIN)/pytest -n auto --maxprocesses 4 -m "not slow"

lint: .venv/test.installed .venv/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
