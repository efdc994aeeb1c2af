#!/usr/bin/env python3
"""How many of eight random bands `rx --band auto` finds, by channel and SNR.

usage: band_search.py [PROGRAM]
"""

from __future__ import annotations

import json
import math
import random
import subprocess
import sys

PROGRAM = sys.argv[1] if len(sys.argv) > 1 else "target/release/undertone"
SNRS_DB = (-8, -5, -2, 0, 30, 60)


def run(stdin: bytes, words: str) -> bytes:
    done = subprocess.run([PROGRAM, "-q", *words.split()], input=stdin, capture_output=True)
    if done.returncode > 1:
        sys.exit(done.stderr.decode())
    return done.stdout


def is_found(channel: str, snr_db: float, seed: int) -> bool:
    """With the SNR in a band as wide as the symbol rate."""
    draw = random.Random(seed)
    baud, carrier = draw.uniform(1000, 4000), draw.uniform(6000, 16000)
    sent = run(b"", f"tx --text hello --mode robust --carrier {carrier} --baud {baud} -o -")
    snr_in_4_khz = snr_db + 10 * math.log10(baud / 4000)
    heard = run(sent, f"simulate - -o - --channel {channel} --carrier {carrier} --snr={snr_in_4_khz} --seed {seed}")
    bursts = map(json.loads, run(heard, "rx - --band auto --json").splitlines())
    return any(abs(burst["baud"] / baud - 1) < 0.005 for burst in bursts)


if __name__ == "__main__":
    print(f"{'':8}" + "".join(f"{snr_db:5} dB" for snr_db in SNRS_DB))
    for channel in ("cable", "harbour", "shelf", "tank"):
        counts = (sum(is_found(channel, snr_db, seed) for seed in range(8)) for snr_db in SNRS_DB)
        print(f"{channel:8}" + "".join(f"{count:8}" for count in counts), flush=True)
