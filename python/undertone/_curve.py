"""Error rates against SNR."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _settings
from ._arguments import Path, as_keywords

_TYPES = {"channel": str, "mode": str, "rule": str, "bursts": int}


def error_curve(
    channel: Path, *, snr_db: ArrayLike | None = None, ebn0_db: ArrayLike | None = None, **settings: Unpack[_settings.ErrorCurve]
) -> dict[str, NDArray[Any]]:
    """Measure packet and bit error rates, as `undertone study curve` does, on all cores.

    The result has an array for each column of that table, such as `snr_db`, `per` and `ber`.

    Args:
        channel: A preset, a TOML file, a Watermark or uwa-channels file, or a folder of those files.
        snr_db, ebn0_db: The levels to try. Give one of the two.
        mode: A mode, or a list of them. The default is "standard".
        rule: A rule for the DFE alone, or a list of them. The default is the whole receiver.
        carrier, baud: The band. The defaults are the channel's carrier and 4000 Bd.
        bursts, bytes: The bursts for each point, 100 by default, and their payload.
        hydrophones: How many of the channel's to use.
        seed: The same seed gives the same result. The default is 1.
    """
    if (snr_db is None) == (ebn0_db is None):
        raise ValueError("give the levels as either snr_db or ebn0_db")
    levels = np.ravel(np.asarray(ebn0_db if snr_db is None else snr_db, float)).tolist()
    header, *rows = _native.error_curve(channel, levels, snr_db is None, as_keywords(settings))
    return {name: np.array(column).astype(_TYPES.get(name, float)) for name, *column in zip(header, *rows, strict=True)}
