"""Prints the speed of GNU Radio's NLMS DFE in million symbols a CPU second: best of five.

Usage: gnuradio_dfe.py FEEDFORWARD_TAPS FEEDBACK_TAPS
"""

import sys
import time

import numpy as np
from gnuradio import blocks, digital, gr

ROUNDS: int = 5
TAP_UPDATES_A_ROUND: int = 1 << 25


def record(count: int, points: np.ndarray) -> np.ndarray:
    """Random symbols through two arrivals, with a little noise."""
    rng = np.random.default_rng(1)
    symbols = rng.choice(points, count)
    noise = rng.uniform(-1, 1, count) + 1j * rng.uniform(-1, 1, count)
    return symbols + 0.3j * np.roll(symbols, 1) + 0.05 * noise


def run(samples: np.ndarray, block: gr.basic_block) -> tuple[float, np.ndarray]:
    """The CPU seconds that a flow graph of this block takes, and its output."""
    graph = gr.top_block()
    source, sink = blocks.vector_source_c(samples.tolist()), blocks.vector_sink_c()
    graph.connect(source, block, sink)
    start = time.process_time()
    graph.run()
    return time.process_time() - start, np.array(sink.data())


def main(feedforward: int, feedback: int) -> None:
    constellation = digital.constellation_qpsk().base()
    points = np.array(constellation.points())
    samples = record(TAP_UPDATES_A_ROUND // (feedforward + feedback), points)
    best_seconds = float("inf")
    for _ in range(ROUNDS):
        rule = digital.adaptive_algorithm_nlms(constellation, 0.1).base()
        equalizer = digital.decision_feedback_equalizer(feedforward, feedback, 1, rule, True, [], "")
        seconds, output = run(samples, equalizer)
        # The source, the sink and the scheduler are not the equalizer's cost.
        overhead, _ = run(samples, blocks.copy(gr.sizeof_gr_complex))
        best_seconds = min(best_seconds, seconds - overhead)
    mse = np.mean(np.min(np.abs(output[-1000:, None] - points), axis=1) ** 2)
    if not mse < 0.05:
        sys.exit(f"the DFE did not converge (MSE {mse:g}), so its time means nothing")
    print(f"{1e-6 * len(output) / best_seconds:.4f}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(int(sys.argv[1]), int(sys.argv[2]))
