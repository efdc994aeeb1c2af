"""Arguments other than arrays, in the forms that the native module takes."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Data: TypeAlias = bytes | bytearray | memoryview | str | NDArray[np.uint8]
Path: TypeAlias = str | os.PathLike[str]

MAX_RATE = 2**32 - 1


def as_bytes(data: Data) -> bytes:
    """Text as UTF-8, and a buffer of single bytes as it is."""
    if isinstance(data, str):
        return data.encode()
    try:
        view = memoryview(data)  # type: ignore[arg-type, unused-ignore]
    except TypeError:
        raise TypeError(f"the data must be bytes or str, not {type(data).__name__}") from None
    if view.format not in ("B", "b", "c"):
        raise ValueError("the data's elements are not bytes: give array.tobytes(), or numpy.packbits(bits)")
    return view.tobytes()


def as_count(name: str, value: Any, largest: int) -> int:
    """A whole number from 1 to `largest`, which may be written as 48e3."""
    number = _scalar(value)
    if isinstance(number, bool) or not isinstance(number, int | float) or not 1 <= number <= largest or number % 1:
        raise ValueError(f"{name} must be a whole number from 1 to {largest}, not {value!r:.60}")
    return int(number)


def as_rate(rate: Any) -> int:
    return as_count("rate, in hertz,", rate, MAX_RATE)


def as_keywords(settings: Mapping[str, object]) -> dict[str, object]:
    """The settings that are given, in Python's own types."""
    return {name: _plain(value) for name, value in settings.items() if value is not None}


def _scalar(value: object) -> object:
    """Python's own number for one of NumPy's, such as the 1-by-1 array of a MAT-file."""
    if isinstance(value, np.generic | np.ndarray) and value.size == 1:
        value = value.item()
    return float(value) if isinstance(value, np.floating) else value


def _plain(value: object) -> object:
    value = _scalar(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return value
