"""A user's array as checked blocks of float32, so that a long one is never copied whole."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_CHANNELS = 64
# A longer block spends less time in Python, and is slower to answer Ctrl-C.
BLOCK_SAMPLES = 1 << 17
# The receiver would take a larger sample for a missing one.
LARGEST = 1e10
# The word lengths of converters, as for an .npy file.
WORD_BITS = (8, 16, 24, 32, 64)

_Sample = TypeVar("_Sample", np.float32, np.complex64)


def as_array(name: str, values: ArrayLike) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values: fill them, as with .filled(0)")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers with rows of one length: {error}") from None


def as_frames(name: str, values: ArrayLike, *, allow_complex: bool = False) -> NDArray[Any]:
    """A view of the values as frames by channels."""
    array = as_array(name, values)
    if array.dtype.kind == "c" and not allow_complex:
        raise ValueError(f"{name} must be real passband samples, not {array.dtype}: mix baseband up to its carrier first, with undertone.passband")
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be an array of integers or floats, not of {array.dtype}")
    if array.ndim not in (1, 2) or array.shape[1:] == (0,):
        raise ValueError(f"{name} has the shape {array.shape}: give (frames,) or (frames, channels)")
    frames = array[:, None] if array.ndim == 1 else array
    if frames.shape[1] > MAX_CHANNELS:
        fix = "transpose it with .T" if len(frames) <= MAX_CHANNELS else "slice out the columns to use"
        raise ValueError(f"{name} has the shape {array.shape}, but must be frames by up to {MAX_CHANNELS} channels: {fix}")
    return frames


def blocks(name: str, frames: NDArray[Any], dtype: type[_Sample]) -> Iterator[NDArray[_Sample]]:
    """The values as they are, interleaved."""
    for start, piece in _pieces(frames):
        with np.errstate(all="ignore"):
            block = np.require(piece, dtype, ["C", "ALIGNED"])
            is_sound = np.abs(block) <= LARGEST
        if not is_sound.all():
            frame, channel = np.argwhere(~is_sound)[0]
            place = f"{start + frame}, {channel}" if frames.shape[1] > 1 else f"{start + frame}"
            value = piece[frame, channel]
            fix = f"scale the values to within {LARGEST:g}" if np.isfinite(value) else "replace NaN and infinity, with 0 if a sample is missing"
            raise ValueError(f"{name}[{place}] is {value!s}: {fix}")
        yield block.reshape(-1)


def pcm_blocks(frames: NDArray[Any], word_bits: int | None = None) -> Iterator[NDArray[np.float32]]:
    """Interleaved samples with a full scale of 1. Integers are words of `word_bits`, or of the shortest length that holds them."""
    if frames.dtype.kind == "f":
        yield from blocks("samples", frames, np.float32)
        return
    half = 2.0 ** ((word_bits or _shortest_word_bits(frames)) - 1)
    for _, piece in _pieces(frames):
        centred = piece - np.array([half]) if frames.dtype.kind == "u" else piece
        yield centred.astype(np.float32, order="C").reshape(-1) / np.float32(half)


def _shortest_word_bits(frames: NDArray[Any]) -> int:
    """NumPy makes 64-bit integers of a 16-bit converter's counts, so a wide dtype says too little."""
    if frames.itemsize <= 2:
        return 8 * frames.itemsize
    span = max((max(int(piece.max()) + 1, -int(piece.min())) for _, piece in _pieces(frames)), default=0)
    levels = span if frames.dtype.kind == "u" else 2 * span
    return next(bits for bits in WORD_BITS if levels <= 2**bits)


def _pieces(frames: NDArray[Any]) -> Iterator[tuple[int, NDArray[Any]]]:
    step = BLOCK_SAMPLES // frames.shape[1]
    return ((start, frames[start : start + step]) for start in range(0, len(frames), step))
