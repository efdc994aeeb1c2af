#!/usr/bin/env python3
"""CPU time and memory of replay, beside PyPI's uwa-channels, and of sounding. For Linux.

usage: channels.py [PROGRAM]
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import uwa_channels
from scipy.io import wavfile

PROGRAM = Path(sys.argv[1] if len(sys.argv) > 1 else "target/release/undertone").resolve()
RATE = 48_000
DELAYS, RECEIVERS, ROWS = 400, 8, 4000


def run(folder: Path, words: str) -> str:
    """Runs the program, and returns its cost by GNU time."""
    done = subprocess.run(["time", "-f", "%U %S %M", PROGRAM, *words.split()], cwd=folder, capture_output=True, text=True, check=True)
    user_s, system_s, memory_kb = map(float, done.stderr.split()[-3:])
    return f"{user_s + system_s:6.2f} s {memory_kb / 1024:5.0f} MB"


def replay(folder: Path) -> None:
    taps = np.random.default_rng(0).standard_normal((DELAYS, RECEIVERS, 2 * ROWS)).view(complex) / 100
    channel = {"h_hat": taps, "params": {"fs_delay": 8000.0, "fs_time": 40.0, "fc": 12_000.0}, "version": 1.0}
    hdf5storage.savemat(str(folder / "site.mat"), channel, format="7.3", store_python_metadata=False)
    print(f"5 s through {RECEIVERS} receivers of {DELAYS} taps, from a file of {(folder / 'site.mat').stat().st_size / 1e6:.0f} MB")
    run(folder, "tx --probe 5 --encoding f32 --output sent.wav")
    print("  undertone   ", run(folder, "simulate sent.wav --response site.mat --response-start 50 --output heard.wav"))
    sent, start_s = wavfile.read(folder / "sent.wav")[1], time.process_time()
    with h5py.File(folder / "site.mat") as file:
        uwa_channels.replay(sent, RATE, list(range(RECEIVERS)), file, start=50 * 8000)
    print(f"  uwa-channels {time.process_time() - start_s:6.2f} s")


def sounding(folder: Path) -> None:
    for channel, seconds in [("harbour", 60), ("open-sea", 60), ("harbour", 600)]:
        run(folder, f"tx --probe {seconds} --output probe.wav")
        run(folder, f"simulate probe.wav --channel {channel} --output heard.wav")
        print(f"sounding {seconds} s of {channel:9}", run(folder, "sounding heard.wav --probe probe.wav --export site.mat"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        replay(Path(scratch))
        sounding(Path(scratch))
