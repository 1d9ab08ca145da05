PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint config/constraints.txt
NODE := tests/interop/node
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
BENCHMARKS ?= $(patsubst tests/benchmarks/bench_%.py,%,$(wildcard tests/benchmarks/bench_*.py))
FAULTS ?= 200
SEED ?= 1

# Installs those of the given Debian packages that are not yet on PATH.
debian = missing=$$(for name in $(1); do command -v $$name >/dev/null || echo $$name; done); [ -z "$$missing" ] || \
	{ $(SUDO) apt-get update -qq && \
	$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends $$missing; }

.PHONY: demo test lint interop bench soak

demo: .venv/run.installed
	$(BIN)/plantrel demo

test: .venv/test.installed
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -m "not slow"

lint: .venv/test.installed .venv/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

interop: .venv/test.installed .venv/interop.installed $(NODE)/node_modules/installed
	@$(call debian,chromium prometheus scram)
	$(BIN)/pytest -n 2 --dist loadfile -m slow
	$(BIN)/pytest -n 2 --dist loadfile tests/interop

bench: .venv/test.installed .venv/bench.installed $(NODE)/node_modules/installed
	@$(call debian,scram)
	@for topic in $(BENCHMARKS); do echo "== $$topic"; $(BIN)/python -m tests.benchmarks.bench_$$topic || exit; done

soak: .venv/test.installed $(NODE)/node_modules/installed
	$(BIN)/python -m tests.interop.soak --faults $(FAULTS) --seed $(SEED)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run.installed: pyproject.toml config/constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.venv/%.installed: pyproject.toml config/constraints.txt | $(BIN)/python
	$(PIP) --editable ".[$*]"
	@touch $@

$(NODE)/node_modules/installed: $(NODE)/package.json
	@$(call debian,npm)
	cd $(NODE) && npm install --no-package-lock --no-audit --no-fund --loglevel=error
	@touch $@
