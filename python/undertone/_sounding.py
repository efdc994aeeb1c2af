"""The channel, from a recording of any known signal."""

import pathlib
from typing import Any, ClassVar, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _settings
from ._arguments import Path, as_keywords, as_rate
from ._record import Record
from ._samples import as_frames, pcm_blocks

# The command's limit, over all hydrophones.
MAX_SAMPLES = 1 << 27


class Sounding(Record):
    """What a recording of a probe shows of the channel.

    Each field of `undertone sounding --json` is an attribute.

    Attributes:
        response: The channel by time, hydrophone and delay, with the motion taken out.
        response_time_s, delay_s: Its axes, from the probe's start and from the strongest arrival.
        scattering: The share of the power at each of `delay_s` and `doppler_hz`.
    """

    _SHOWN: ClassVar[tuple[str, ...]] = ("time_s", "delay_spread_ms", "doppler_spread_hz", "misfit_db", "fastest_mode")

    file: None
    time_s: float
    duration_s: float
    cut_short: bool
    low_hz: float
    high_hz: float
    doppler_mps: float
    delay_spread_ms: float
    doppler_spread_hz: float
    coherence_time_s: float | None
    misfit_db: float
    carrier_hz: float | None
    baud: float | None
    fastest_mode: str | None
    bit_rate: float | None
    frequencies_hz: list[float]
    snr_db: list[float]

    def __init__(
        self, fields: dict[str, Any], text: str, response: NDArray[np.complex64], scattering: NDArray[np.float32], axes: list[NDArray[np.float64]], file: bytes
    ) -> None:
        super().__init__(fields, text)
        self.response, self.scattering, self._file = response, scattering, file
        self.delay_s, self.response_time_s, self.doppler_hz = axes

    def export(self, path: Path) -> None:
        """Save the channel as a uwa-channels file, which `simulate` takes as its `response`."""
        pathlib.Path(path).write_bytes(self._file)


def sound(samples: ArrayLike, rate: float, *, probe: ArrayLike, **settings: Unpack[_settings.Sound]) -> Sounding | None:
    """Estimate the channel's response over time, as `undertone sounding` does.

    If the probe is not found, a warning says so and the result is None.

    Args:
        samples: The recording: passband, (frames,) or (frames, channels).
        rate: The sample rate of both signals, in Hz.
        probe: The signal that was sent: one channel.
        max_delay: The span of delays to search, in ms. The default is 120.
        max_speed, sound_speed: As in `receive`.
    """
    frames, sent = as_frames("samples", samples), as_frames("probe", probe)
    if sent.shape[1] != 1:
        raise ValueError(f"probe has the shape {sent.shape}, but one channel is sent: choose it, as with probe[:, 0]")
    if not 0 < frames.size <= MAX_SAMPLES or sent.size > MAX_SAMPLES:
        raise ValueError(f"samples and probe must each have 1 to {MAX_SAMPLES} values: sound a long recording in parts")
    found = _native.sound(pcm_blocks(frames), as_rate(rate), frames.shape[1], pcm_blocks(sent), as_keywords(settings))
    return Sounding(*found) if found else None


def probe(seconds: float, rate: float = 48_000, *, carrier: float = 12_000, baud: float = 4000, level: float = -3) -> NDArray[np.float32]:
    """Return a probe for `sound`, as `undertone tx --probe` writes it.

    Args:
        seconds: Its length.
        rate: The sample rate in Hz.
        carrier, baud: The middle of the band that it fills, and that band's width.
        level: The peak, in dB of full scale.
    """
    return _native.probe(seconds, as_rate(rate), carrier, baud, level)
