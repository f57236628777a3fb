PYTHON ?= python3
VENV ?= .venv
LOCK ?= constraints.txt
BIN := $(VENV)/bin
# A file's tests share their costly fixtures, so each file stays on one worker.
PARALLEL ?= --numprocesses auto --maxprocesses 4 --dist loadfile
# The core, and the examples in the docstrings, which call everything that is public.
QUICK := taylor orbits encounter scenario systems inputs test_steps.py test_docstrings.py files/test_elements.py

.PHONY: run lab test quick lint bench book docs screenshot lock address

run: $(VENV)/installed
	$(BIN)/pcexplore serve $(ARGS)

lab: $(VENV)/installed
	$(BIN)/pcexplore lab $(ARGS)

test: $(VENV)/installed-dev
	$(BIN)/pytest $(PARALLEL) $(ARGS)

quick: $(VENV)/installed-dev
	$(BIN)/pytest $(PARALLEL) $(QUICK:%=tests/%) $(ARGS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

book: $(VENV)/installed-book
	$(BIN)/python -m docs.book

docs: $(VENV)/installed-dev
	$(BIN)/python -m docs.reference
	$(BIN)/python -m docs.glossary

screenshot: $(VENV)/installed-dev
	$(BIN)/python -m docs.screenshot

# Keeps the locked versions that still fit pyproject.toml. With ARGS=--upgrade it takes the newest.
lock: | $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --only-binary :all: \
		--no-annotate --custom-compile-command "make lock" --quiet --output-file constraints.txt $(ARGS)

# Rewrites the repository's address in pyproject.toml, and in every link to GitHub or Binder that is made from it.
ADDRESS = $(shell sed -n 's|^Repository = "https://github.com/\(.*\)"|\1|p' pyproject.toml)
address:
	@echo '$(REPOSITORY)' | grep -Eqx '[A-Za-z0-9-]+/[A-Za-z0-9_.-]+' \
		|| { echo "Name the repository on GitHub: make address REPOSITORY=owner/name" >&2; exit 1; }
	git grep -lzF '$(ADDRESS)' -- pyproject.toml '*.md' '*.yml' '*.ipynb' | xargs -0 sed -Ei \
		-e 's#(github\.com|/v2/gh)/$(ADDRESS)([^A-Za-z0-9_-]|$$)#\1/$(REPOSITORY)\2#g' -e '/<!-- until published -->/d'

HAS_WHEEL := import platform as p, sys; libc, version = p.libc_ver(); \
	sys.exit(not ((3, 11) <= sys.version_info[:2] <= (3, 15) and p.machine() in ("x86_64", "aarch64") \
	and libc == "glibc" and [*map(int, version.split(".")[:2])] >= [2, 28]))
# The lock is given by name in the environment, so that it also holds for the tools that build this package.
INSTALL := PIP_CONSTRAINT=$(LOCK) PIP_BUILD_CONSTRAINT=$(LOCK) $(BIN)/pip install --quiet --only-binary :all:

$(BIN)/pip:
	@$(PYTHON) -c '$(HAS_WHEEL)' || { echo "heyoka has wheels only for Python 3.11 to 3.15 on Linux with glibc 2.28 or later: set PYTHON=, or use conda (docs/install.md)" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/pip
	$(INSTALL) uv

$(VENV)/installed: pyproject.toml $(LOCK) | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml $(LOCK) | $(BIN)/pip
	$(INSTALL) --editable '.[$*]'
	touch $@ $(VENV)/installed
