"""The adaptive equalizer, on a user's own baseband samples."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _settings
from ._arguments import as_keywords
from ._samples import as_frames, blocks


@dataclass(frozen=True, eq=False)
class Equalized:
    """What `equalize` made of a record.

    Attributes:
        symbols: Each symbol's estimate, before any decision or update. NaN once the taps have diverged.
        feedforward_taps: The final taps by hydrophone and tap, the newest sample's first.
        feedback_taps: The final taps, the last symbol's first. They are added: an echo h gives -h.
    """

    symbols: NDArray[np.complex64]
    feedforward_taps: NDArray[np.complex64]
    feedback_taps: NDArray[np.complex64]


def equalize(samples: ArrayLike, training: ArrayLike, **settings: Unpack[_settings.Equalize]) -> Equalized:
    """Equalize baseband samples: on the `training` symbols while they last, then on decisions.

    The taps start at 0. With regressor u and error e, a gradient rule is w += μ·g(e)·conj(u), and
    its normalized form is w += μ·g(e/‖u‖)·conj(u)/‖u‖. Divergence gives a warning.

    Args:
        samples: (frames,) or (frames, hydrophones), complex or real, of about unit power. The first
            frame is the first symbol's own. Integers are taken as they are.
        training: The first symbols, such as ±1. Give them all to stay in training.
        rule: "sa", "lms", "lclms", "lclma" (the default) or "rls".
        plain: Use the rule's plain form, not the normalized one.
        a: The logarithmic rules' parameter: 1.
        ff_step, fb_step: The steps μ of the two sections: 0.1.
        ff_taps, fb_taps: Feed-forward taps for each hydrophone, and feedback taps: 16 of each.
            No feedback taps make a linear equalizer.
        anticausal_taps: How many feed-forward taps lie on samples later than the symbol's own: 0.
        samples_per_symbol: 1, or 2 for half-symbol spacing, and so on.
        modulation: What is decided on: "bpsk" (the default), or "qpsk" at (±1 ± j)/√2.
        forgetting: The forgetting factor of RLS: 0.999.
        pll_bandwidth: The phase-locked loops' bandwidth over the symbol rate. The default, 0, is off.
    """
    frames = as_frames("samples", samples, allow_complex=True)
    known = as_frames("training", training, allow_complex=True)
    if known.shape[1] != 1 or not 1 <= len(known) <= len(frames):
        raise ValueError(f"training has the shape {np.shape(training)}: give a vector of the first symbols, no longer than the {len(frames)} frames of samples")
    shape = (len(frames), frames.shape[1])
    return Equalized(*_native.equalize(blocks("samples", frames, np.complex64), shape, blocks("training", known, np.complex64), as_keywords(settings)))
