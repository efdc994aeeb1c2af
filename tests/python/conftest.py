"""The `undertone` command that the package is held to, and a recording that many tests share."""

import json
import os
import subprocess
from pathlib import Path

import pytest

import undertone

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture
def command(tmp_path):
    """Runs the command in the test's folder, and returns its JSON lines."""
    program = Path(os.environ.get("UNDERTONE", ROOT / "target/debug/undertone"))

    def run(words, is_json=True):
        assert program.exists(), f"there is no {program}: run `cargo build`, or name it in UNDERTONE"
        done = subprocess.run([program, *words.split()], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode in (0, 1), done.stderr
        return [json.loads(line) for line in done.stdout.splitlines() if is_json]

    return run


@pytest.fixture(scope="session")
def heard():
    """b"hello" on two hydrophones."""
    samples = undertone.simulate(undertone.transmit(b"hello", mode="fast"), 48_000, channel="tank", hydrophones=2, seed=1)
    samples.flags.writeable = False
    return samples
