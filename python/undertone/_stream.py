"""What the streaming receivers share."""

import threading
from collections.abc import Callable
from typing import Any, Generic, Never, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._samples import as_frames, pcm_blocks

# One block cannot show a stream's word length, and no converter has a longer one.
MAX_WORD_BITS = 32

_Found = TypeVar("_Found")


class StreamingReceiver(Generic[_Found]):
    def __init__(self, native: _native.Decoder, channels: int, result: Callable[[dict[str, Any], str, bytes | None], _Found]) -> None:
        self._native, self._channels, self._result = native, channels, result
        self._lock = threading.Lock()
        # Kept here until they are returned, so that they outlive an interrupted call.
        self._records: list[tuple[dict[str, Any], str, bytes | None]] = []

    def push(self, samples: ArrayLike) -> list[_Found]:
        """Take the next frames, however few or many, and return what has ended.

        A block that is refused changes nothing. Integers have their dtype's full scale, or that of 32 bits if it is wider.
        """
        frames = as_frames("samples", samples)
        if frames.size and frames.shape[1] != self._channels:
            fix = "transpose it with .T" if frames.shape[1] > 1 and len(frames) == self._channels else f"give (frames, {self._channels}), or make one with channels={frames.shape[1]}"
            raise ValueError(f"samples has the shape {np.shape(samples)}, but the receiver has {self._channels} channel(s): {fix}")
        word_bits = min(8 * frames.itemsize, MAX_WORD_BITS)
        for _ in pcm_blocks(frames, word_bits):
            pass  # Any bad sample is refused before the first is taken.
        return self._take(frames, word_bits)

    def finish(self) -> list[_Found]:
        """End the stream, and return what was still under way. Any later call raises ValueError."""
        with self._lock:
            self._records += self._native.finish()
            return self._results()

    def __reduce__(self) -> Never:
        raise TypeError("a receiver cannot be pickled or copied: make one in each process")

    def _receive_all(self, frames: NDArray[Any]) -> list[_Found]:
        return self._take(frames, None) + self.finish()

    def _take(self, frames: NDArray[Any], word_bits: int | None) -> list[_Found]:
        with self._lock:
            for block in pcm_blocks(frames, word_bits) if frames.size else [np.empty(0, np.float32)]:
                self._records += self._native.push(block)
            return self._results()

    def _results(self) -> list[_Found]:
        results = [self._result(*record) for record in self._records]
        self._records = []
        return results
