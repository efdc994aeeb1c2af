"""Samples to bursts."""

from typing import Literal, Unpack

from numpy.typing import ArrayLike

from . import _native, _settings
from ._arguments import as_count, as_keywords, as_rate
from ._burst import Burst
from ._samples import MAX_CHANNELS, as_frames, pcm_blocks
from ._stream import StreamingReceiver

MIN_BAUD = 50


class Receiver(StreamingReceiver[Burst]):
    """The streaming receiver: `push` samples in, take bursts out, and `finish` at the end.

    The bursts do not depend on how the samples are cut into blocks. `channels` is the number of
    hydrophones, and the keywords are those of `receive`, but for `band`.
    """

    def __init__(self, rate: float, channels: int = 1, *, detail: bool = True, **settings: Unpack[_settings.Receive]) -> None:
        channels = as_count("channels", channels, MAX_CHANNELS)
        super().__init__(_native.receiver(as_rate(rate), channels, bool(detail), as_keywords(settings)), channels, Burst)


def receive(samples: ArrayLike, rate: float, *, band: Literal["auto"] | None = None, detail: bool = True, **settings: Unpack[_settings.Receive]) -> list[Burst]:
    """Find and decode the bursts in a recording, as `undertone rx` does, and return them in order of time.

    Bursts that failed are among them. The samples are read in blocks, so a numpy.memmap may be of any length.

    Args:
        samples: (frames,) or (frames, channels). All channels are combined.
        rate: The sample rate in Hz.
        carrier, baud: The band: 12000 Hz and 4000 Bd.
        band: "auto" finds those two from the first burst.
        profile: A TOML file, or "cable", "air", "tank" or "sea". Other keywords override it.
        key_file: A key from `undertone keygen`. Only the bursts that it opens are delivered.
        array: A file of the hydrophones' places, which gives each burst `bearing_deg` and `elevation_deg`.
        max_speed: The largest closing or opening speed to search for: 5 m/s.
        sound_speed: 1500 m/s. Air has 343.
        equalizer: "dfe", "turbo", or "auto" (the default), which is turbo where the DFE fails.
        passes: The most times that one burst is equalized. 1 turns iteration off.
        rule, plain, a, ff_step, fb_step, ff_taps, fb_taps: The DFE's settings, as in `equalize`.
            The receiver chooses those left out for each burst.
        best_guess: Give a failed burst's `unverified_hex`, which may be wrong anywhere.
        detail: False leaves out each burst's arrays, which saves time and memory.
    """
    frames, rate = as_frames("samples", samples), as_rate(rate)
    if band is not None:
        if not isinstance(band, str) or band != "auto":
            raise ValueError(f"band must be 'auto' or None, not {band!r:.60}: give a known band as carrier and baud")
        if settings.get("carrier") is not None or settings.get("baud") is not None:
            raise ValueError("band='auto' cannot go with carrier or baud: leave one out")
        # With no burst found, any band that the samples hold serves to check the other settings.
        settings["carrier"], settings["baud"] = _native.find_band(pcm_blocks(frames), rate, frames.shape[1]) or (rate / 4, max(rate / 12, MIN_BAUD))
    native = _native.receiver(rate, frames.shape[1], bool(detail), as_keywords(settings))
    return sorted(StreamingReceiver(native, frames.shape[1], Burst)._receive_all(frames), key=lambda burst: burst.time_s)
