from collections.abc import Iterator
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._arguments import Path

_Keywords: TypeAlias = dict[str, object]
_Real: TypeAlias = NDArray[np.float32]
_Complex: TypeAlias = NDArray[np.complex64]
_Record: TypeAlias = tuple[dict[str, Any], str, bytes | None]
_Response: TypeAlias = tuple[_Complex, NDArray[np.float64], NDArray[np.float64]]

__all__ = [
    "MAX_BITS",
    "VERSION",
    "Decoder",
    "analyze",
    "equalize",
    "error_curve",
    "find_band",
    "janus_receiver",
    "janus_transmit",
    "passband",
    "probe",
    "reassemble",
    "receiver",
    "simulate",
    "sound",
    "transmit",
]

VERSION: str
MAX_BITS: int

@final
class Decoder:
    def push(self, block: _Real) -> list[_Record]: ...
    def finish(self) -> list[_Record]: ...

def transmit(data: bytes, rate: int, keywords: _Keywords) -> _Real: ...
def simulate(blocks: Iterator[_Real], frames: int, rate: int, keywords: _Keywords) -> _Real: ...
def receiver(rate: int, channels: int, detail: bool, keywords: _Keywords) -> Decoder: ...
def find_band(blocks: Iterator[_Real], rate: int, channels: int) -> tuple[float, float] | None: ...
def reassemble(pieces: list[tuple[bytes, int, int, int, bool]]) -> list[tuple[bytes, bool, list[tuple[int, int]]]]: ...
def equalize(blocks: Iterator[_Complex], shape: tuple[int, int], training: Iterator[_Complex], keywords: _Keywords) -> list[_Complex]: ...
def analyze(
    blocks: Iterator[_Real], rate: int, channels: int, bits: NDArray[np.float64], are_symbols: bool, detail: bool, keywords: _Keywords
) -> list[tuple[dict[str, Any], str, _Response | None, list[list[_Complex]]]]: ...
def sound(
    blocks: Iterator[_Real], rate: int, channels: int, probe: Iterator[_Real], keywords: _Keywords
) -> tuple[dict[str, Any], str, _Complex, _Real, list[NDArray[np.float64]], bytes] | None: ...
def probe(seconds: float, rate: int, carrier: float, baud: float, level: float) -> _Real: ...
def passband(blocks: Iterator[_Complex], rate: int, channels: int, centre: float) -> tuple[_Real, int]: ...
def error_curve(channel: Path, levels_db: list[float], is_per_bit: bool, keywords: _Keywords) -> list[list[str]]: ...
def janus_transmit(cargo: bytes, rate: int, keywords: _Keywords) -> _Real: ...
def janus_receiver(rate: int, channels: int, keywords: _Keywords) -> Decoder: ...
