"""Bytes to samples."""

from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from . import _native, _settings
from ._arguments import Data, as_bytes, as_keywords, as_rate


def transmit(data: Data, rate: float = 48_000, **settings: Unpack[_settings.Transmit]) -> NDArray[np.float32]:
    """Turn a message into a vector of samples, as `undertone tx` does.

    A message that is longer than a burst becomes several, which `reassemble` joins again.

    Args:
        data: 1 byte to 16 MiB. Text is sent as UTF-8.
        rate: The sample rate in Hz.
        mode: "robust", "standard" (the default), "fast", or another that `undertone modes` lists.
        carrier, baud: The band: 12000 Hz and 4000 Bd.
        profile: A TOML file, or "cable", "air", "tank" or "sea". Other keywords override it.
        key_file: A key from `undertone keygen`, which encrypts and authenticates each burst.
        level: The peak in dB of full scale, -80 to 0. The default is -3.
        burst_bytes: The most payload bytes in one burst. The default is the mode's.
        gap: Seconds of silence between bursts.
        repair: The percentage of bursts to add, 0 to 400, so that a listener can lose as many.
        lead_in: Milliseconds of sound ahead of a burst that follows silence.
    """
    return _native.transmit(as_bytes(data), as_rate(rate), as_keywords(settings))
