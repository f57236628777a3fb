PYTHON ?= python3
BIN := .venv/bin

.PHONY: run lab test lint bench screenshot

run: .venv/installed
	$(BIN)/pcexplore serve $(ARGS)

lab: .venv/installed
	$(BIN)/pcexplore lab $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

screenshot: .venv/installed-dev
	$(BIN)/python -m docs.screenshot

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@ .venv/installed
