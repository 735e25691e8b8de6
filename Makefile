PYTHON ?= python3
PORT ?= 9092
WORKERS ?= 4
ARGS ?=
COMPILED_TESTS = $(addprefix tests/,model sketches kernels engines solvers formats ranking updates failures/test_counts.py)
# These repeat the same loops many times to measure a rate, which checks no further index.
NOT_STATISTICS = not margin_holds and not test_incidents and not nobody_is_named and not memory_is_bounded

.DEFAULT_GOAL := help
.NOTPARALLEL:
unexport PYTHONDONTWRITEBYTECODE
.PHONY: help install demo test quick bounds lint broker bench soak

help: ## List these commands
	@sed -n 's/^\([a-z]*\):.*## /\1 /p' Makefile | while read -r name text; do printf 'make %-8s %s\n' "$$name" "$$text"; done
	@echo 'Pass options on with ARGS, as in: make test ARGS="-k window"'

install: .venv/.installed ## Set up .venv, with .venv/bin/coverstream

demo: .venv/.installed ## Run the service on an embedded broker, with generated incidents
	.venv/bin/coverstream demo $(ARGS)

test: .venv/.installed-dev ## Run the tests
	.venv/bin/pytest -n $(WORKERS) --maxschedchunk 1 $(ARGS)

quick: .venv/.installed-dev ## Run the tests that need no broker
	.venv/bin/pytest -n auto -m 'not slow and not kafka' $(ARGS)

# Compiled code checks no index by default, so a bad one would read or write other memory in silence.
bounds: .venv/.installed-dev ## Run the tests of compiled code with numba's bounds checks on
	NUMBA_BOUNDSCHECK=1 .venv/bin/coverstream compile
	NUMBA_BOUNDSCHECK=1 .venv/bin/pytest -n auto -m 'not slow and not kafka' -k '$(NOT_STATISTICS)' $(COMPILED_TESTS) $(ARGS)

lint: .venv/.installed-dev ## Run the linter, the format check and the type checker
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy

broker: .venv/.installed ## Run a throwaway Apache Kafka on 127.0.0.1 (PORT=9092; needs Java 17+ and Maven)
	.venv/bin/python -m coverstream.testing.apache --port $(PORT)

# The peers pin their own dependencies, so they get an environment of their own.
bench: .venv-bench/.installed ## Run the benchmarks beside their peers
	.venv-bench/bin/python -m benchmarks $(ARGS)

soak: .venv/.installed-dev ## Run the long fault tests
	.venv/bin/python -m tests.soak $(ARGS)

# Each stamp records an install that finished, and is redone only when pyproject.toml changes.
.venv/.installed: pyproject.toml | .venv/bin/pip
	.venv/bin/python -m pip install --disable-pip-version-check --quiet -e .
	.venv/bin/python -m compileall -q consumer
	@touch $@

# Little of the tools is ever imported, so their bytecode is left to be made on use.
.venv/.installed-dev: .venv/.installed
	.venv/bin/python -m pip install --disable-pip-version-check --quiet --no-compile -e '.[dev]'
	@touch $@

.venv-bench/.installed: pyproject.toml | .venv-bench/bin/pip
	.venv-bench/bin/python -m pip install --disable-pip-version-check --quiet -e '.[bench]'
	@touch $@

# pip is the last thing that venv makes, so a half-made environment is made again.
.venv/bin/pip .venv-bench/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "coverstream needs Python 3.11 or later, but $(PYTHON) is $$($(PYTHON) -V 2>/dev/null || echo missing or too old)." >&2; \
		echo "Name another one, as in: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(@:/bin/pip=)
