#!/usr/bin/env python3
"""CPU time and memory of `undertone rx --jobs 1` on whole recordings, beside sox. For Linux.

usage: recordings.py [PROGRAM]
"""

from __future__ import annotations

import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

PROGRAM = sys.argv[1] if len(sys.argv) > 1 else "target/release/undertone"
ROUNDS = 10
BURST_S = 1.563  # 256 bytes in standard mode

# Six equal rays over 100 ms.
LONG_CHANNEL = "".join(f"[[path]]\ndelay_ms = {20 * k + 0.1 * (k * k % 7)}\ngain = {(-1) ** (k // 2)}\n" for k in range(6))


class Cost(NamedTuple):
    cpu_s: float
    memory_mb: float
    stdout: str


def run(*words: str | Path | float) -> None:
    subprocess.run(list(map(str, words)), check=True)


def cost(*words: str | Path) -> Cost:
    """The cheapest of some runs, by GNU time."""
    costs = []
    for _ in range(ROUNDS):
        done = subprocess.run(["time", "-f", "%U %S %M", *words], capture_output=True, text=True)
        if done.returncode > 1:
            sys.exit(done.stderr)
        user, system, kilobytes = map(float, done.stderr.splitlines()[-1].split())
        costs.append(Cost(user + system, kilobytes / 1024, done.stdout))
    return min(costs)


def simulate(folder: Path, bursts: int, gap_s: float, *flags: str | Path | float, mode: str = "standard", size: int = 256) -> Path:
    message, sent, heard = folder / "message", folder / "sent.wav", folder / "heard.wav"
    message.write_bytes(random.Random(1).randbytes(size * bursts))
    run(PROGRAM, "tx", "-q", "-i", message, "-o", sent, "--burst-bytes", size, "--gap", gap_s, "--mode", mode)
    run("sox", sent, heard, "pad", gap_s / 2, gap_s / 2)
    run(PROGRAM, "simulate", "-q", heard, "-o", sent, "--encoding", "s16", *flags)
    return sent


def show(name: str, recording: Path) -> None:
    seconds = float(subprocess.check_output(["sox", "--info", "-D", recording]))
    spent = cost(PROGRAM, "rx", "--jobs", "1", "--json", recording)
    bursts = [json.loads(line) for line in spent.stdout.splitlines()]
    delivered = f"{sum(burst['ok'] for burst in bursts)}/{len(bursts)}"
    print(f"{name:46}{spent.cpu_s:7.2f}{seconds / spent.cpu_s:12.1f}{spent.memory_mb:6.0f}{delivered:>11}", flush=True)


def main() -> None:
    print(f"{'':46}{'CPU s':>7}{'x real time':>12}{'MB':>6}{'delivered':>11}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        minute, long = simulate(folder, 6, 10 - BURST_S, "--channel", "harbour", "--snr", 10), folder / "long.wav"
        run("sox", minute, long, "repeat", 9)
        sox = cost("sox", long, "-n", "rate", "8k")
        print(f"{'sox rate 8k, 10 minutes':46}{sox.cpu_s:7.2f}{600 / sox.cpu_s:12.1f}{sox.memory_mb:6.0f}")
        show("harbour, a burst every 10 s, 10 minutes", long)
        run("sox", minute, long, "repeat", 99)
        show("the same, 100 minutes", long)

        (folder / "long.toml").write_text("hydrophones = 4\n" + LONG_CHANNEL)
        # Just under each mode's threshold, where the receiver tries longest before it gives up.
        for mode, snr in (("standard", -8.4), ("fast", -2)):
            failing = simulate(folder, 12, 0, "--channel", folder / "long.toml", "--snr", snr, mode=mode)
            show(f"back to back, 4 hydrophones, 100 ms, {mode}", failing)
        for mode, size, snrs in (("rough", 2048, (15, 3)), ("storm", 1024, (5, -2)), ("distant", 32, (-5, -10))):
            for snr in snrs:
                rough = simulate(folder, 4, 0, "--channel", "open-sea", "--snr", snr, mode=mode, size=size)
                show(f"back to back, open-sea at {snr} dB, {mode}", rough)
        for count in (1, 4, 16):
            show(f"back to back, harbour, {count} hydrophones", simulate(folder, 24, 0, "--channel", "harbour", "--hydrophones", count))


if __name__ == "__main__":
    main()
