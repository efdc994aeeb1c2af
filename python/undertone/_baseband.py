"""Complex baseband as passband samples."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import as_rate
from ._samples import as_frames, blocks


def passband(samples: ArrayLike, rate: float, *, centre: float) -> tuple[NDArray[np.float32], int]:
    """Mix complex baseband up, as `--baseband` does. Return the real samples and their rate.

    The other calls take those two, as in `receive(*passband(iq, 8000, centre=11_500))`.

    Args:
        samples: Complex, (frames,) or (frames, channels).
        rate: Their sample rate in Hz.
        centre: The frequency that they are centred on, in Hz.
    """
    frames = as_frames("samples", samples, allow_complex=True)
    if frames.dtype.kind != "c":
        raise ValueError(f"samples must be complex, not {frames.dtype}: give I + 1j * Q")
    real, real_rate = _native.passband(blocks("samples", frames, np.complex64), as_rate(rate), frames.shape[1], centre)
    return real[:, 0] if real.shape[1] == 1 else real, real_rate
