"""Another modem's PSK or QAM."""

from typing import Any, ClassVar, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _settings
from ._arguments import as_keywords, as_rate
from ._record import Record
from ._samples import as_array, as_frames, pcm_blocks


class RuleResult(Record):
    """What one update rule made of a transmission, or the turbo equalizer in its place.

    Each field of an object in `rules` of `undertone analyze --json` is an attribute.

    Attributes:
        symbols: The soft output for each symbol, training included.
        feedforward_taps: The DFE's final taps by hydrophone and tap, the newest sample's first.
        feedback_taps: Its final taps, the last symbol's first.
    """

    _SHOWN: ClassVar[tuple[str, ...]] = ("rule", "equalizer", "snr_out_db", "bit_errors", "bits_compared")

    rule: str
    equalizer: str
    bits_compared: int
    bit_errors: int
    symbols_compared: int
    symbol_errors: int
    mse_db: float
    snr_out_db: float
    limited_by: str
    diverged: bool
    ff_taps: int
    fb_taps: int
    decisions: str | None

    def __init__(self, fields: dict[str, Any], arrays: list[NDArray[np.complex64]], line: str | None = None) -> None:
        super().__init__(fields, line)
        self.symbols, self.feedforward_taps, self.feedback_taps = arrays


class Transmission(RuleResult):
    """One transmission that `analyze` found.

    Each field of `undertone analyze --json` is an attribute. The figures and arrays of a
    `RuleResult` are those of the first rule.

    Attributes:
        rules: A result for each rule, in the order asked for.
        response: The channel by time, hydrophone and delay, with the motion taken out.
        response_time_s, delay_s: Its axes, from the transmission's start and from the first arrival.
            These three are empty with `detail=False`.
    """

    _SHOWN = ("time_s", "snr_in_db", *RuleResult._SHOWN)

    file: None
    time_s: float
    duration_s: float
    cut_short: bool
    snr_in_db: float
    doppler_mps: float
    carrier_shift_hz: float
    time_scale_ppm: float
    delay_spread_ms: float
    impulse_share: float
    clipped_share: float
    mirrored: bool
    rules: list[RuleResult]

    def __init__(
        self,
        fields: dict[str, Any],
        line: str,
        response: tuple[NDArray[np.complex64], NDArray[np.float64], NDArray[np.float64]] | None,
        arrays: list[list[NDArray[np.complex64]]],
    ) -> None:
        super().__init__(fields, arrays[0], line)
        self.rules = [RuleResult(*own) for own in zip(self._fields["rules"], arrays, strict=True)]
        self.response, self.response_time_s, self.delay_s = response or (np.empty((0, 0, 0), np.complex64), np.empty(0), np.empty(0))


def analyze(
    samples: ArrayLike,
    rate: float,
    *,
    bits: ArrayLike | None = None,
    symbols: ArrayLike | None = None,
    training: int,
    pulse: str,
    detail: bool = True,
    **settings: Unpack[_settings.Analyze],
) -> list[Transmission]:
    """Find and equalize another modem's PSK or QAM, as `undertone analyze` does.

    If nothing is found, a warning says how near the best match came.

    Args:
        samples: Passband, (frames,) or (frames, channels). They are read in blocks.
        rate: The sample rate in Hz.
        bits: The bits that were sent, from the first on, as 0 and 1, -1 and 1, or booleans.
        symbols: In place of `bits`, the complex symbols that were sent, of any constellation.
        training: How many symbols the equalizer trains on: 16 or more.
        pulse: The transmitter's: "rect", or "rrc:" and a roll-off, as in "rrc:0.25".
        carrier, baud: In Hz and Bd. They must be given, here or in a `profile`.
        modulation: "bpsk" (the default), or "qpsk", which takes the bits in pairs.
        length: The symbols in a transmission, if more than the bits fill. `decisions` then has the
            bits after the training.
        rule: The DFE's update rule, or a list of rules to compare.
        equalizer: "auto", "dfe" or "turbo". The default is "auto", or "dfe" if the DFE is set.
        plain, a, ff_step, fb_step, ff_taps, fb_taps, pll_bandwidth: The DFE's settings, as in
            `equalize`. Those left out are chosen from the channel.
        cold_start: Start with all taps at 0, not from a channel estimate.
        passes: Passes over the training: 1, or 3 from a cold start.
        no_blanking, no_excision: Leave impulses in, or tones.
        max_speed, sound_speed: As in `receive`.
        detail: False leaves out the response, which saves time and memory.
    """
    frames = as_frames("samples", samples)
    if bits is not None and symbols is None:
        known = as_array("bits", bits)
    elif symbols is not None and bits is None and settings.get("modulation") is None:
        sent = as_array("symbols", symbols)
        if sent.ndim != 1 or sent.dtype.kind not in "iufc":
            raise ValueError(f"symbols must be a vector of numbers, not {sent.dtype} of the shape {sent.shape}")
        known = np.stack([sent.real, sent.imag], axis=1)
    else:
        raise ValueError("give either bits, with their modulation, or symbols")
    if known.dtype.kind not in "biuf":
        raise ValueError(f"bits must be an array of 0 and 1, or of -1 and 1, not of {known.dtype}")
    if known.size > _native.MAX_BITS:
        raise ValueError(f"{known.size} bits are past the limit of {_native.MAX_BITS}: give those of one transmission")
    keywords = as_keywords({"training": training, "pulse": pulse, **settings})
    found = _native.analyze(pcm_blocks(frames), as_rate(rate), frames.shape[1], np.array(known, np.float64, order="C"), bits is None, bool(detail), keywords)
    return [Transmission(*parts) for parts in found]
