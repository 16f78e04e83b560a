PYTHON ?= python3
BIN := .venv/bin
UV_VERSION := 0.13.15
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python
COMPILE := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
# Most of the libraries' source is never imported. Some is not even valid Python, so failures are ignored.
BYTECODE := $(BIN)/python -m compileall -qq -j0 -x '/(tests|ansible_test|pip|ray/(rllib|data|serve|train|tune|llm))/' \
	.venv/lib controller emulator node_agent phy proto >/dev/null 2>&1 || true
STUBS ?= proto

.PHONY: setup demo test test-system lint docs stubs pins

setup: .venv/installed

demo: .venv/installed
	$(BIN)/underlay run paper-1x2

test: .venv/installed-dev
	$(BIN)/pytest -m "not system" -n 2 --dist loadfile

test-system: .venv/installed-dev
	$(BIN)/pytest -m real_time -n 3 --dist loadfile
	$(BIN)/pytest -m "system and not real_time" -n 3 --dist loadfile --durations 10

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf breaking --against tests/fixtures/protocol-v1.binpb

docs: .venv/installed-dev
	$(BIN)/python docs/generate_reference.py
	$(BIN)/python docs/generate_python.py
	$(BIN)/python docs/generate_devices.py

stubs:
	$(BIN)/python -m grpc_tools.protoc -Iproto --python_out=$(STUBS) --grpc_python_out=$(STUBS) \
		--plugin=$(BIN)/protoc-gen-mypy --mypy_out=quiet:$(STUBS) \
		--plugin=$(BIN)/protoc-gen-mypy_grpc --mypy_grpc_out=quiet:$(STUBS) \
		$(wildcard proto/underlay_proto/*/v1/*.proto)

pins: $(BIN)/uv
	$(COMPILE) pyproject.toml --group dev -o requirements/dev.txt
	$(COMPILE) pyproject.toml -c requirements/dev.txt -o requirements/controller.txt
	$(COMPILE) --group agent -c requirements/dev.txt -o requirements/agent.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Underlay needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv==$(UV_VERSION)

.venv/installed: pyproject.toml requirements/controller.txt | $(BIN)/uv
	$(INSTALL) -r requirements/controller.txt -e .
	@$(BYTECODE)
	@$(BIN)/python -P -c "from underlay_emulator import air; from underlay_phy.warmup import warm_up; warm_up(air.warm_up)"
	@touch $@

.venv/installed-dev: .venv/installed requirements/dev.txt
	$(INSTALL) -r requirements/dev.txt
	@$(BYTECODE)
	@touch $@
