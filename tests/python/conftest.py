"""The `undertone` command that the package is held to, and a recording that many tests share."""

import contextlib
import json
import os
import re
import subprocess
import time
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


@pytest.fixture
def program(root, monkeypatch):
    monkeypatch.setenv("UNDERTONE", os.environ.get("UNDERTONE", str(root / "target/debug/undertone")))
    return os.environ["UNDERTONE"]


@pytest.fixture
def start(program, tmp_path):
    """Starts the command, and returns it with the last words of its first `count` lines that hold `awaited`."""
    with contextlib.ExitStack() as stack:

        def run(words, awaited, count=1):
            log = tmp_path / f"{time.monotonic_ns()}.log"
            process = subprocess.Popen([program, *words.split()], cwd=tmp_path, stderr=stack.enter_context(log.open("w")))
            stack.enter_context(process)
            stack.callback(process.kill)
            while len(found := re.findall(f"{awaited}.* (\\S+)\n", log.read_text())) < count:
                assert process.poll() is None, log.read_text()
                time.sleep(0.02)
            return process, *found

        yield run


@pytest.fixture(scope="session")
def heard():
    """b"hello" on two hydrophones."""
    samples = undertone.simulate(undertone.transmit(b"hello", mode="fast"), 48_000, channel="tank", hydrophones=2, seed=1)
    samples.flags.writeable = False
    return samples
