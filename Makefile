# Each target sets up what it needs in .venv. Only Python 3.11 or later is assumed.

PYTHON ?= python3
BIN := .venv/bin
DEMO := ontologies/demo

# Scales the number of random cases. It is low, to keep the tests short; try 1 or more before a release.
export ORQ_SEEDS ?= 0.25

# These drive a browser, real stores, a shell or pip.
END_TO_END := tests/page tests/remote/test_real_stores.py tests/manual/test_tutorial.py \
	tests/frontends/test_install.py

# Many tests start the command, which would compile it anew each time under PYTHONDONTWRITEBYTECODE.
PYTEST := $(BIN)/python -m compileall -q src plugins && $(BIN)/pytest -n auto --dist worksteal -ra

.PHONY: demo test end-to-end lint

demo: .venv/installed
	$(BIN)/orq-rdf query $(DEMO)/orq.toml $(DEMO)/hazardous.rq --semantics grounded

test: .venv/installed-dev
	$(PYTEST) $(addprefix --ignore=,$(END_TO_END))

end-to-end: .venv/installed-dev .venv/installed-rml
	$(PYTEST) $(END_TO_END)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/installed

# For the guide to tables. Morph-KGC needs older libraries than ours, so it lives apart.
.venv/installed-rml: | $(BIN)/pip
	$(PYTHON) -m venv .venv/rml
	.venv/rml/bin/pip install --quiet --no-compile morph-kgc
	@touch $@
