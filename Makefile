PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: install demo test test-system test-kafka test-slow test-deployed test-outside faults lint bench fuzz proto screenshot

install: .venv/.installed

demo: install
	$(BIN)/peakcall demo

WORKERS ?= 2
PYTEST := $(BIN)/pytest --numprocesses $(WORKERS)
# The tests of such a file share a running system, so one worker takes the whole file.
PYTEST_BY_FILE := $(PYTEST) --dist loadfile

IN_ONE_PROCESS := tests/libs tests/harness tests/services tests/test_dependencies.py tests/test_documents.py

test: .venv/.test-tools
	$(PYTEST) --dist worksteal -m 'not slow' $(IN_ONE_PROCESS)

test-system: .venv/.test-tools
	$(PYTEST_BY_FILE) tests/system

test-kafka: .venv/.test-tools
	.ci/with-kafka $(BIN)/pytest --processes tests/libs/runtime tests/services tests/system

test-slow: .venv/.test-tools
	$(PYTEST) -m slow $(IN_ONE_PROCESS)
	$(PYTEST_BY_FILE) tests/slow

test-deployed: .venv/.test-tools .venv/.deploy-tools
	.ci/with-kafka $(PYTEST_BY_FILE) tests/deployed

FAULTS ?= 200
FAULT_SEED ?= 1
faults: .venv/.test-tools
	$(BIN)/python -m tests.faults.run --faults $(FAULTS) --seed $(FAULT_SEED) --seconds 3.5

test-outside: .venv/.test-tools
	$(PYTEST) tests/outside

lint: .venv/.lint-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against proto/released.binpb

bench: .venv/.bench-tools
	$(BIN)/python -m benchmarks.baseline_alone
	$(BIN)/python -m benchmarks.settle_command
	$(BIN)/python -m benchmarks.empty_polls
	$(BIN)/python -m benchmarks.mail
	$(BIN)/python -m benchmarks.ingest
	$(BIN)/python -m benchmarks.console_lists
	$(BIN)/python -m benchmarks.one_site
	$(BIN)/python -m benchmarks.busy
	$(BIN)/python -m benchmarks.tracing
	$(BIN)/python -m benchmarks.season
	$(BIN)/python -m benchmarks.scale

screenshot: .venv/.test-tools
	$(BIN)/python scripts/screenshot.py

FUZZ_RUNS ?= 30000
FUZZ_SEED ?= 1
fuzz: .venv/.test-tools .venv/.fuzz-tools
	$(BIN)/python -m tests.fuzz.run $(FUZZ_RUNS) $(FUZZ_SEED)

# The generated code is committed, so that installing peakcall needs no compiler.
PROTO_OUT ?= libs
proto: .venv/.lint-tools
	$(BIN)/python -m grpc_tools.protoc -Ipeakcall_contracts/v1=proto/peakcall/v1 \
		--python_out=$(PROTO_OUT) --pyi_out=$(PROTO_OUT) proto/peakcall/v1/*.proto

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "peakcall needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(PIP) --editable '.[embedded]'
	@# pip compiles no editable package, and where Python may not cache, every process would at its start.
	$(BIN)/python -m compileall -q libs services
	@touch $@

.venv/.%-tools: .venv/.installed
	$(PIP) --editable '.[$*]'
	@touch $@
