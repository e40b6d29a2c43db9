PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest
UV ?= $(shell command -v uv)
COVERAGE ?= --cov
# Installs into the environment that it is given. `make UV=` uses pip although uv is there.
install-into = $(if $(UV),"$(UV)" pip install --quiet $(if $(PYTHONDONTWRITEBYTECODE),--compile-bytecode) --python $1,$1/bin/pip install --quiet)
PARALLEL ?= --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PARALLEL)

.PHONY: .env run paper ui compose install lint warm-up before-tests test test-all test-compose test-cluster test-lowest bench constraints

run: install  ## the 18 benchmark settings
	$(BIN)/relp run benchmark $(ARGS)

paper: install  ## every experiment of the paper
	$(BIN)/relp run paper $(ARGS)

ui: install
	$(BIN)/relp ui $(ARGS)

# Only from the command line, since clusters often set $DATA, and as typed, whatever a file's name holds.
given = $(if $(findstring command,$(origin $1)),$(value $1))
unexport DATA EXPERIMENT
compose: export RELP_DATA := $(call given,DATA)
compose: export RELP_EXPERIMENT := $(call given,EXPERIMENT)
compose: .env  ## start docker-compose.yml's services, and run EXPERIMENT there, on DATA if it is given
	@$(PYTHON) docker/run_study.py $(ARGS)

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info < (3, 14) or sys.exit("relp needs Python 3.11 to 3.13. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(call install-into,$(VENV)) --constraint constraints.txt --editable '.[dev,postgres,yahoo]'
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

warm-up: install
	$(BIN)/python -m compileall -q pipeline  # the tests start relp many times
	$(BIN)/python tests/support/warm_up.py

before-tests: install
	@$(MAKE) --no-print-directory --jobs 2 lint warm-up

test: before-tests
	$(PYTEST) $(COVERAGE) $(ARGS)

test-all: before-tests  ## with the large data sets, whole studies and the rarer faults
	$(PYTEST) -m 'not cluster and not compose' $(ARGS)

test-compose: install  ## docker-compose.yml in real containers; docs/compose.md says what it needs
	$(BIN)/pytest -m compose $(ARGS)

test-cluster: install  ## addresses across network namespaces, and database drivers; needs root, iproute2 and PostgreSQL
	$(BIN)/pytest -m cluster $(ARGS)

test-lowest: $(LOWEST)/installed  ## the quick tests, on the lowest allowed version of each direct dependency
	$(LOWEST)/bin/python tests/support/requirements.py
	$(LOWEST)/bin/pytest $(PARALLEL) $(ARGS)

# Without constraints.txt, whose pins would leave nothing to choose.
$(LOWEST)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info[:2] == (3, 11) or sys.exit("Not all of the lowest versions have wheels after Python 3.11. Name it: make test-lowest PYTHON=python3.11")'
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --upgrade --editable '.[dev,postgres,yahoo]'
	touch $@

bench: install .venv-peers/installed .venv-released/installed
	$(BIN)/python -m compileall -q pipeline  # as the installed release is
	$(BIN)/python -m benchmarks --peer-python .venv-peers/bin/python $(ARGS)

.venv-released/installed:
	$(PYTHON) -m venv .venv-released
	mkdir -p .venv-released/source && git archive 424f727 | tar -x -C .venv-released/source
	$(call install-into,.venv-released) --constraint constraints.txt .venv-released/source
	touch $@

.venv-peers/installed: Makefile
	$(PYTHON) -m venv .venv-peers
	$(call install-into,.venv-peers) universal-portfolios==0.4.17 six cvxpygen==1.0.2
	touch $@

.env:  ## the secrets for docker compose that it does not have yet
	@umask 077 && for name in RAY_AUTH_TOKEN POSTGRES_PASSWORD; do grep -qs "^$$name=." $@ || \
		printf '\n%s=%s\n' $$name "$$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')" >> $@; done

constraints: install
	$(BIN)/pip install --quiet uv
	head -n 1 constraints.txt > constraints.new
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate --output-file $(VENV)/constraints.txt --upgrade
	cat $(VENV)/constraints.txt >> constraints.new
	mv constraints.new constraints.txt
