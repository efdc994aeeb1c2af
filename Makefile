# On Debian and Ubuntu, each target first installs the system packages that it lacks.

BUILD_PACKAGES := gcc libc6-dev pkg-config libasound2-dev
TEST_PACKAGES := pulseaudio libasound2-plugins
BENCH_PACKAGES := sox python3 time
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
VENV := $(TARGET)/venv
PYTHON_SCRIPTS := $(wildcard firmware-notes/*.py examples/*.py benches/*.py benches/*/*.py) benches/trial/run benches/trial/formats benches/trial/rough
MYPY := $(VENV)/bin/mypy --cache-dir $(VENV)/mypy-cache

.PHONY: demo test test-python lint bench build-packages

demo: build-packages
	cargo run --release -- demo

test: build-packages $(VENV)/ready
	@sh .ci/install-packages $(TEST_PACKAGES)
	cargo test --workspace
	@$(MAKE) --no-print-directory test-python

# The tests run on an installed wheel, and set it beside the command that the Rust tests build.
test-python: build-packages $(VENV)/ready
	cargo test --workspace --no-run --quiet
	rm -rf $(VENV)/wheel
	$(VENV)/bin/maturin build --profile dev --interpreter $(VENV)/bin/python --out $(VENV)/wheel
	$(VENV)/bin/pip install --quiet --force-reinstall --no-deps $(VENV)/wheel/*.whl
	UNDERTONE=$(TARGET)/debug/undertone $(VENV)/bin/python -B -m pytest -q -p no:cacheprovider

lint: build-packages $(VENV)/ready
	cargo fmt --check
	cargo clippy --workspace --all-targets -- -D warnings
	cargo clippy --no-default-features -- -D warnings
	cargo check
	RUSTDOCFLAGS="-D warnings" cargo doc --workspace --no-deps
	$(VENV)/bin/ruff check --no-cache .
	$(MYPY) --strict python/undertone
	MYPYPATH=python $(MYPY) --ignore-missing-imports --disallow-untyped-defs --scripts-are-modules $(PYTHON_SCRIPTS)

$(VENV)/ready: tests/python/requirements.txt
	@sh .ci/install-packages python3 python3-venv
	python3 -m venv --clear $(VENV)
	$(VENV)/bin/pip install --quiet --requirement $<
	touch $@

bench: build-packages $(VENV)/ready
	@sh .ci/install-packages $(BENCH_PACKAGES)
	cargo bench --bench stages --bench equalizer
	sh benches/peers/compare
	cargo build --release
	python3 benches/recordings.py
	$(VENV)/bin/python benches/channels.py

build-packages:
	@sh .ci/install-packages $(BUILD_PACKAGES)
