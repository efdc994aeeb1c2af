"""What the receiver reports of each burst."""

import io
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import Path
from ._record import Directed, from_hex


@dataclass(frozen=True, eq=False)
class Tracks:
    """A burst's course, with a value for each row of its response.

    Attributes:
        time_s: From the burst's start.
        doppler_mps: The closing speed.
        phase_rad: The carrier phase, unwrapped, less that of the mean speed.
        mse_db: The equalizer's mean squared error, relative to the symbol power.
    """

    time_s: NDArray[np.float64]
    doppler_mps: NDArray[np.float32]
    phase_rad: NDArray[np.float32]
    mse_db: NDArray[np.float32]


class Burst(Directed):
    """One detected burst, delivered or not.

    Each field of `undertone rx --json` is an attribute, and `to_dict` has them all. If the burst
    failed, `payload` is None, `failure` and `limited_by` name the cause, and `str` adds advice.
    The arrays are those of `rx --export`. If the header was not read, they end with it.
    """

    _SHOWN = ("time_s", "mode", "snr_in_db", "snr_out_db", "failure", "payload")

    file: None
    clock: None
    time_s: float
    duration_s: float
    ok: bool
    payload_hex: str | None
    unverified_hex: str | None = None
    failure: str | None
    mode: str | None
    carrier_hz: float
    baud: float
    snr_in_db: float
    snr_out_db: float
    mse_db: float
    doppler_mps: float
    doppler_spread_hz: float
    delay_spread_ms: float
    raw_ber: float
    impulse_share: float
    clipped_share: float
    passes: int
    equalizer: str
    limited_by: str
    fastest_mode: str | None
    kind: str | None
    source: int | None
    destination: int | None
    message_id: int | None
    message_offset: int | None
    message_bytes: int | None
    test_number: int | None
    test_ber_before: float | None
    test_ber_after: float | None

    def __init__(self, fields: dict[str, Any], line: str, npz: bytes | None) -> None:
        super().__init__(fields, line)
        self._npz = npz

    @property
    def payload(self) -> bytes | None:
        """The bytes, whose CRC-32 held, or None if the burst failed."""
        return from_hex(self.payload_hex)

    @cached_property
    def response(self) -> NDArray[np.complex64]:
        """The channel by time, hydrophone and delay: the baseband of one symbol after the matched filter, with the motion taken out."""
        return self._array("response")

    @cached_property
    def delay_s(self) -> NDArray[np.float64]:
        """The response's delays, from the first arrival, in half symbols."""
        return self._array("delay_s")

    @cached_property
    def symbols(self) -> NDArray[np.complex64]:
        """The equalizer's soft output, for symbols of unit mean power."""
        return self._array("symbols")

    @cached_property
    def tracks(self) -> Tracks:
        """The response's times, and the speed, phase and error at each."""
        return Tracks(*map(self._array, ["time_s", "doppler_mps", "phase_rad", "mse_db"]))

    def export(self, path: Path) -> None:
        """Write the .npz file of `rx --export`, whose channel `simulate(response=path)` replays."""
        npz = self._detail()
        with open(path, "wb") as file:
            file.write(npz)

    def _array(self, name: str) -> NDArray[Any]:
        with np.load(io.BytesIO(self._detail())) as arrays:
            return np.asarray(arrays[name])

    def _detail(self) -> bytes:
        if self._npz is None:
            raise ValueError("this burst has no arrays: receive it without detail=False")
        return self._npz
