"""Send a burst through a simulated harbour, and plot its response and its constellation.

    pip install . matplotlib
    python examples/plot_burst.py [PICTURE.png]
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import undertone

RATE_HZ = 48_000
FLOOR_DB = -35


def plot(burst: undertone.Burst) -> None:
    figure, (channel, constellation) = plt.subplots(1, 2, figsize=(11, 4.5), width_ratios=[3, 2], layout="constrained")
    figure.suptitle(f"{burst.mode}: {burst.snr_in_db:.1f} dB in, {burst.snr_out_db:.1f} dB out")

    magnitude = np.abs(burst.response[:, 0])  # The first hydrophone's, by time and delay.
    level_db = 20 * np.log10(np.maximum(magnitude / magnitude.max(), 10 ** (FLOOR_DB / 20)))
    figure.colorbar(channel.pcolormesh(1e3 * burst.delay_s, burst.tracks.time_s, level_db), label="Level (dB)")
    channel.set(title="Response", xlabel="Delay (ms)", ylabel="Time (s)")

    constellation.plot(burst.symbols.real, burst.symbols.imag, ".", markersize=2, alpha=0.5)
    constellation.set(title="Constellation\nQPSK data, BPSK training and pilots", xlabel="In phase", ylabel="Quadrature", aspect="equal")


def main() -> None:
    parser = argparse.ArgumentParser(description="Plot a simulated burst's response and constellation.")
    parser.add_argument("picture", nargs="?", default="burst.png", help="file to write (default: %(default)s)")
    picture = parser.parse_args().picture

    sent = undertone.transmit(np.random.default_rng(1).bytes(1000), RATE_HZ, mode="fast")
    heard = undertone.simulate(sent, RATE_HZ, channel="harbour", snr_db=20, seed=4)
    (burst,) = undertone.receive(heard, RATE_HZ)
    print(burst)

    plot(burst)
    plt.savefig(picture)
    print(f"wrote {picture}")


if __name__ == "__main__":
    main()
