# Every target sets up what it needs inside the checkout: uv if it is absent, then .venv.
PYTHON ?= $(shell for p in python3 python3.12 python3.11; do \
	$$p -c 'import sys; assert (3, 11) <= sys.version_info < (3, 13); print(sys.executable)' 2>/dev/null && break; done)
UV := $(or $(shell command -v uv),$(CURDIR)/.tools/bin/uv)
BIN := .venv/bin
export PATH := $(dir $(UV)):$(PATH)
export UV_NATIVE_TLS ?= 1
export UV_COMPILE_BYTECODE ?= 1

.PHONY: demo install test lint benchmarks constraints

demo: .venv/.user
	$(BIN)/spallcast demo $(ARGS)

install: .venv/.user

test: .venv/.developer
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

benchmarks: .venv/.developer
	$(BIN)/python -m benchmarks.speed $(ARGS)

constraints: | $(UV)
	$(UV) pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o constraints.txt

$(UV):
	$(or $(PYTHON),$(error spallcast needs Python 3.11 or 3.12)) -m pip install --quiet --target .tools uv \
		|| { $(PYTHON) -m venv .tools && .tools/bin/pip install --quiet uv; }

$(BIN)/python: | $(UV)
	$(UV) venv --quiet --python $(or $(PYTHON),$(error spallcast needs Python 3.11 or 3.12)) .venv

.venv/.user: pyproject.toml constraints.txt | $(BIN)/python $(UV)
	$(UV) pip install --quiet --python .venv -c constraints.txt -e '.[fit,demo,formats,notify,sparkplug]'
	@touch $@

.venv/.developer: pyproject.toml constraints.txt | $(BIN)/python $(UV)
	$(UV) pip install --quiet --python .venv -c constraints.txt -e '.[fit,demo,formats,notify,sparkplug,test]'
	@touch $@ .venv/.user
