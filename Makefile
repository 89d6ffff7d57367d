PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test test-long lint firmware bundle test-arm test-arm32 test-arm64 bench soak system-tools clean

demo: $(VENV)/demo.installed
	@$(BIN)/windmast demo $(ARGS)

test: $(VENV)/dev.installed system-tools
	$(BIN)/pytest -n 4 --dist worksteal $(ARGS)

test-long: $(VENV)/dev.installed system-tools
	WINDMAST_POLLED_DAYS=365 WINDMAST_HISTORIES=100 $(BIN)/pytest -n 4 --dist worksteal \
		tests/edge/service/test_main_job.py tests/edge/collector/test_union.py

lint: $(VENV)/dev.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

firmware:
	$(MAKE) -C firmware_bridge

bundle: | $(BIN)/pip
	$(BIN)/pip install --quiet packaging
	$(BIN)/python deploy/bundle.py $(ARGS)

test-arm: test-arm32 test-arm64

test-arm32: $(VENV)/dev.installed
	tests/arm/tests_32_bit.sh $(ARGS)

test-arm64: $(VENV)/dev.installed
	tests/arm/machine.sh

bench: $(VENV)/dev.installed system-tools
	$(BIN)/python -m tests.benchmarks $(ARGS)

soak: $(VENV)/dev.installed system-tools
	$(BIN)/python -m tests.soak $(ARGS)

system-tools:
	@sh tests/install-system-tools.sh

clean:
	rm -rf $(VENV) .bench build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "windmast needs Python 3.11 or later: make PYTHON=python3.11 ..." >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing windmast[$*] into $(VENV); this takes a minute the first time."
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
