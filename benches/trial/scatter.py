"""Rough water: arrivals that fade while a burst passes (wide-sense stationary, uncorrelated scattering).

The channel covers 8 to 16 kHz. Each tap is complex Gaussian, with a Laplacian Doppler spectrum.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from scenarios import FS, Rng

CENTRE_HZ = 12_000
TAP_RATE = 8_000  # taps a second of delay
FADE_RATE = 500  # Hz at which a tap is drawn


@dataclass(frozen=True)
class Arrival:
    """A cluster whose power falls by e in `decay_ms`. With no spread it is one steady path."""

    delay_ms: float
    power: float
    decay_ms: float = 0.0
    spread_hz: float = 0.0  # rms


Rough = tuple[Arrival, ...]

ROUGH: dict[str, Rough] = {
    "fjord": (Arrival(0, 0.55), Arrival(0.9, 0.2), Arrival(1, 0.25, 4, 1)),
    "choppy": (Arrival(0, 0.5), Arrival(0.5, 0.5, 3, 4)),
    "whitecaps": (Arrival(0, 1, 3, 4),),
    "open-coast": (Arrival(0, 0.55, 0.5, 2), Arrival(1.5, 0.45, 7, 5)),
    "gale": (Arrival(0, 1, 2, 10),),
    "long-swell": (Arrival(0, 0.3, 0.4, 0.3), Arrival(7, 0.3, 1, 1), Arrival(21, 0.2, 1.5, 2), Arrival(44, 0.13, 2, 3), Arrival(78, 0.07, 2, 4)),
}


def taps(rough: Rough, rate: float) -> Iterator[tuple[int, float, float]]:
    """(delay in samples at `rate`, power, spread in Hz) of each tap. A cluster is cut 22 dB down."""
    for arrival in rough:
        step = np.arange(int(5e-3 * arrival.decay_ms * rate) + 1)
        profile = np.exp(-step / max(1e-3 * arrival.decay_ms * rate, 1e-9))
        for k, share in enumerate(profile / profile.sum()):
            yield round(1e-3 * arrival.delay_ms * rate) + k, arrival.power * share, arrival.spread_hz


def doppler_spectrum(hz: np.ndarray, spread_hz: float) -> np.ndarray:
    shape = np.exp(-np.sqrt(2) * np.abs(hz) / spread_hz)
    return shape / shape.sum()


def _fading(t: np.ndarray, spread_hz: float, rng: Rng) -> np.ndarray:
    if not spread_hz:
        return np.full(len(t), np.exp(2j * np.pi * rng.random()))
    count = fft.next_fast_len(int((t[-1] + 20) * FADE_RATE))
    lines = np.sqrt(doppler_spectrum(fft.fftfreq(count, 1 / FADE_RATE), spread_hz) / 2) * ([1, 1j] @ rng.standard_normal((2, count)))
    return np.interp(t, np.arange(count) / FADE_RATE, fft.fft(lines))


def through_scatter(x: np.ndarray, rough: Rough, rng: Rng, hydrophones: int = 1) -> np.ndarray:
    """One column per hydrophone; they fade independently."""
    carrier = np.exp(2j * np.pi * CENTRE_HZ / FS * np.arange(len(x)))
    sent = signal.resample_poly(x * carrier.conj(), 1, FS // TAP_RATE, window=("kaiser", 8.0))
    t, heard = np.arange(len(sent)) / TAP_RATE, np.zeros((len(sent), hydrophones), complex)
    for column in heard.T:
        for delay, power, spread_hz in taps(rough, TAP_RATE):
            column[delay:] += np.sqrt(power) * _fading(t, spread_hz, rng)[delay:] * sent[: len(sent) - delay]
    return 2 * (signal.resample_poly(heard, FS // TAP_RATE, 1, window=("kaiser", 8.0))[: len(x)] * carrier[:, None]).real
