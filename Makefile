PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest
CLUSTER := .venv-cluster
OLDEST_MLFLOW := .venv-oldest-mlflow
RELEASES := .venv-424f727/installed .venv-8cae07f/installed
UV ?= uv
# Installs into the environment that it is given, with uv, which it fetches if need be. `make UV=` uses pip.
install-into = $1/bin/python tools/install.py --uv "$(UV)"
PARALLEL ?= --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PARALLEL)
# pyproject.toml says what each marker means.
KINDS := ray or mlflow or browser or notebook or compiler or exhaustive
ELSEWHERE := cluster or compose
QUICK_TESTS := smoke or not ($(KINDS) or $(ELSEWHERE))
MARKED_TESTS := ($(KINDS)) and not (smoke or $(ELSEWHERE))

.PHONY: .env run paper ui compose install lint warm-up before-tests bench constraints
.PHONY: test test-marked test-all coverage test-compose test-cluster test-lowest

run: $(VENV)/runnable  ## the 18 benchmark settings
	$(BIN)/relp run benchmark $(ARGS)

paper: $(VENV)/runnable  ## every experiment of the paper
	$(BIN)/relp run paper $(ARGS)

ui: $(VENV)/runnable
	$(BIN)/relp ui $(ARGS)

# Only from the command line, since clusters often set $DATA, and as typed, whatever a file's name holds.
given = $(if $(findstring command,$(origin $1)),$(value $1))
unexport DATA EXPERIMENT
compose: export RELP_DATA := $(call given,DATA)
compose: export RELP_EXPERIMENT := $(call given,EXPERIMENT)
compose: .env  ## start docker-compose.yml's services, and run EXPERIMENT there, on DATA if it is given
	@$(PYTHON) docker/run_study.py $(ARGS)

install: $(VENV)/installed  ## relp, and the tools for working on it

$(VENV)/runnable: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info < (3, 14) or sys.exit("relp needs Python 3.11 to 3.13. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(call install-into,$(VENV)) --constraint constraints.txt --editable '.[postgres,yahoo]'
	touch $@

$(VENV)/installed: $(VENV)/runnable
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

test: before-tests  ## lint, types, layers, the unmarked tests, and one run through Ray and MLflow
	$(PYTEST) -m '$(QUICK_TESTS)' $(ARGS)

test-marked: install $(OLDEST_MLFLOW)/installed  ## the tests that are marked by their kind
	$(PYTEST) -m '$(MARKED_TESTS)' $(ARGS)

test-all: before-tests $(OLDEST_MLFLOW)/installed  ## both of the above
	$(PYTEST) $(ARGS)

coverage: install $(OLDEST_MLFLOW)/installed  ## the lines that the tests of test-all reach
	$(PYTEST) --cov $(ARGS)

$(OLDEST_MLFLOW)/installed: tests/tracking/oldest-server.txt
	$(PYTHON) -m venv --clear $(OLDEST_MLFLOW)
	$(call install-into,$(OLDEST_MLFLOW)) --requirement $<
	touch $@

test-compose: install  ## docker-compose.yml in real containers; docs/compose.md says what it needs
	$(BIN)/pytest -m compose $(ARGS)

test-cluster: $(CLUSTER)/installed  ## several hosts, autoscaling, jobs and database drivers; needs root, iproute2 and PostgreSQL
	$(CLUSTER)/bin/pytest -m cluster $(ARGS)

# Apart from .venv, so that the other tests run on the plain Ray that users get.
$(CLUSTER)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(CLUSTER)
	$(call install-into,$(CLUSTER)) --constraint constraints.txt --editable '.[dev,postgres,yahoo,cluster-tests]'
	touch $@

test-lowest: $(LOWEST)/installed $(OLDEST_MLFLOW)/installed  ## all but the exhaustive tests, on the lowest allowed version of each direct dependency
	$(LOWEST)/bin/python tests/support/requirements.py
	$(LOWEST)/bin/pytest $(PARALLEL) -m 'not (exhaustive or $(ELSEWHERE))' $(ARGS)

# Without constraints.txt, whose pins would leave nothing to choose.
$(LOWEST)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info[:2] == (3, 11) or sys.exit("Not all of the lowest versions have wheels after Python 3.11. Name it: make test-lowest PYTHON=python3.11")'
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --upgrade --editable '.[dev,postgres,yahoo]'
	touch $@

bench: install .venv-peers/installed $(RELEASES)
	$(BIN)/python -m compileall -q pipeline  # as the installed release is
	$(BIN)/python -m benchmarks --peer-python .venv-peers/bin/python $(ARGS)

$(RELEASES): .venv-%/installed:
	$(PYTHON) -m venv $(@D)
	mkdir -p $(@D)/source && git archive $* | tar -x -C $(@D)/source
	$(call install-into,$(@D)) --constraint constraints.txt $(@D)/source
	touch $@

.venv-peers/installed: Makefile
	$(PYTHON) -m venv .venv-peers
	$(call install-into,.venv-peers) universal-portfolios==0.4.17 six cvxpygen==1.0.2
	touch $@

.env:  ## the secrets for docker compose that it does not have yet
	@umask 077 && for name in RAY_AUTH_TOKEN POSTGRES_PASSWORD; do grep -qs "^$$name=." $@ || \
		printf '\n%s=%s\n' $$name "$$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')" >> $@; done

constraints: install
	head -n 1 constraints.txt > constraints.new
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate --output-file $(VENV)/constraints.txt --upgrade
	cat $(VENV)/constraints.txt >> constraints.new
	mv constraints.new constraints.txt
