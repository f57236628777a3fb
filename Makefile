PYTHON ?= python3
BIN := .venv/bin
# A file's tests share their costly fixtures, so each file stays on one worker.
PARALLEL ?= --numprocesses auto --maxprocesses 4 --dist loadfile
ENGINE := methods tilt density orbits taylor rate scenario systems

.PHONY: run lab test quick lint bench docs screenshot

run: .venv/installed
	$(BIN)/pcexplore serve $(ARGS)

lab: .venv/installed
	$(BIN)/pcexplore lab $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest $(PARALLEL) $(ARGS)

quick: .venv/installed-dev
	$(BIN)/pytest $(PARALLEL) $(ENGINE:%=tests/%) $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

docs: .venv/installed-dev
	$(BIN)/python -m docs.reference
	$(BIN)/python -m docs.glossary

screenshot: .venv/installed-dev
	$(BIN)/python -m docs.screenshot

HAS_WHEEL := import platform as p, sys; libc, version = p.libc_ver(); \
	sys.exit(not ((3, 11) <= sys.version_info < (3, 15) and p.machine() in ("x86_64", "aarch64") \
	and libc == "glibc" and [*map(int, version.split(".")[:2])] >= [2, 28]))

$(BIN)/pip:
	@$(PYTHON) -c '$(HAS_WHEEL)' || { echo "heyoka has wheels only for Python 3.11 to 3.14 on Linux with glibc 2.28 or later: set PYTHON=, or use conda (docs/install.md)" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@ .venv/installed
