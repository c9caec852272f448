# Needs only Python 3.11+ and Rust. Everything is installed into .venv.
PYTHON ?= python3
PROFILE ?= release
BIN := .venv/bin
export VIRTUAL_ENV := $(CURDIR)/.venv
export PYO3_PYTHON := $(VIRTUAL_ENV)/bin/python

.PHONY: demo test lint docs dist build

demo: build
	$(BIN)/racfade bound --ka 100
	$(BIN)/racfade decode-sim

# Many tests start processes, which would otherwise each compile the package if Python keeps no cache.
test: build
	cargo test --locked -p racfade-core --lib
	$(BIN)/python -m compileall -q python
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: build
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest racfade._core

docs: build
	$(BIN)/mkdocs build

# Our own crates are cleaned, or those in the sdist would pass as fresh.
dist: build
	cargo clean --quiet --profile $(PROFILE) --target-dir target/dist -p racfade-core -p racfade-bindings
	CARGO_TARGET_DIR=$(CURDIR)/target/dist $(BIN)/maturin build --profile $(PROFILE) --sdist --out dist

# Cargo knows best what is out of date, so this always runs.
build: .venv/installed
	$(BIN)/maturin develop --release --locked --skip-install --quiet

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
