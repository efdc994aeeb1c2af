"""Samples through a simulated channel."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _settings
from ._arguments import as_keywords, as_rate
from ._samples import as_frames, pcm_blocks


def simulate(samples: ArrayLike, rate: float, **settings: Unpack[_settings.Simulate]) -> NDArray[np.float32]:
    """Return what the hydrophones hear of a signal, until its last echo has ended.

    The result is (frames, hydrophones), or a vector for one hydrophone. Its samples are those of
    `undertone simulate`, and so are turned down if they would clip.

    Args:
        samples: The signal that is sent: one channel.
        rate: Its sample rate in Hz.
        channel: A TOML file, or a preset such as "ideal", "cable", "tank", "room", "shelf",
            "harbour" (the default), "moving" or "array".
        seed: The same seed gives the same output. The default is 0.
        snr_db: Signal power over the Gaussian noise power in 4 kHz. Infinity adds no noise.
        noise: The kind of noise, such as "gaussian", "impulsive" or "alpha-stable".
        noise_file: A recording to use as the noise.
        response: In place of `channel`, a Watermark or uwa-channels file, a file of `Burst.export`
            or a recorded impulse response.
        response_start: Where in a channel file the signal starts, in seconds. By default the seed draws it.
        speed, acceleration: The closing speed in m/s, and its rate of change in m/s².
        hydrophones: 1 to 64.
        carrier: The signal's carrier in Hz, on which losses and resonances depend.
    """
    frames = as_frames("samples", samples)
    if frames.shape[1] != 1:
        raise ValueError(f"samples has the shape {frames.shape}, but one channel is sent: choose it, as with samples[:, 0]")
    if not frames.size:
        raise ValueError("samples is empty: give a signal to send")
    heard = _native.simulate(pcm_blocks(frames), len(frames), as_rate(rate), as_keywords(settings))
    return heard[:, 0] if heard.shape[1] == 1 else heard
