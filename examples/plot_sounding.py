"""From a recording of a probe to a figure of the channel: `python plot_sounding.py OUT.png`."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import undertone

RATE = 48_000

# Play this, and put your own recording in place of the simulated one.
probe = undertone.probe(5, RATE)
recording = undertone.simulate(probe, RATE, channel="open-sea", snr_db=25)

found = undertone.sound(recording, RATE, probe=probe)
if found is None:
    sys.exit(1)
print(found)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for axes, rows, power, label in (
    (left, found.response_time_s, np.abs(found.response[:, 0]) ** 2, "Time (s)"),
    (right, found.doppler_hz, found.scattering.T, "Doppler (Hz)"),
):
    mesh = axes.pcolormesh(1e3 * found.delay_s, rows, 10 * np.log10(power / power.max() + 1e-9), vmin=-40)
    axes.set(xlabel="Delay (ms)", ylabel=label)
right.set_ylim(-25, 25)
figure.colorbar(mesh, label="dB")
figure.savefig(sys.argv[1])
