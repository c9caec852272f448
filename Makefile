# Needs only Python 3.11+ and Rust. Everything is installed into the folder VENV.
VENV ?= .venv
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := $(VENV)/Scripts
export PYO3_PYTHON := $(abspath $(BIN))/python.exe
else
PYTHON ?= python3
BIN := $(VENV)/bin
export PYO3_PYTHON := $(abspath $(BIN))/python
endif
export VIRTUAL_ENV := $(abspath $(VENV))

.PHONY: demo test test-slow test-aarch64 lint docs dist build

demo: build
	$(BIN)/racfade bound --ka 100
	$(BIN)/racfade decode-sim

# Many tests start processes, which would otherwise each compile the package if Python keeps no cache.
test: build
	cargo test --locked -p racfade-core --lib
	$(BIN)/python -m compileall -q python
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow"

test-slow: build
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m slow

# As in `make test-3.13`.
test-3.%:
	$(MAKE) test test-slow VENV=.venv-3.$* PYTHON=$(if $(filter file,$(origin PYTHON)),python3.$*,$(PYTHON))

# The Rust tests on 64-bit ARM. docs/development.md says what this needs.
test-aarch64: export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER := aarch64-linux-gnu-gcc
test-aarch64: export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER := qemu-aarch64 -L /usr/aarch64-linux-gnu
test-aarch64:
	cargo test --locked -p racfade-core --lib --target aarch64-unknown-linux-gnu --target-dir target/aarch64

# In the release profile, clippy shares the macros and build scripts of `build`.
lint: build
	cargo fmt --all --check
	cargo clippy --release --locked --workspace --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest racfade._core
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff

docs: build
	$(BIN)/mkdocs build

# Our own crates are cleaned, or those in the sdist would pass as fresh.
dist: build
	cargo clean --quiet --release --target-dir target/dist -p racfade-core -p racfade-bindings
	CARGO_TARGET_DIR=$(CURDIR)/target/dist $(BIN)/maturin build --release --sdist --out dist

# Cargo knows best what is out of date, so this always runs.
build: $(VENV)/installed
	$(BIN)/maturin develop --release --locked --skip-install --quiet

# By maturin and not by pip, whose own copy of it would build the core a second time.
$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet maturin
	$(BIN)/maturin develop --release --locked --extras dev --quiet
	touch $@
