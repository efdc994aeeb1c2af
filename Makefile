# On Debian and Ubuntu, each target first installs the system packages that it lacks.

BUILD_PACKAGES := gcc libc6-dev pkg-config libasound2-dev
TEST_PACKAGES := pulseaudio libasound2-plugins python3
BENCH_PACKAGES := sox python3 time
LINTERS := target/linters
PYTHON_SOURCE := $(wildcard firmware-notes/*.py examples/*.py benches/*.py benches/*/*.py) benches/trial/run benches/trial/formats

.PHONY: demo test lint bench build-packages

demo: build-packages
	cargo run --release -- demo

test: build-packages
	@sh .ci/install-packages $(TEST_PACKAGES)
	cargo test

lint: build-packages $(LINTERS)/bin/mypy
	cargo fmt --check
	cargo clippy --all-targets -- -D warnings
	cargo clippy --no-default-features -- -D warnings
	cargo check
	RUSTDOCFLAGS="-D warnings" cargo doc --no-deps
	$(LINTERS)/bin/ruff check --no-cache .
	$(LINTERS)/bin/mypy --cache-dir $(LINTERS)/cache --ignore-missing-imports --disallow-untyped-defs --scripts-are-modules $(PYTHON_SOURCE)

$(LINTERS)/bin/mypy:
	@sh .ci/install-packages python3 python3-venv
	python3 -m venv $(LINTERS)
	$(LINTERS)/bin/pip install --quiet ruff mypy numpy

bench: build-packages
	@sh .ci/install-packages $(BENCH_PACKAGES)
	cargo bench --bench stages --bench equalizer
	sh benches/peers/compare
	cargo build --release
	python3 benches/recordings.py

build-packages:
	@sh .ci/install-packages $(BUILD_PACKAGES)
